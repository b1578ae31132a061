"""A method on a model, with every default settled."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import flax.linen as nn
import numpy as np

from jaxeeg.data.windows import Windows
from jaxeeg.errors import require
from jaxeeg.features.inputs import Input, Layout
from jaxeeg.methods.base import Method
from jaxeeg.methods.registry import METHODS
from jaxeeg.models.base import input_of
from jaxeeg.models.registry import MODELS
from jaxeeg.specs import parse_spec

# A name with options, or the user's own.
MethodLike = str | Method
ModelLike = str | nn.Module | Callable[..., nn.Module]


@dataclass(frozen=True, kw_only=True)
class Learner:
    """`method_spec` and `model_spec` build the two again; they are None for the user's own."""

    method: Method
    model: nn.Module
    model_name: str
    layout: Layout
    method_spec: str | None = None
    model_spec: str | None = None
    steps: int
    batch_size: int
    learning_rate: float

    @cached_property
    def input(self) -> Input:
        return input_of(self.model, self.layout)

    @property
    def uses_target(self) -> bool:
        return bool(self.method.adapts or self.method.align or self.method.target_norm)


def layout_of(windows: Windows) -> Layout:
    return Layout(
        channels=list(windows.channels),
        positions=[
            each.tolist() if np.isfinite(each).all() else None for each in windows.positions
        ],
        sfreq=float(windows.sfreq),
        band=[float(edge) for edge in windows.band],
        samples=windows.signals.shape[2],
    )


def _switches(align: bool = True, target_norm: bool = True) -> None:
    """The options that every named method takes."""


def build_method(method: MethodLike) -> Method:
    if isinstance(method, Method):
        return method
    require(isinstance(method, str), f"A method is a name or a Method, not {method!r}.")
    name, options = parse_spec("method", method, METHODS, common=_switches)
    switches = {key: options.pop(key) for key in ("align", "target_norm") if key in options}
    return METHODS[name](**options)._replace(name=method, **switches)


def build_model(model: ModelLike, n_classes: int) -> nn.Module:
    if isinstance(model, str):
        name, options = parse_spec("model", model, MODELS)
        return MODELS[name](n_classes=n_classes, **options)
    if callable(model) and not isinstance(model, nn.Module):
        model = model(n_classes=n_classes)
    require(isinstance(model, nn.Module), f"A model is a name or a Flax module, not {model!r}.")
    return model
