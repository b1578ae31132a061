"""The parts of methods that need no network: feature sets, subspaces and classifiers."""
