"""The kinds of value that options take, and their checks."""

import math
import numbers
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from jaxeeg.errors import require

if TYPE_CHECKING:
    _Value = TypeVar("_Value")

    class Several(Generic[_Value]):
        """Tells editors that an option is given as one value or several, and read as a tuple."""

        def __get__(self, options: Any, owner: Any) -> tuple[_Value, ...]: ...
        def __set__(self, options: Any, given: _Value | Iterable[_Value]) -> None: ...

    Names = Several[str]
else:
    Names = tuple[str, ...]


def several(*defaults: Any) -> Any:
    """The default of an option that takes several values."""
    return defaults


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def as_text(option: str, key: str, value: Any) -> str:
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
