"""The benchmark suite: frozen tasks, their results on disk, and the leaderboard."""
