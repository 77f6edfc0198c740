"""Learning from the plain observation, action and reward. Nothing here may reach the aids."""
