"""Where folds run: the only vmap over folds, the only pmap, and the hosts."""
