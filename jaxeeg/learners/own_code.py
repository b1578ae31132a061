"""Fingerprints of the user's own code, by which a run that is continued knows it again."""

import hashlib
import io
import pickle
import sys
import sysconfig
from types import FunctionType
from typing import Any

from sklearn.base import clone

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def of_program(traced: Any) -> str:
    """A hash of what a jitted function computes, with every constant in it."""
    return hashlib.sha256(traced.lower().as_text().encode()).hexdigest()


def of_estimator(estimator: Any) -> str | None:
    """A hash of its classes and parameters. None if it holds code that could have been edited."""
    stream = io.BytesIO()
    pickler = _InstalledOnly(stream)
    pickler.fast = True  # or the bytes would depend on which equal objects are identical
    try:
        pickler.dump(clone(estimator))
    except Exception:  # pickle and the objects' own hooks share no exception type
        return None
    return hashlib.sha256(stream.getvalue()).hexdigest()


class _InstalledOnly(pickle.Pickler):
    def persistent_id(self, value: Any) -> None:
        """Pickle knows a class or function by its name alone, which does for a library's."""
        if isinstance(value, type | FunctionType) and value.__module__ != "builtins":
            file = getattr(sys.modules.get(value.__module__), "__file__", None) or ""
            if not file.startswith(_INSTALLED):
                raise pickle.PicklingError(value)
