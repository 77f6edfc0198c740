"""Trading a history, with no policy seeing ahead."""
