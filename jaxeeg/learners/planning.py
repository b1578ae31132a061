"""From settings to the learners of a run, with every check that can come before training."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from jaxeeg.data.windows import Windows
from jaxeeg.errors import require
from jaxeeg.features.inputs import FOR_FEATURES, Layout
from jaxeeg.features.sets import FEATURE_SETS
from jaxeeg.learners.base import Learner
from jaxeeg.learners.building import (
    build_learner,
    build_method,
    names_of,
    parse_method,
    parse_model,
    suits,
)
from jaxeeg.methods.base import Method
from jaxeeg.settings import Training
from jaxeeg.specs import Spec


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
    parsed, models = (
        list(map(parse_method, settings.method)),
        list(map(parse_model, settings.model)),
    )
    found: list[Request] = []
    for name, choices in zip(names_of(settings.method), parsed, strict=True):
        is_auto, before = isinstance(choices[0], Spec) and choices[0].name == "auto", len(found)
        if is_auto:
            require(not choices[0].options, "auto takes no options. Name what it stands for.")
        for methods in _auto(has_target or bool(settings.align), earlier) if is_auto else [choices]:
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
    layout, learners = Layout.of(windows), list[Learner]()
    for name, methods, model, without_signals, on_features in requested:
        model = without_signals if layout.band_powers and without_signals else model
        if layout.features:
            model = on_features or model
            require(
                not isinstance(model, Spec) or model.name in ("dense", "features"), FOR_FEATURES
            )
        candidates = tuple(
            build_learner(name, each, model, layout, len(windows.classes), settings).checked(
                windows.signals
            )
            for each in methods
        )
        require(
            all(each.label != candidates[0].label for each in learners),
            f"Two learners are both called {candidates[0].label}. Rename one.",
        )
        # It stands for its candidates, so it has to be one that uses the target if any does.
        learner = max(candidates, key=lambda each: each.uses_target)
        learners.append(replace(learner, candidates=candidates) if len(candidates) > 1 else learner)
    return learners


def _auto(has_target: bool, earlier: Sequence[dict[str, Any]]) -> list[list[Spec]]:
    """What `auto` stands for: on a network if one is named, and last on its own."""
    meant = (each["stands_for"] for each in earlier if each["method"] == "auto")
    name = (
        "graph-lda"
        if any(Spec.unchecked(each).name == "graph-lda" for each in meant if each)
        else "ridge"
    )
    if has_target:
        return [[Spec.of("dsan", {})], [Spec.of(name, {})]]
    plain = Spec.of(name, {"smoothing": False, "recentring": False, "align": False})
    return [[Spec.of("source-only", {})], [plain]]
