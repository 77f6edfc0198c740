"""PPO, SAC and the pathwise learner. They know no family."""
