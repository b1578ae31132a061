"""From settings to the learners of a run, with every check that can come before training."""

from dataclasses import replace
from typing import NamedTuple

from jaxeeg.data.windows import Windows
from jaxeeg.errors import require, unknown
from jaxeeg.features.sets import FEATURE_SETS
from jaxeeg.learners.building import (
    AnyMethod,
    MethodLike,
    ModelLike,
    build_learner,
    build_method,
    layout_of,
    suits,
)
from jaxeeg.learners.gradient.learner import AnyLearner, Learner
from jaxeeg.methods.parts.classical import Classical
from jaxeeg.methods.registry import METHODS
from jaxeeg.settings import Training
from jaxeeg.specs import alternatives


class Pairing(NamedTuple):
    """A model, and each method to choose from for it, with the name that builds that method."""

    methods: list[tuple[AnyMethod, str | None]]
    model: ModelLike


def pairings(settings: Training, has_target: bool, has_signals: bool = True) -> list[Pairing]:
    """A misspelt name needs no data to show."""
    pairs: list[Pairing] = []
    for given in settings.method:
        before = len(pairs)
        for meaning in _meanings(given, has_target or bool(settings.align)):
            methods = _candidates(meaning, given, settings)
            first = methods[0][0]
            pairs += [Pairing(methods, each) for each in settings.model if suits(first, each)]
        if len(pairs) == before:
            lacks_covariances = given == "auto" and not has_signals
            pairs.append(Pairing(methods, "band-power" if lacks_covariances else first.model))
    for model in settings.model:
        require(
            any(model == each.model for each in pairs),
            f"None of the methods can use the model {model}. Networks go with methods that train "
            f"one, and {', '.join(FEATURE_SETS)} with the others.",
        )
    return pairs


def make_learners(
    settings: Training, windows: Windows, has_target: bool = True
) -> list[AnyLearner]:
    def build(method: AnyMethod, spec: str | None, model: ModelLike) -> AnyLearner:
        described = layout_of(windows), len(windows.classes), settings.learning_rate
        learner = build_learner(method, spec, model, *described)
        if isinstance(learner, Learner):
            shared = {key: getattr(settings, key) for key in ("steps", "batch_size", "precision")}
            learner = replace(learner, **shared)
        return learner

    learners: list[AnyLearner] = []
    for methods, model in pairings(settings, has_target, not layout_of(windows).band_powers):
        rivals = tuple(build(*each, model) for each in methods)
        require(
            all(each.label != rivals[0].label for each in learners),
            f"Two learners are both called {rivals[0].label}. Rename one.",
        )
        rivals[0].check(windows.signals)
        # It stands for its rivals, so it has to be one that uses the target if any does.
        learner = max(rivals, key=lambda each: each.uses_target)
        learners.append(replace(learner, rivals=rivals) if len(rivals) > 1 else learner)
    return learners


def _candidates(
    meaning: MethodLike, given: MethodLike, settings: Training
) -> list[tuple[AnyMethod, str | None]]:
    if not isinstance(meaning, str):
        return [(_with_switches(build_method(meaning), settings), None)]
    return [
        (_with_switches(build_method(spec), settings)._replace(name=str(given)), spec)
        for spec in alternatives(meaning)
    ]


def _meanings(method: MethodLike, has_target: bool) -> list[MethodLike]:
    """What `auto` stands for: on a network if one is named, and last on its own."""
    if not isinstance(method, str):
        return [method]
    name, _, options = method.partition(":")
    if name == "auto":
        require(not options, "auto takes no options. Name what it stands for: graph-lda.")
        if has_target:
            return ["dsan", "graph-lda"]
        return ["source-only", "graph-lda:smoothing=false,recentring=false"]
    if name not in METHODS:
        raise unknown("method", name, ["auto", *METHODS])
    return [method]


def _with_switches(method: AnyMethod, settings: Training) -> AnyMethod:
    """A method's own choice goes before the run's, and the run's before the default."""

    def settled(name: str, default: bool) -> bool:
        choices = (getattr(method, name), getattr(settings, name), default)
        return next(bool(choice) for choice in choices if choice is not None)

    if isinstance(method, Classical):
        return method._replace(align=settled("align", method.adapts or method.aligns))
    return method._replace(
        align=settled("align", method.adapts), target_norm=settled("target_norm", method.adapts)
    )
