"""The kinds of value that options take, and their checks."""

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, Self, get_args, get_origin

from jaxeeg.errors import require, unknown


@dataclass(frozen=True, kw_only=True)
class Options:
    """Each field is a flag and a keyword. One that takes several values may be given just one."""

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        known = [field.name for field in fields(cls)]
        for name in options:
            if name not in known:
                raise unknown("option", name, known)
        return cls(**options)

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            for kind in (field.type, *get_args(field.type)):
                unset = value is None and field.default is None
                if get_origin(kind) is Literal and value not in get_args(kind) and not unset:
                    raise unknown(flag(field.name), str(value), get_args(kind))
            if isinstance(value, Mapping) and get_origin(field.type) is tuple:
                value = [_as_text(field.name, *item) for item in value.items()]
            if get_origin(field.type) is tuple:
                object.__setattr__(self, field.name, (value,) if _is_one(value) else tuple(value))


def _is_one(value: Any) -> bool:
    """A method is a named tuple, and a scikit-learn ensemble can be iterated over."""
    whole = isinstance(value, str) or hasattr(value, "_fields") or hasattr(value, "fit")
    return whole or not isinstance(value, Iterable)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _as_text(option: str, key: str, value: Any) -> str:
    """In Python, options that are written name=value may be given as a dict."""
    if option == "reader_options":
        return f"{key}={value!r}"
    return f"{key}={','.join(map(str, value)) if isinstance(value, list | tuple) else value}"


def check_distinct(name: str, values: tuple[Any, ...]) -> None:
    for index, value in enumerate(values):
        require(value not in values[:index], f"{flag(name)} lists {value} twice.")


def check_positive(name: str, value: Any, most: float = math.inf) -> None:
    require(
        isinstance(value, numbers.Real) and math.isfinite(value) and float(value) > 0,
        f"{flag(name)} must be a positive number, not {value!r}.",
    )
    require(value <= most, f"{flag(name)} is at most {most:,}, not {value:g}.")


def check_whole(name: str, value: Any, least: int, most: int) -> None:
    require(
        isinstance(value, numbers.Integral) and least <= int(value) <= most,
        f"{flag(name)} must be a whole number from {least} to {most:,}, not {value!r}.",
    )
