"""What all problems share. Nothing here knows a history or a family."""
