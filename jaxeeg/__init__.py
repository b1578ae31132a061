"""Make an EEG workload classifier work on a new person or a new day, without new labels.

The public interface is this module's `__all__` and those of `jaxeeg.features`, `jaxeeg.figures`,
`jaxeeg.losses`, `jaxeeg.methods`, `jaxeeg.methods.ridge` and `jaxeeg.models`. Everything else may
change.
"""

import lazy_loader

from jaxeeg import moved  # noqa: F401  (lets earlier releases' pickles load)

# The names in __init__.pyi are imported on first use, because JAX and MNE take seconds that
# `jaxeeg --help` should not.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
