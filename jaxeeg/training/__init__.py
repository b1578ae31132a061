"""The training loop, the sweep over folds and devices, and checkpoints."""
