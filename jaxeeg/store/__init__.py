"""What is on disk: checkpoints, run folders, model folders and the cache."""
