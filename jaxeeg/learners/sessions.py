"""Two choices about sessions: whether each is aligned by itself, and what a person's own weigh.

Held-out sources decide. They are scored by ridge regression on band power, which takes
milliseconds, so that no network has to be trained again for a choice.
"""

import hashlib
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from jaxtyping import Float
from scipy.linalg import cho_factor, cho_solve
from threadpoolctl import threadpool_limits

from jaxeeg.errors import InputError
from jaxeeg.features import sets
from jaxeeg.features.sets import Features
from jaxeeg.learners.base import Learner, Pool
from jaxeeg.learners.fold_features import Aligner
from jaxeeg.methods.parts.classifiers import balanced
from jaxeeg.parallel.grid import Resources
from jaxeeg.protocols.folds import Fold, Labels, Mask

# The shares of the training windows that a person's own sessions may have.
_OWN_SHARES = (0.05, 0.1, 0.2, 0.35, 0.5)
# Of the labels' variance within a person, the share between sessions: from the first on, alignment
# by session has to prove itself, and from the second it would erase most of the effect.
_DOUBTFUL, _CONFOUNDED = 0.1, 0.5
# A loss of balanced accuracy that the quick regression may show and a better learner need not.
_MARGIN = 0.02
# These bound the work. More features are projected at random.
_MOST_SOURCES, _MOST_WINDOWS, _MOST_FEATURES = 20, 512, 256
_PENALTY = 0.3


def settle(
    pool: Pool, learners: Sequence[Learner], folds: Sequence[Fold], resources: Resources
) -> list[tuple[Fold, dict[str, Any]]]:
    """Make both choices for each fold. Returns it, and the choices as columns of results.csv."""

    def settled(learner: Learner, fold: Fold) -> tuple[Fold, dict[str, Any]]:
        if fold.align_by == "auto":
            by_session = _aligns(learner) and _by_session(pool, learner, fold, resources)
            fold = fold._replace(align_by="session" if by_session else "subject")
        choices: dict[str, Any] = {"aligned_by": fold.align_by}
        if fold.days and any(fold.own) and not learner.weighs_labels:
            fold = _with_own_repeated(fold, _own_share(pool, learner, fold, resources))
            sizes = np.array(list(map(len, fold.sources)))
            choices["own_weight"] = float(sizes @ fold.own / sizes.sum())
        return fold, choices

    with threadpool_limits(1):
        return list(map(settled, learners, folds))


def _aligns(learner: Learner) -> bool:
    return any(each.switches["align"] for each in learner.candidates or [learner])


def _by_session(pool: Pool, learner: Learner, fold: Fold, resources: Resources) -> bool:
    """Yes, unless the classes follow the sessions, or held-out sources do clearly worse so."""
    several = [len(np.unique(fold.sessions_of(rows))) > 1 for rows in fold.sources_seen]
    if not (any(several) or any(fold.own) or fold.days):
        return False
    confounding = _confounding(fold)
    if confounding > _CONFOUNDED:
        return False
    accuracies = []
    for unit in ("subject", "session"):
        people = _others(pool, learner, fold._replace(align_by=unit), resources)
        held = [at for at in people if several[at] and len(people) > 1]
        accuracies.append(_accuracies(people, held))
    gains = np.diff(accuracies, axis=0)[0]
    if len(gains) < 2:
        return confounding < _DOUBTFUL
    if confounding >= _DOUBTFUL:
        return gains.mean() > 0
    return gains.mean() + 2 * gains.std(ddof=1) / np.sqrt(len(gains)) > -_MARGIN


def _confounding(fold: Fold) -> float:
    """η²: the share of the labels' variance within people that lies between their sessions."""
    people = [[at] for at in range(len(fold.sources)) if not fold.is_own(at)]
    people += [np.flatnonzero(fold.own).tolist()] * any(fold.own)
    between = total = 0.0
    for own in people:
        sessions = fold.sessions_of(np.concatenate([fold.sources[at] for at in own]))
        labels = np.concatenate([fold.labels[at] for at in own])
        if len(np.unique(sessions)) > 1:
            centred = np.eye(labels.max() + 1)[labels] - np.bincount(labels) / len(labels)
            parts = [centred[sessions == each] for each in np.unique(sessions)]
            between += sum(len(x) * np.square(x.mean(axis=0)).sum() for x in parts) / len(labels)
            total += np.square(centred).sum() / len(labels)
    return between / total if total else 0.0


