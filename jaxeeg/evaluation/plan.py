"""From settings to the learners of a run, with every check that can come before training."""

from dataclasses import replace

from jaxeeg.classical.method import Classical
from jaxeeg.data.windows import Windows
from jaxeeg.errors import require, unknown
from jaxeeg.methods.registry import METHODS
from jaxeeg.settings import Training
from jaxeeg.training.building import (
    AnyMethod,
    MethodLike,
    ModelLike,
    build_learner,
    build_method,
    layout_of,
    suits,
)
from jaxeeg.training.learner import AnyLearner, Learner


def pairings(settings: Training, has_target: bool) -> list[tuple[AnyMethod, str | None, ModelLike]]:
    """Each method, the name that builds it, and a model. A misspelt name needs no data to show."""
    pairs: list[tuple[AnyMethod, str | None, ModelLike]] = []
    for given in settings.method:
        spec = _chosen(given, has_target)
        method = _with_switches(build_method(spec), settings)
        if isinstance(given, str):
            method = method._replace(name=given)
        for model in [each for each in settings.model if suits(method, each)] or [method.model]:
            pairs.append((method, spec if isinstance(spec, str) else None, model))
    for model in settings.model:
        require(
            any(model == each for *_, each in pairs),
            f"None of the methods can use the model {model}. Networks go with methods that train "
            "one, and band-power, pooled-image, tangent and ica-energy with the others.",
        )
    return pairs


def make_learners(
    settings: Training, windows: Windows, has_target: bool = True
) -> list[AnyLearner]:
    learners: list[AnyLearner] = []
    for method, spec, model in pairings(settings, has_target):
        learner = build_learner(method, spec, model, layout_of(windows), len(windows.classes))
        if isinstance(learner, Learner):
            rate = settings.learning_rate or learner.learning_rate
            learner = replace(
                learner, steps=settings.steps, batch_size=settings.batch_size, learning_rate=rate
            )
        require(
            all(
                (method.name, learner.model_name) != (each.method.name, each.model_name)
                for each in learners
            ),
            f"Two learners are both called {method.name} on {learner.model_name}. Rename one.",
        )
        learner.check(windows.signals)
        learners.append(learner)
    return learners


def _chosen(method: MethodLike, has_target: bool) -> MethodLike:
    """What `auto` stands for."""
    if not isinstance(method, str):
        return method
    name, colon, options = method.partition(":")
    if name == "auto":
        return ("dsan" if has_target else "source-only") + colon + options
    if name not in METHODS:
        raise unknown("method", name, ["auto", *METHODS])
    return method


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
