"""From a path to each file's text."""