def _own_share(pool: Pool, learner: Learner, fold: Fold, resources: Resources) -> float:
    """The share under which the others' last sessions are predicted best, given their earlier."""
    people = _others(pool, learner, fold, resources)
    usable = [at for at, each in people.items() if each.earlier.any() and len(people) > 1]
    merits = [sum(_accuracies(people, usable, share)) for share in _OWN_SHARES]
    return _OWN_SHARES[int(np.argmax(np.round(merits, 9)))] if usable else np.median(_OWN_SHARES)


def _with_own_repeated(fold: Fold, share: float) -> Fold:
    sizes = np.array(list(map(len, fold.sources)))
    own = sum(compress(sizes, fold.own))
    times = np.where(fold.own, max(round(share / (1 - share) * (sizes.sum() - own) / own), 1), 1)
    return fold._replace(
        sources=tuple(map(np.tile, fold.sources, times)),
        labels=tuple(map(np.tile, fold.labels, times)),
    )


class _Person:
    """One source's part of the regression, and the windows that score it when it is held out."""

    def __init__(self, x: Features, labels: Labels, scored: Mask, earlier: Mask, k: int) -> None:
        if x.shape[1] > _MOST_FEATURES:
            shape = x.shape[1], _MOST_FEATURES
            x = x @ np.random.default_rng(0).normal(0, x.shape[1] ** -0.5, shape)
        x = np.pad(x, ((0, 0), (0, 1)), constant_values=1)
        self.x, self.labels, self.earlier = x[scored], labels[scored], earlier
        self.whole = _normal_equations(x, labels, k)
        self.own = (
            _normal_equations(x[earlier], labels[earlier], k) if earlier.any() else self.whole
        )


def _normal_equations(
    x: Features, labels: Labels, k: int
) -> Float[np.ndarray, "feature feature+k"]:
    """[XᵀDX, XᵀDY] for weights D that sum to 1, equally for each class."""
    return x.T * balanced(labels) @ np.hstack([x, np.eye(k)[labels] - 1 / k])


def _accuracies(people: dict[int, _Person], held: list[int], own_share: float = 0) -> list[float]:
    """The balanced accuracy for each of the `held` people, by ridge regression on the others."""
    total = sum(each.whole for each in people.values())

    def accuracy(person: _Person) -> float:
        equations = (total - person.whole) * ((1 - own_share) / (len(people) - 1))
        if own_share:
            equations += own_share * person.own
        scatter, product = np.hsplit(equations, [len(equations)])
        scatter[np.diag_indices(len(scatter))] += _PENALTY
        weights = cho_solve(cho_factor(scatter, check_finite=False), product, check_finite=False)
        return balanced(person.labels) @ ((person.x @ weights).argmax(axis=1) == person.labels)

    return [accuracy(people[at]) for at in held]


def _others(pool: Pool, learner: Learner, fold: Fold, resources: Resources) -> dict[int, _Person]:
    """By their places, the first sources in the order of content that are other people."""
    places = [at for at in range(len(fold.sources)) if not fold.is_own(at)]
    places.sort(key=lambda at: pool.fingerprints[fold.sources[at]].min())
    name = "features" if learner.layout.features else "band-power"
    try:
        feature_set = sets.FEATURE_SETS[name](learner.layout)
    except InputError:  # the windows resolve none of the usual bands
        return {}
    if not places:
        return {}
    features = Aligner(name, feature_set, _aligns(learner), pool, [], resources).sources(fold)
    # Aligned by themselves, people are the same in most folds.
    people, known = {}, pool.shared.setdefault("people", {}) if _aligns(learner) else {}
    for at in places[:_MOST_SOURCES]:
        order = pool.content_order(fold.sources[at])[:_MOST_WINDOWS]
        parts = features[at], fold.labels[at], fold.validation_split(at)[1], fold.earlier_days(at)
        x, labels, scored, earlier = (each[order] for each in parts)
        if scored.any():
            key = hashlib.sha256(
                b"".join(each.tobytes() for each in (x, labels, scored, earlier))
            ).digest()
            if key not in known:
                known[key] = _Person(x, labels, scored, earlier, learner.n_classes)
            people[at] = known[key]
    return people
