"""Each family's own report plots: its module has a function `sections(problem, policies)`."""
