"""Names with options, as in ``dsan:weight=0.5,align=false``.

A factory's signature is the only declaration of its options.
"""

import inspect
import math
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any, Literal, NamedTuple, get_args, get_origin

from jaxeeg.errors import InputError, require, unknown


class Spec(NamedTuple):
    name: str
    options: dict[str, Any]
    text: str


def parse_spec(
    kind: str,
    spec: str,
    factories: Mapping[str, Callable[..., Any]],
    common: Callable[..., Any] = lambda: None,
) -> Spec:
    """Split `spec` into a known name and its options, typed as the factory declares them.

    The arguments of `common` are options of every name.

    >>> def tea(sugar: int = 0, milk: bool = False): ...
    >>> parse_spec("drink", "tea:sugar=2,milk=true", {"tea": tea})[:2]
    ('tea', {'sugar': 2, 'milk': True})
    """
    name, _, rest = spec.partition(":")
    if name not in factories:
        raise unknown(kind, name, factories)
    declared = _option_types(factories[name]) | _option_types(common)
    options: dict[str, Any] = {}
    for item in rest.split(",") if rest else ():
        key, equals, text = (part.strip() for part in item.partition("="))
        require(equals, f"In '{spec}', write each option as name=value, not '{item}'.")
        key = key.replace("-", "_")
        if key not in declared:
            raise unknown(f"option of {name}", key, declared)
        require(key not in options, f"In '{spec}', {key} is given twice.")
        options[key] = _convert(text, declared[key], f"In '{spec}', {key}")
    return Spec(name, options, spec)


def alternatives(spec: str) -> list[str]:
    """Every combination of the values that are given with slashes.

    >>> alternatives("tea:sugar=0/2,milk=true")
    ['tea:sugar=0,milk=true', 'tea:sugar=2,milk=true']
    """
    if "/" not in spec:
        return [spec]
    name, _, rest = spec.partition(":")
    items = (item.partition("=") for item in rest.split(","))
    values = [[key + equals + each for each in text.split("/")] for key, equals, text in items]
    require(math.prod(map(len, values)) <= 1000, f"'{spec}' has more than 1,000 combinations.")
    return [f"{name}:{','.join(each)}" for each in product(*values)]


def real_options(factory: Callable[..., Any]) -> dict[str, float]:
    """The options of `factory` that take any number, with their defaults."""
    parameters = inspect.signature(factory).parameters
    types = _option_types(factory)
    return {name: float(parameters[name].default) for name in types if types[name] is float}


def _option_types(factory: Callable[..., Any]) -> dict[str, Any]:
    """The arguments of `factory` that have a default and can be written as text."""
    return {
        name: parameter.annotation
        for name, parameter in inspect.signature(factory).parameters.items()
        if parameter.default is not parameter.empty
        and (
            parameter.annotation in (bool, int, float)
            or get_origin(parameter.annotation) is Literal
        )
    }


def _convert(text: str, kind: Any, subject: str) -> Any:
    if kind in (int, float):
        try:
            number = kind(text)
            if math.isfinite(number):
                return number
        except (ValueError, OverflowError):
            pass
        raise InputError(f"{subject} must be a {'whole ' * (kind is int)}number, not '{text}'.")
    choices = {str(value).lower(): value for value in get_args(kind) or (True, False)}
    require(text.lower() in choices, f"{subject} must be {' or '.join(choices)}, not '{text}'.")
    return choices[text.lower()]
