"""Names with options, as in ``dsan:weight=0.5,align=false``.

A factory's signature is the only declaration of its options.
"""

import inspect
import math
from collections.abc import Callable, Container, Mapping
from itertools import product
from typing import Any, Literal, NamedTuple, get_args, get_origin

from jaxeeg.errors import InputError, require, unknown

Factories = Mapping[str, Callable[..., Any]]


class Spec(NamedTuple):
    """A known name, its options with their declared types, and how it was written."""

    name: str
    options: dict[str, Any]
    text: str

    @classmethod
    def of(cls, name: str, options: Mapping[str, Any]) -> "Spec":
        """
        >>> print(Spec.of("tea", {"sugar": 2.0, "milk": True}))
        tea:sugar=2,milk=true
        """
        written = ",".join(cls.written(*each) for each in options.items())
        return cls(name, dict(options), f"{name}:{written}" if written else name)

    @classmethod
    def unchecked(cls, text: str) -> "Spec":
        """For a name in a run's tables, which may be of the user's own. Values stay text."""
        name, items = _parts(text)
        return cls(name, {key: values.strip() for key, _, values in items}, text)

    @staticmethod
    def written(key: str, value: Any) -> str:
        if isinstance(value, bool | float):
            value = str(value).lower().removesuffix(".0")
        return f"{key}={value}"

    def __str__(self) -> str:
        return self.text


def parse_spec(
    kind: str, text: str, factories: Factories, common: Callable[..., Any] = lambda: None
) -> Spec:
    """The arguments of `common` are options of every name.

    >>> def tea(sugar: int = 0, milk: bool = False): ...
    >>> parse_spec("drink", "tea:sugar=2,milk=true", {"tea": tea}).options
    {'sugar': 2, 'milk': True}
    """
    first, *others = parse_choices(kind, text, factories, common)
    require(not others, f"In '{text}', give each option one value.")
    return first


def parse_choices(
    kind: str, text: str, factories: Factories, common: Callable[..., Any] = lambda: None
) -> list[Spec]:
    """A spec for every combination of the values that are given with slashes.

    >>> def tea(sugar: int = 0, milk: bool = False): ...
    >>> list(map(str, parse_choices("drink", "tea:sugar=0/2,milk=true", {"tea": tea})))
    ['tea:sugar=0,milk=true', 'tea:sugar=2,milk=true']
    """
    name, items = _parts(text)
    if name not in factories:
        raise unknown(kind, name, factories)
    declared = _option_types(common) | _option_types(factories[name])
    choices: dict[str, list[tuple[str, Any]]] = {}
    for key, written, values in items:
        require("=" in written, f"In '{text}', write each option as name=value, not '{written}'.")
        if key not in declared:
            raise unknown(f"option of {name}", key, declared)
        require(key not in choices, f"In '{text}', {key} is given twice.")
        choices[key] = [
            (written + each, _convert(each.strip(), declared[key], f"In '{text}', {key}"))
            for each in values.split("/")
        ]
    count = math.prod(map(len, choices.values()))
    require(count <= 1000, f"'{text}' has more than 1,000 combinations.")
    specs = []
    for each in product(*choices.values()):
        options = {key: value for key, (_, value) in zip(choices, each, strict=True)}
        written = ",".join(item for item, _ in each)
        specs.append(Spec(name, options, text if count == 1 else f"{name}:{written}"))
    return specs


def alternatives(text: str, names: Container[str]) -> list[str]:
    """Split at each slash that one of `names` follows. The other slashes join an option's values.

    >>> alternatives("tea:sugar=0/2/coffee", ["tea", "coffee"])
    ['tea:sugar=0/2', 'coffee']
    """
    found: list[str] = []
    for part in text.split("/"):
        if found and ":" in found[-1] and part.partition(":")[0] not in names:
            found[-1] += f"/{part}"
        else:
            found.append(part)
    return found


def _parts(text: str) -> tuple[str, list[tuple[str, str, str]]]:
    """The name, and for each option its key, the key as written with its =, and its values."""
    name, _, options = text.partition(":")
    items = [item.partition("=") for item in options.split(",")] if options else []
    return name, [(key.strip().replace("-", "_"), key + sign, rest) for key, sign, rest in items]


def all_options(spec: Spec, factory: Callable[..., Any]) -> dict[str, Any]:
    """The value of each option of `factory`: the spec's, or else its default."""
    parameters = inspect.signature(factory).parameters
    return {key: spec.options.get(key, parameters[key].default) for key in _option_types(factory)}


def real_options(factory: Callable[..., Any]) -> dict[str, float]:
    """The options of `factory` that take any number, with their defaults."""
    parameters = inspect.signature(factory).parameters
    types = _option_types(factory)
    return {name: float(parameters[name].default) for name in types if types[name] is float}


def _option_types(factory: Callable[..., Any]) -> dict[str, Any]:
    """The arguments of `factory` that have a default and can be written as text."""
    parameters = inspect.signature(factory).parameters.values()
    kinds = {each.name: each.annotation for each in parameters if each.default is not each.empty}
    plain = (bool, int, float, str)
    return {name: x for name, x in kinds.items() if x in plain or get_origin(x) is Literal}


def _convert(text: str, kind: Any, subject: str) -> Any:
    if kind is str:
        return text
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
