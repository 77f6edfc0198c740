"""The results page: every agent on every environment."""
