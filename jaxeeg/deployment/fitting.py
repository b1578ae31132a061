"""Training one classifier on all labelled windows."""

from collections.abc import Callable

import numpy as np

from jaxeeg.data.windows import Windows
from jaxeeg.deployment.person import labels_in
from jaxeeg.errors import TrainingError, require
from jaxeeg.learners.base import Learner, Pool
from jaxeeg.learners.choosing import fit_folds
from jaxeeg.learners.classifier import Classifier
from jaxeeg.learners.planning import Request, make_learners, requests
from jaxeeg.parallel.grid import Resources
from jaxeeg.protocols.folds import Fold
from jaxeeg.protocols.target_data import calibration_of
from jaxeeg.settings import Training


def request(settings: Training, has_target: bool) -> Request:
    for name in ("method", "model", "seed"):
        require(
            len(getattr(settings, name)) <= 1, f"A model is fitted with one --{name}, not several."
        )
    (requested,) = requests(settings, has_target)
    return requested


def plan(requested: Request, settings: Training, sources: Windows) -> Learner:
    require(
        len(sources.classes) > 1,
        f"{sources.name} has usable windows of one class only. A classifier needs at least two.",
    )
    (learner,) = make_learners([requested], settings, sources)
    return learner


def fit_classifier(
    learner: Learner,
    sources: Windows,
    target: Windows | None,
    seed: int,
    progress: Callable[[float], None] = lambda folds: None,
    *,
    baseline: str | None = None,
    labelled: bool = False,
    for_later: bool = True,
) -> Classifier:
    """Without a target, the pooled sources stand in for one wherever the method needs it.

    `for_later` says that other windows than the target's will be predicted.
    """
    rows = sources.table.groupby("subject").indices
    domains = tuple(rows[subject] for subject in sources.subjects)
    rehearsal = tuple(
        calibration_of(sources, rows[name], name, baseline)
        for name in sources.subjects
        if for_later
    )
    parts = [sources] if target is None else [sources, target]
    if target is not None:
        seen = len(sources) + np.arange(len(target))
    else:
        seen = np.arange(len(sources)) if baseline is None else np.concatenate(rehearsal)
    fold = Fold(
        sources=domains,
        labels=tuple(sources.labels[each] for each in domains),
        seen=seen,
        scored=seen[:1],
        seed=(seed, 0),
        calibrations=rehearsal,
        labelled_calibrations=rehearsal,
        aligned_on_calibration=labelled or baseline is not None,
        seen_labels=labels_in(sources.classes, target) if target and labelled else None,
    )
    signals, fingerprints = (
        np.concatenate([getattr(each, name) for each in parts])
        for name in ("signals", "fingerprints")
    )
    pool = Pool(signals, fingerprints)
    ((_, learner, trained),) = fit_folds(pool, [learner], [fold], Resources(progress=progress))
    if not trained.finite:
        raise TrainingError("Training gave non-finite values. Try a lower --learning-rate.")
    return Classifier(sources.classes, trained.history, learner, trained.weights)
