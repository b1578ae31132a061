"""From settings to the learners of a run, with every check that can come before training."""

from functools import partial

import jax
import numpy as np

from jaxeeg.data.windows import Windows
from jaxeeg.errors import InputError, require, unknown
from jaxeeg.methods.base import Method
from jaxeeg.methods.registry import METHODS
from jaxeeg.models.base import Output, learning_rate_of
from jaxeeg.settings import Settings
from jaxeeg.training.learner import (
    Learner,
    MethodLike,
    ModelLike,
    build_method,
    build_model,
    layout_of,
)


def check_names(settings: Settings) -> None:
    """A misspelt name should not have to wait for the data."""
    for method in settings.method:
        build_method(_chosen(method, settings))
    for model in settings.model:
        build_model(model, n_classes=2)


def make_learners(settings: Settings, windows: Windows) -> list[Learner]:
    learners = []
    for given in settings.method:
        spec = _chosen(given, settings)
        method = _with_switches(build_method(spec), settings)
        if isinstance(given, str):
            method = method._replace(name=given)
        for model in settings.model or (method.model,):
            learners.append(_learner(method, spec, model, settings, windows))
    names = [(learner.method.name, learner.model_name) for learner in learners]
    for method_name, model_name in names:
        require(
            names.count((method_name, model_name)) == 1,
            f"Two learners are both called {method_name} on {model_name}. Name them differently.",
        )
    return learners


def _chosen(method: MethodLike, settings: Settings) -> MethodLike:
    """What `auto` stands for."""
    if not isinstance(method, str):
        return method
    name, colon, options = method.partition(":")
    if name == "auto":
        return ("source-only" if settings.target_data == "none" else "dsan") + colon + options
    if name not in METHODS:
        raise unknown("method", name, ["auto", *METHODS])
    return method


def _with_switches(method: Method, settings: Settings) -> Method:
    """A method's own choice goes before the run's, and the run's before the default."""

    def settled(name: str) -> bool:
        choices = (getattr(method, name), getattr(settings, name), method.adapts)
        return next(bool(choice) for choice in choices if choice is not None)

    return method._replace(align=settled("align"), target_norm=settled("target_norm"))


def _learner(
    method: Method, spec: MethodLike, model: ModelLike, settings: Settings, windows: Windows
) -> Learner:
    module = build_model(model, len(windows.classes))
    learner = Learner(
        method=method,
        model=module,
        model_name=model if isinstance(model, str) else type(module).__name__,
        layout=layout_of(windows),
        method_spec=spec if isinstance(spec, str) else None,
        model_spec=model if isinstance(model, str) else None,
        steps=settings.steps,
        batch_size=settings.batch_size,
        learning_rate=settings.learning_rate or learning_rate_of(module),
    )
    require(
        settings.target_data != "none" or not learner.uses_target,
        f"{method.name} would use the target's windows, which --target-data none forbids. Use "
        "source-only without --align or --target-norm, or allow target data.",
    )
    return learner


def check_shapes(learner: Learner, windows: Windows) -> None:
    """Trace the model on two windows, which is quick and lets it refuse what it cannot take."""
    kind = learner.input
    values = kind.extract(windows.signals[:2])
    normaliser = kind.standardise(kind.moments(values)).astype(np.float32)

    def outputs() -> Output:
        x = jax.vmap(partial(kind.apply, normaliser))(values)
        return learner.model.init_with_output(jax.random.key(0), x, train=False)[0]

    try:
        output = jax.eval_shape(outputs)
    except InputError as error:
        seconds = windows.signals.shape[2] / windows.sfreq
        raise InputError(f"{error} (--window {seconds:g} at {windows.sfreq:g} Hz.)") from error
    shapes = [each.shape for each in output[:2]] if isinstance(output, tuple) else []
    require(
        len(shapes) == 2 and len(shapes[0]) == 2 and shapes[1] == (2, len(windows.classes)),
        f"{learner.model_name} must return (features, logits), shaped (batch, any) and "
        f"(batch, {len(windows.classes)}).",
    )
