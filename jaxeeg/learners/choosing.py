"""Fitting the folds of several learners, after any choice among candidates by inner validation."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from jaxeeg.errors import require
from jaxeeg.learners import sessions
from jaxeeg.learners.base import Learner, Pool, Trained, Weights
from jaxeeg.methods.parts.classifiers import balanced
from jaxeeg.parallel.grid import Resources
from jaxeeg.protocols.folds import Fold, Labels

# Sources that take turns as the target when candidates are compared.
_VALIDATION_SUBJECTS = 3
# How often a labelled calibration may count among the sources. The first wins a tie.
_REPEATS = (1, 0, 6)


def fit_folds(
    pool: Pool, learners: Sequence[Learner], folds: Sequence[Fold], resources: Resources
) -> Iterator[tuple[int, Learner, Trained]]:
    """Fit each fold with the learner in its place.

    Yields its index, the learner that was trained for it, and the outcome, in any order.
    """
    settled = sessions.settle(pool, learners, folds, resources)
    folds = [fold for fold, _ in settled]
    candidates = list(map(_candidates, learners, folds))
    trials = [
        (index, place, learner, _with_seen_as_source(trial, times), labels)
        for index, own in enumerate(candidates)
        if len(own) > 1
        for trial, labels in held_out_folds(folds[index])
        for place, (learner, times) in enumerate(own)
    ]
    resources = resources.scaled(len(folds) / (len(folds) + len(trials)))
    merits = [np.zeros(len(own)) for own in candidates]
    for at, trained in _by_family(pool, [trial[2:4] for trial in trials], resources.lasting()):
        index, place, _, _, labels = trials[at]
        right = trained.probabilities.argmax(axis=1) == labels
        merits[index][place] += balanced(labels) @ right if trained.finite else -np.inf
    best = [own[merit.round(9).argmax()] for own, merit in zip(candidates, merits, strict=True)]
    chosen = [
        (learner, _with_seen_as_source(folds[index], times)._replace(number=index))
        for index, (learner, times) in enumerate(best)
    ]
    for index, trained in _by_family(pool, chosen, resources):
        (learner, _), (fold, choices) = chosen[index], settled[index]
        if not learner.switches["align"]:
            choices = choices | {"aligned_by": ""}
        elif trained.finite:
            trained = trained._replace(weights=_by_session(pool, learner, fold, trained.weights))
        yield index, learner, trained._replace(choices=choices | (trained.choices or {}))


def _by_session(pool: Pool, learner: Learner, fold: Fold, weights: Weights) -> Weights:
    """With the normalisers of all of the target's sessions. Training may leave only the latest."""
    rows, references, domains = fold.target_alignment(fold.seen[pool.content_order(fold.seen)])
    if len(weights.normalisers) == len(references):
        return weights
    return learner.aligned(weights, pool.signals[rows], domains)


def _candidates(learner: Learner, fold: Fold) -> list[tuple[Learner, int]]:
    """Each candidate, with each number of times that a labelled calibration joins the sources."""

    def repeats(candidate: Learner) -> tuple[int, ...]:
        if fold.seen_labels is None or candidate.weighs_labels:
            return (0,)
        return _REPEATS if len(fold.sources) > 1 else _REPEATS[:1]

    return [(each, times) for each in learner.candidates or [learner] for times in repeats(each)]


def _with_seen_as_source(fold: Fold, times: int) -> Fold:
    """With the labelled calibration, repeated `times`, as one more source."""
    if not times or fold.seen_labels is None:
        return fold
    return fold._replace(
        sources=(*fold.sources, np.tile(fold.seen, times)),
        labels=(*fold.labels, np.tile(fold.seen_labels, times)),
        calibrations=fold.calibrations and (*fold.calibrations, fold.seen),
        labelled_calibrations=fold.labelled_calibrations
        and (*fold.labelled_calibrations, fold.seen),
    )


def _by_family(
    pool: Pool, pairs: Sequence[tuple[Learner, Fold]], resources: Resources
) -> Iterator[tuple[int, Trained]]:
    """One learner fits the folds of its whole family, each with its own hyperparameters."""
    families = defaultdict(list)
    for index, (learner, _) in enumerate(pairs):
        families[learner.family].append(index)
    for indices in families.values():
        own = [pairs[index] for index in indices]
        folds = [
            fold._replace(hyperparameters=tuple(learner.hyperparameters.items()))
            for learner, fold in own
        ]
        for place, trained in own[0][0].fit(pool, folds, resources):
            yield indices[place], trained


def held_out_folds(fold: Fold) -> list[tuple[Fold, Labels]]:
    """Folds in which one source is the target, each with that source's labels."""
    trials, labelled = [], fold.seen_labels is not None
    order = np.random.default_rng(fold.seed).permutation(len(fold.sources)).tolist()
    for held in sorted(order, key=fold.is_own):  # other people first, if there are any
        others = fold.without(held)
        if others.labels and len(np.unique(np.concatenate(others.labels))) > 1:
            rows, own = fold.sources[held], fold.labels[held]
            seen, scored = fold.validation_split(held, labelled)
            trial = others._replace(
                own=others.own if fold.is_own(held) else (),
                stand_in=False,
                seen=rows[seen],
                scored=rows[scored],
                seen_labels=own[seen] if labelled else None,
            )
            trials.append((trial, own[scored]))
    require(
        trials,
        "Choosing among values or methods (a/b) holds out a source, so every fold needs at least "
        "two. Name each as a method of its own.",
    )
    return trials[:_VALIDATION_SUBJECTS]
