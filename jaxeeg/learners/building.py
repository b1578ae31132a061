"""From settings, specs or the user's own objects to learners. Only here is their kind decided."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import flax.linen as nn
from sklearn.base import BaseEstimator, is_classifier

from jaxeeg.data.windows import Windows
from jaxeeg.errors import require
from jaxeeg.features.inputs import FOR_FEATURES, Layout
from jaxeeg.features.sets import FEATURE_SETS
from jaxeeg.learners.base import Learner
from jaxeeg.learners.classical import ClassicalLearner
from jaxeeg.learners.gradient.learner import GradientLearner
from jaxeeg.learners.ridge import RidgeLearner
from jaxeeg.learners.two_stage import TwoStageLearner
from jaxeeg.methods.base import Method
from jaxeeg.methods.parts.classical import Classical
from jaxeeg.methods.registry import METHODS
from jaxeeg.methods.ridge.fitting import Ridge
from jaxeeg.methods.scikit import from_estimator
from jaxeeg.models import MODELS
from jaxeeg.models.base import learning_rate_of
from jaxeeg.settings import Training
from jaxeeg.specs import Spec, parse_choices, parse_spec, real_options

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
)


def _common(
    align: bool = True,
    target_norm: bool = True,
    learning_rate: float = 0,
    early_stopping: bool = False,
) -> None:
    """The options that every named method takes."""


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
    for key in common.keys() - {"align"}:
        require(isinstance(built, Method), f"{given.name} has no network, and so no {key}.")
    require(common.pop("learning_rate", 1) > 0, f"In '{given}', learning_rate must be positive.")
    return built._replace(**common)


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


def suits(method: AnyMethod, model: Any) -> bool:
    """Networks go with gradient methods, and feature sets with the others."""
    return isinstance(method, Method) != (isinstance(model, Spec) and model.name in FEATURE_SETS)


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
        common |= {"features": features, "model_name": str(given_model)}
        if isinstance(method, Ridge):
            return RidgeLearner(method=method, **common)
        return ClassicalLearner(method=method, **common)
    module, rate = _build_model(given_model, n_classes), settings.learning_rate
    if isinstance(given_method, Spec):
        own, shared = _options(given_method)
        factory, rate = METHODS[given_method.name], shared.get("learning_rate", rate)
        common["retune"] = partial(factory, **own)
        common["options"] = {key: own.get(key, each) for key, each in real_options(factory).items()}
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


def _options(spec: Spec) -> tuple[dict[str, Any], dict[str, Any]]:
    """The method's own, and the common ones."""
    common = {key: each for key, each in spec.options.items() if key in _common.__annotations__}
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


class Request(NamedTuple):
    """A learner that was asked for. Methods and models are specs, or the user's own objects.

    Attributes:
        methods: More than one, if inner validation is to choose.
        without_signals: The model to take in place of `model` on ready-made band powers.
        on_features: Likewise on ready-made features.
    """

    name: str
    methods: list[Any]
    model: Any
    without_signals: Any = None
    on_features: Any = None


def requests(
    settings: Training, has_target: bool, earlier: Sequence[dict[str, Any]] = ()
) -> list[Request]:
    """Where methods and models are parsed. A misspelt name needs no data to show.

    `earlier` describes the learners of a run that is continued, where `auto` keeps its meaning.
    """
    parsed = list(map(parse_method, settings.method))
    models = list(map(parse_model, settings.model))
    found: list[Request] = []
    for name, choices in zip(names_of(settings.method), parsed, strict=True):
        is_auto, before = isinstance(choices[0], Spec) and choices[0].name == "auto", len(found)
        if is_auto:
            require(not choices[0].options, "auto takes no options. Name what it stands for.")
        for methods in _auto(has_target or bool(settings.align), earlier) if is_auto else [choices]:
            methods = [_as_it_began(each, name, earlier) for each in methods]
            first, *_ = map(build_method, methods)
            found += [Request(name, methods, each) for each in models if suits(first, each)]
        if len(found) == before:
            own = parse_model(first.model)
            powers = Spec.of("band-power", {}) if is_auto else None
            plain = Spec.of("dense" if isinstance(first, Method) else "features", {})
            found.append(Request(name, methods, own, powers, plain))
    for model in models:
        require(
            any(model == each.model for each in found),
            f"None of the methods can use the model {model}. Networks go with methods that train "
            f"one, and {', '.join(FEATURE_SETS)} with the others.",
        )
    require(
        settings.optimizer is None
        or any(isinstance(build_method(each.methods[0]), Method) for each in found),
        "None of the methods trains a network, so none can use the optimizer. Try method='dsan'.",
    )
    return found


def make_learners(
    requested: Sequence[Request], settings: Training, windows: Windows
) -> list[Learner]:
    layout, classes, learners = Layout.of(windows), len(windows.classes), list[Learner]()
    for name, methods, model, without_signals, on_features in requested:
        model = without_signals if layout.band_powers and without_signals else model
        if layout.features:
            model = on_features or model
            fits = not isinstance(model, Spec) or model.name in ("dense", "features")
            require(fits, FOR_FEATURES)
        built = (build_learner(name, each, model, layout, classes, settings) for each in methods)
        candidates = tuple(each.checked(windows.signals) for each in built)
        require(
            all(each.label != candidates[0].label for each in learners),
            f"Two learners are both called {candidates[0].label}. Rename one.",
        )
        # It stands for its candidates, so it has to be one that uses the target if any does.
        learner = max(candidates, key=lambda each: each.uses_target)
        learners.append(replace(learner, candidates=candidates) if len(candidates) > 1 else learner)
    return learners


def _as_it_began(method: Any, name: str, earlier: Sequence[dict[str, Any]]) -> Any:
    """The default estimates no class shares in a run that began without."""
    before = any(each["method"] == name and "class_shares" not in each for each in earlier)
    if before and isinstance(method, Spec) and method.name == "ridge":
        return method._replace(options=method.options | {"class_shares": False})
    return method


def _auto(has_target: bool, earlier: Sequence[dict[str, Any]]) -> list[list[Spec]]:
    """What `auto` stands for: on a network if one is named, and last on its own."""
    meant = (each["stands_for"] for each in earlier if each["method"] == "auto")
    names = {Spec.unchecked(each).name for each in meant if each}
    name = "graph-lda" if "graph-lda" in names else "ridge"
    if has_target:
        return [[Spec.of("dsan", {})], [Spec.of(name, {})]]
    plain = Spec.of(name, {"smoothing": False, "recentring": False, "align": False})
    return [[Spec.of("source-only", {})], [plain]]
