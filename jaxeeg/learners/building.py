"""From names, or the user's own objects, to learners."""

from collections.abc import Callable
from functools import partial
from typing import Any

import flax.linen as nn
import numpy as np

from jaxeeg.data.windows import Windows
from jaxeeg.errors import require
from jaxeeg.features.inputs import Layout
from jaxeeg.features.sets import FEATURE_SETS
from jaxeeg.learners.gradient.learner import AnyLearner, ClassicalLearner, Learner
from jaxeeg.methods.base import Method
from jaxeeg.methods.parts.classical import Classical
from jaxeeg.methods.registry import METHODS
from jaxeeg.models.base import learning_rate_of
from jaxeeg.models.registry import MODELS
from jaxeeg.specs import parse_spec, real_options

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


def _common(align: bool = True, target_norm: bool = True, learning_rate: float = 0) -> None:
    """The options that every named method takes."""


def _parse_method(spec: str) -> tuple[str, dict[str, Any], dict[str, Any]]:
    """The name, the method's own options, and the common ones."""
    name, options, _ = parse_spec("method", spec, METHODS, common=_common)
    common = {key: options.pop(key) for key in _common.__annotations__ if key in options}
    return name, options, common


def build_method(method: MethodLike) -> AnyMethod:
    if isinstance(method, AnyMethod):
        return method
    require(isinstance(method, str), f"A method is a name or a Method, not {method!r}.")
    name, options, common = _parse_method(method)
    built = METHODS[name](**options)
    for key in common.keys() - {"align"}:
        require(isinstance(built, Method), f"{name} has no network, and so no {key}.")
    require(common.pop("learning_rate", 1) > 0, f"In '{method}', learning_rate must be positive.")
    return built._replace(name=method, **common)


def suits(method: AnyMethod, model: ModelLike) -> bool:
    """Networks go with gradient methods, and feature sets with the others."""
    features = isinstance(model, str) and parse_model(model)[0] in FEATURE_SETS
    return features == isinstance(method, Classical)


def parse_model(spec: str) -> tuple[str, dict[str, Any]]:
    return parse_spec("model", spec, MODELS | FEATURE_SETS)[:2]


def build_learner(
    method: AnyMethod,
    method_spec: str | None,
    model: ModelLike,
    layout: Layout,
    n_classes: int,
    learning_rate: float | None = None,
) -> AnyLearner:
    """A method's own learning rate goes before `learning_rate`, and that before the model's."""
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
    rate = learning_rate or learning_rate_of(module)
    if method_spec is not None:
        name, options, shared = _parse_method(method_spec)
        rate = shared.get("learning_rate", rate)
        common["retune"] = partial(METHODS[name], **options)
        defaults = real_options(METHODS[name])
        common["options"] = {key: options.get(key, value) for key, value in defaults.items()}
    name = spec or type(module).__name__
    return Learner(method=method, model=module, model_name=name, learning_rate=rate, **common)


def _build_model(model: ModelLike, n_classes: int) -> nn.Module:
    if isinstance(model, str):
        name, options = parse_model(model)
        return MODELS[name](n_classes=n_classes, **options)
    if callable(model) and not isinstance(model, nn.Module):
        model = model(n_classes=n_classes)
    require(isinstance(model, nn.Module), f"A model is a name or a Flax module, not {model!r}.")
    return model
