"""Fitting the folds of several learners, after any choice among rivals on held-out sources."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from jaxeeg.errors import require
from jaxeeg.learners.base import Learner, Pool, Trained
from jaxeeg.methods.parts.held_out import balanced
from jaxeeg.parallel.grid import Resources
from jaxeeg.protocols.folds import Fold, Labels

# Sources that take turns as the target when rivals are compared.
_HELD_OUT = 3


def fit_folds(
    pool: Pool, learners: Sequence[Learner], folds: Sequence[Fold], resources: Resources
) -> Iterator[tuple[int, Learner, Trained]]:
    """Fit each fold with the learner in its place.

    Yields its index, the learner that was trained for it, and the outcome, in any order.
    """
    trials = [
        (index, rival, *trial)
        for index, learner in enumerate(learners)
        for rival in range(len(learner.rivals))
        for trial in held_out_folds(folds[index])
    ]
    resources = resources.scaled(len(folds) / (len(folds) + len(trials)))
    merits = [np.zeros(len(learner.rivals)) for learner in learners]
    tried = [(learners[index].rivals[rival], fold) for index, rival, fold, _ in trials]
    for place, trained in _by_family(pool, tried, resources.lasting()):
        index, rival, _, labels = trials[place]
        right = trained.probabilities.argmax(axis=1) == labels
        merits[index][rival] += balanced(labels) @ right if trained.finite else -np.inf
    chosen = [
        learner.rivals[merit.round(9).argmax()] if merit.size else learner
        for learner, merit in zip(learners, merits, strict=True)
    ]
    for index, trained in _by_family(pool, list(zip(chosen, folds, strict=True)), resources):
        yield index, chosen[index], trained


def _by_family(
    pool: Pool, pairs: Sequence[tuple[Learner, Fold]], resources: Resources
) -> Iterator[tuple[int, Trained]]:
    """One learner fits the folds of its whole family, each with its own learner's knobs."""
    families = defaultdict(list)
    for index, (learner, _) in enumerate(pairs):
        families[learner.family].append(index)
    for indices in families.values():
        own = [pairs[index] for index in indices]
        folds = [fold._replace(knobs=tuple(learner.knobs.items())) for learner, fold in own]
        for place, trained in own[0][0].fit(pool, folds, resources):
            yield indices[place], trained


def held_out_folds(fold: Fold) -> list[tuple[Fold, Labels]]:
    """Folds in which one source is the target, each with that source's labels."""
    trials = []
    for held in np.random.default_rng(fold.seed).permutation(len(fold.sources)):
        sources, labels, references = (
            each[:held] + each[held + 1 :] for each in (fold.sources, fold.labels, fold.references)
        )
        if labels and len(np.unique(np.concatenate(labels))) > 1:
            seen, later = fold.sources_seen[held], fold.rehearsed(held)
            trial = Fold(
                sources, labels, seen, fold.sources[held][later], fold.seed, (), references
            )
            trials.append((trial, fold.labels[held][later]))
    require(
        trials,
        "Choosing among values (a/b) holds out a source, so every fold needs at least two. "
        "Name each value as a method of its own.",
    )
    return trials[:_HELD_OUT]
