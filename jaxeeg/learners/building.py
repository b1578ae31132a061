"""From specs or the user's own objects to one learner. Only here is its kind decided."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from inspect import signature
from typing import Any, Literal, TypeAlias

import flax.linen as nn
from sklearn.base import BaseEstimator, is_classifier

from jaxeeg.errors import require
from jaxeeg.features.inputs import Layout
from jaxeeg.features.sets import FEATURE_SETS
from jaxeeg.learners.base import Learner
from jaxeeg.learners.classical import ClassicalLearner
from jaxeeg.learners.gradient.learner import GradientLearner
from jaxeeg.learners.ridge import RidgeLearner
from jaxeeg.learners.two_stage import TwoStageLearner
from jaxeeg.methods.base import FactoryLoss, Method
from jaxeeg.methods.parts.classical import Classical
from jaxeeg.methods.registry import METHODS
from jaxeeg.methods.ridge.fitting import Ridge
from jaxeeg.methods.scikit import from_estimator
from jaxeeg.models import MODELS
from jaxeeg.models.base import learning_rate_of
from jaxeeg.settings import Training
from jaxeeg.specs import Spec, all_options, parse_choices, parse_spec, real_options

# As users give them: a name with options, or an object.
MethodLike: TypeAlias = str | Method | BaseEstimator
ModelLike = str | nn.Module | Callable[..., nn.Module]
AnyMethod: TypeAlias = Method | Classical | Ridge
_LOOP_SETTINGS = (
    "steps",
    "batch_size",
    "precision",
    "balance",
    "schedule",
    "weight_decay",
    "optimizer",
    "augment",
)


def _common(
    align: bool = True,
    target_norm: bool = True,
    learning_rate: float = 0,
    early_stopping: bool = False,
    model: str = "",
    steps: int = 0,
    batch_size: int = 0,
    weight_decay: float = 0,
    schedule: Literal["cosine", "constant", "step"] = "cosine",
    balance: Literal["loss", "batches", "none"] = "loss",
    precision: Literal["float32", "bfloat16"] = "float32",
    augment: str = "",
) -> None:
    """The options that every named method takes, unless it has one of that name itself."""


def parse_method(given: MethodLike) -> list[Any]:
    """A spec for each value to choose from, or the user's own object alone."""
    if isinstance(given, str):
        return parse_choices("method", given, {"auto": lambda: None} | METHODS, _common)
    if not isinstance(given, Method | Classical):
        require(
            hasattr(given, "fit"),
            f"A method is a name, a Method or a scikit-learn classifier, not {given!r}.",
        )
        require(
            not isinstance(given, type) and is_classifier(given),
            "A scikit-learn method is an instance of a classifier, or a pipeline that ends in one, "
            f"not {given!r}.",
        )
    return [given]


def parse_model(given: ModelLike) -> Any:
    return parse_spec("model", given, MODELS | FEATURE_SETS) if isinstance(given, str) else given


def build_method(given: Any, label: str = "") -> AnyMethod:
    """From a spec or the user's own object. `label` names a scikit-learn classifier in errors."""
    if not isinstance(given, Spec):
        return given if isinstance(given, Method | Classical) else from_estimator(given, label)
    own, common = _options(given)
    built = METHODS[given.name](**own)
    for key in common.keys() - {"align", "model"}:
        require(isinstance(built, Method), f"{given.name} has no network, and so no {key}.")
    require(common.pop("learning_rate", 1) > 0, f"In '{given}', learning_rate must be positive.")
    return built._replace(**{key: x for key, x in common.items() if key not in _LOOP_SETTINGS})


def names_of(methods: Sequence[Any]) -> list[str]:
    """What the methods are called in tables. Namesakes get the options in which they differ.

    >>> from jaxeeg.methods import dan, dsan
    >>> names_of([dsan(0.1), dsan(1.0), dan(0.1), "dsan:weight=3"])
    ['dsan:weight=0.1', 'dsan:weight=1', 'dan', 'dsan:weight=3']
    """
    specs = list(map(_spec_of, methods))

    def name_of(index: int) -> str:
        name, own, _ = specs[index]
        others = [each for at, each in enumerate(specs) if at != index and each.name == name]
        differing = [k for k in own if any(repr(x.options.get(k)) != repr(own[k]) for x in others)]
        return str(Spec.of(name, {key: own[key] for key in differing}))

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
    params = method.get_params().items()
    plain = {key: value for key, value in params if key != "steps" and not hasattr(value, "fit")}
    return Spec.of("+".join(type(step).__name__ for step in steps), plain)


