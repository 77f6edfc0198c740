"""From timed cells to a history's column, in its unit and at its step."""
