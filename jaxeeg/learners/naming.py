"""What the methods of a run are called in its tables."""

from collections.abc import Sequence
from typing import Any

from jaxeeg.methods.base import Method
from jaxeeg.specs import Spec


def names_of(methods: Sequence[Any]) -> list[str]:
    """Text stays as it is. Objects of one name get the options in which they differ.

    >>> from jaxeeg.methods import dan, dsan
    >>> names_of([dsan(0.1), dsan(1.0), dan(0.1), "dsan:weight=3"])
    ['dsan:weight=0.1', 'dsan:weight=1', 'dan', 'dsan:weight=3']
    """
    specs = list(map(_spec_of, methods))

    def name_of(index: int) -> str:
        name, own, _ = specs[index]
        others = [each for at, each in enumerate(specs) if at != index and each.name == name]
        differing = {
            key: value
            for key, value in own.items()
            if any(repr(each.options.get(key)) != repr(value) for each in others)
        }
        return str(Spec.of(name, differing))

    return list(map(name_of, range(len(specs))))


def _spec_of(method: Any) -> Spec:
    if isinstance(method, str):
        return Spec.of(method, {})
    if isinstance(method, Method):
        switches = {key: getattr(method, key) for key in ("align", "target_norm")}
        chosen = {key: value for key, value in switches.items() if value is not None}
        return Spec.of(method.name, dict(method.options) | chosen)
    if not hasattr(method, "get_params"):
        return Spec.of(method.name, {})
    steps = [step for _, step in getattr(method, "steps", [("", method)]) if hasattr(step, "fit")]
    plain = {
        key: value
        for key, value in method.get_params().items()
        if key != "steps" and not hasattr(value, "fit")
    }
    return Spec.of("+".join(type(step).__name__ for step in steps), plain)
