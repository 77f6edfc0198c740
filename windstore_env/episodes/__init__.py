"""An environment's episodes: which steps they cover, how they start, and a batch of them in progress."""
