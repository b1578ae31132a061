"""Fingerprints of the user's own estimators, by which a run that is continued knows them."""

import dis
import hashlib
import io
import pickle
import sys
import sysconfig
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

from sklearn.base import clone

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
# What Python puts in a class, and says nothing of what it computes.
_INCIDENTAL = "__dict__ __weakref__ __module__ __slotnames__ __firstlineno__ _abc_impl".split()  # noqa: SIM905


def of_estimator(estimator: Any) -> str | None:
    """A hash of its parameters and of the user's code in it. None if some of that is hidden."""
    stream = io.BytesIO()
    try:
        _ByValue(stream).dump(clone(estimator))
    except Exception:  # pickle and the objects' own hooks share no exception type
        return None
    return hashlib.sha256(stream.getvalue()).hexdigest()


class _ByValue(pickle.Pickler):
    """Pickle knows a class or function by its name alone, which does only for a library's."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.fast = True  # or the bytes would depend on which equal objects are identical
        self._met: list[Any] = []

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            if not _is_installed(value.__name__):
                raise pickle.PicklingError(value)
            return value.__name__
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names, value.co_varnames
        if isinstance(value, set | frozenset):  # their order differs between processes
            return sorted(value)
        if isinstance(value, property | staticmethod | classmethod):
            return [value.fget if isinstance(value, property) else value.__func__]
        if not isinstance(value, type | FunctionType) or _is_installed(value.__module__):
            return None
        if value in self._met:
            return [self._met.index(value)]
        self._met.append(value)
        if isinstance(value, type):
            return value.__bases__, {k: x for k, x in vars(value).items() if k not in _INCIDENTAL}
        read = {name: value.__globals__.get(name) for name in _globals_in(value.__code__)}
        cells = [each.cell_contents for each in value.__closure__ or ()]
        return value.__code__, value.__defaults__, value.__kwdefaults__, cells, read


def _is_installed(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    return module.partition(".")[0] in sys.stdlib_module_names or file.startswith(_INSTALLED)


def _globals_in(code: CodeType) -> Iterator[str]:
    for each in dis.get_instructions(code):
        if each.opname == "IMPORT_NAME" and not _is_installed(each.argval):
            raise pickle.PicklingError(each.argval)
        if each.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield each.argval
        elif isinstance(each.argval, CodeType):
            yield from _globals_in(each.argval)