def default_options(name: str) -> dict[str, float]:
    """Those that take any number, if a method has this name."""
    return real_options(METHODS[name]) if name in METHODS else {}


def options_of(method: Any) -> dict[str, Any] | None:
    """With their defaults, which a later release may change. None for the user's own method."""
    if isinstance(method, Spec):
        return all_options(method, METHODS[method.name])
    return dict(getattr(method, "options", ())) or None


def suits(given: Any, model: Any) -> bool:
    """Networks go with gradient methods, signals with scikit-learn, and features with the rest."""
    name = model.name if isinstance(model, Spec) else None
    if name == "signals":
        return hasattr(given, "fit")
    return isinstance(build_method(given), Method) != (name in FEATURE_SETS)


def build_learner(
    name: str,
    given_method: Any,
    given_model: Any,
    layout: Layout,
    n_classes: int,
    settings: Training,
    switches: Mapping[str, bool] | None = None,
) -> Learner:
    """`switches` are those that a saved learner had."""
    method = build_method(given_method, f"{name} on {given_model}")
    switches = dict(switches or _switches(method, settings))
    common: dict[str, Any] = {
        "name": name,
        "given_method": given_method,
        "given_model": given_model,
        "switches": switches,
        "layout": layout,
        "n_classes": n_classes,
    }
    if not isinstance(method, Method):
        features = FEATURE_SETS[given_model.name](layout, **given_model.options)
        common |= {"features": features.under(switches["align"]), "model_name": str(given_model)}
        if isinstance(method, Ridge):
            return RidgeLearner(method=method, **common)
        return ClassicalLearner(method=method, **common)
    module, rate = _build_model(given_model, n_classes), settings.learning_rate
    if isinstance(given_method, Spec):
        own, shared = _options(given_method)
        factory, rate = METHODS[given_method.name], shared.get("learning_rate", rate)
        settings = _with_own(settings, shared)
        common["retune"] = partial(factory, **own)
        common["options"] = {key: own.get(key, each) for key, each in real_options(factory).items()}
    elif isinstance(loss := method.loss, FactoryLoss):
        common["retune"] = partial(loss.retuned, method)
        common["options"] = {key: float(loss.arguments[key]) for key in real_options(loss.factory)}
    require(
        rate is None or settings.optimizer is None,
        "An optimizer has a learning rate of its own. Leave out learning_rate.",
    )
    return (TwoStageLearner if method.adapter else GradientLearner)(
        method=method._replace(align=switches["align"], target_norm=switches["target_norm"]),
        model=module,
        model_name=str(given_model) if isinstance(given_model, Spec) else type(module).__name__,
        learning_rate=rate or learning_rate_of(module),
        **{key: getattr(settings, key) for key in _LOOP_SETTINGS},
        **common,
    )


def _with_own(settings: Training, options: Mapping[str, Any]) -> Training:
    """With a method's own training settings in place of the run's, and checked as those are."""
    own = {key: each for key, each in options.items() if key in _LOOP_SETTINGS}
    if "augment" in own:
        own["augment"] = tuple(each for each in own["augment"].split("+") if each != "none")
    return replace(settings, **own) if own else settings


def _options(spec: Spec) -> tuple[dict[str, Any], dict[str, Any]]:
    """The method's own, and the common ones."""
    own = signature(METHODS[spec.name]).parameters
    shared = _common.__annotations__.keys() - own.keys()
    common = {key: each for key, each in spec.options.items() if key in shared}
    return {key: each for key, each in spec.options.items() if key not in common}, common


def _switches(method: AnyMethod, settings: Training) -> dict[str, bool]:
    """A method's own choice goes before the run's, and the run's before the default."""

    def settled(name: str, default: bool) -> bool:
        choices = (getattr(method, name), getattr(settings, name), default)
        return next(bool(choice) for choice in choices if choice is not None)

    if isinstance(method, Method):
        return {name: settled(name, method.adapts) for name in ("align", "target_norm")}
    return {"align": settled("align", method.adapts or method.aligns)}


def _build_model(model: Any, n_classes: int) -> nn.Module:
    if isinstance(model, Spec):
        return MODELS[model.name](n_classes=n_classes, **model.options)
    if callable(model) and not isinstance(model, nn.Module):
        model = model(n_classes=n_classes)
    require(isinstance(model, nn.Module), f"A model is a name or a Flax module, not {model!r}.")
    return model
