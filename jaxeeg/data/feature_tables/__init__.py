"""Ready-made features, with a row for each window."""
