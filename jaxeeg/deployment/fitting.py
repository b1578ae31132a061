"""Training one classifier on all labelled windows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxeeg.data.windows import Windows
from jaxeeg.errors import TrainingError, require
from jaxeeg.learners.choosing import Job, Trainer
from jaxeeg.learners.gradient.learner import AnyLearner
from jaxeeg.learners.gradient.packing import Task
from jaxeeg.learners.planning import make_learners
from jaxeeg.parallel.grid import Resources
from jaxeeg.settings import Training
from jaxeeg.store.checkpoints import Classifier


def plan(sources: Windows, has_target: bool, settings: Training) -> AnyLearner:
    for name in ("method", "model", "seed"):
        require(
            len(getattr(settings, name)) <= 1, f"A model is fitted with one --{name}, not several."
        )
    require(
        len(sources.classes) > 1,
        f"{sources.name} has usable windows of one class only. A classifier needs at least two.",
    )
    (learner,) = make_learners(settings, sources, has_target)
    return learner


def fit_classifier(
    learner: AnyLearner,
    sources: Windows,
    target: Windows | None,
    seed: int,
    progress: Callable[[float], None] = lambda folds: None,
) -> Classifier:
    """Without a target, the pooled sources stand in for one wherever the method needs it."""
    rows = sources.table.groupby("subject").indices
    domains = tuple(rows[subject] for subject in sources.subjects)
    parts = [sources] if target is None else [sources, target]
    adapt = np.arange(len(parts[-1])) + (0 if target is None else len(sources))
    task = Task(
        domains, tuple(sources.labels[each] for each in domains), adapt, adapt[:1], (seed, 0)
    )
    signals, fingerprints = (
        np.concatenate([getattr(each, name) for each in parts])
        for name in ("signals", "fingerprints")
    )
    train = Trainer(signals, fingerprints, Resources(progress=progress))
    ((_, learner, trained),) = train([Job(learner, task)])
    if not trained.finite:
        raise TrainingError("Training gave non-finite values. Try a lower --learning-rate.")
    return Classifier(sources.classes, trained.history, learner, trained.weights)


def calibrated(classifier: Classifier, windows: Windows) -> Classifier:
    """The same weights, with alignment and batch-norm statistics from a new person's windows."""
    signals = classifier._signals_of(windows)[windows.in_content_order(np.arange(len(windows)))]
    return replace(
        classifier, _weights=classifier._learner.calibrated(classifier._weights, signals)
    )
