"""From names, or the user's own objects, to learners."""

from collections.abc import Callable
from typing import Any

import flax.linen as nn
import numpy as np

from jaxeeg.classical.feature_sets import FEATURE_SETS
from jaxeeg.classical.method import Classical
from jaxeeg.data.windows import Windows
from jaxeeg.errors import require
from jaxeeg.features.inputs import Layout
from jaxeeg.methods.base import Method
from jaxeeg.methods.registry import METHODS
from jaxeeg.models.base import learning_rate_of
from jaxeeg.models.registry import MODELS
from jaxeeg.specs import parse_spec
from jaxeeg.training.learner import AnyLearner, ClassicalLearner, Learner

AnyMethod = Method | Classical
# A name with options, or the user's own.
MethodLike = str | AnyMethod
ModelLike = str | nn.Module | Callable[..., nn.Module]


def layout_of(windows: Windows) -> Layout:
    return Layout(
        channels=list(windows.channels),
        positions=[
            each.tolist() if np.isfinite(each).all() else None for each in windows.positions
        ],
        sfreq=float(windows.sfreq),
        band=[float(edge) for edge in windows.band],
        samples=windows.signals.shape[2],
        reference=windows.reference,
        causal=windows.causal,
        band_powers=windows.band_powers,
    )


def _switches(align: bool = True, target_norm: bool = True) -> None:
    """The options that every named method takes."""


def build_method(method: MethodLike) -> AnyMethod:
    if isinstance(method, AnyMethod):
        return method
    require(isinstance(method, str), f"A method is a name or a Method, not {method!r}.")
    name, options = parse_spec("method", method, METHODS, common=_switches)
    switches = {key: options.pop(key) for key in ("align", "target_norm") if key in options}
    built = METHODS[name](**options)
    require(set(switches) <= set(built._fields), f"{name} has no network, and so no target_norm.")
    return built._replace(name=method, **switches)


def suits(method: AnyMethod, model: ModelLike) -> bool:
    """Networks go with gradient methods, and feature sets with the others."""
    features = isinstance(model, str) and parse_model(model)[0] in FEATURE_SETS
    return features == isinstance(method, Classical)


def parse_model(spec: str) -> tuple[str, dict[str, Any]]:
    return parse_spec("model", spec, MODELS | FEATURE_SETS)


def build_learner(
    method: AnyMethod, method_spec: str | None, model: ModelLike, layout: Layout, n_classes: int
) -> AnyLearner:
    spec = model if isinstance(model, str) else None
    common: dict[str, Any] = {
        "layout": layout,
        "n_classes": n_classes,
        "method_spec": method_spec,
        "model_spec": spec,
    }
    if isinstance(method, Classical):
        name, options = parse_model(str(model))
        features = FEATURE_SETS[name](layout, **options)
        return ClassicalLearner(method=method, features=features, model_name=str(model), **common)
    module = _build_model(model, n_classes)
    name, rate = spec or type(module).__name__, learning_rate_of(module)
    return Learner(method=method, model=module, model_name=name, learning_rate=rate, **common)


def _build_model(model: ModelLike, n_classes: int) -> nn.Module:
    if isinstance(model, str):
        name, options = parse_model(model)
        return MODELS[name](n_classes=n_classes, **options)
    if callable(model) and not isinstance(model, nn.Module):
        model = model(n_classes=n_classes)
    require(isinstance(model, nn.Module), f"A model is a name or a Flax module, not {model!r}.")
    return model
