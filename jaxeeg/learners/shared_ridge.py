"""What the default learns from the sources, for a group of folds that share the work."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

from jaxeeg.features.chunks import padded_stack, rounded_up
from jaxeeg.features.sets import Features
from jaxeeg.learners.base import Pool
from jaxeeg.learners.fold_features import OfDomain
from jaxeeg.methods.parts import target_steps
from jaxeeg.methods.parts.classifiers import Arrays
from jaxeeg.methods.parts.held_out import balanced
from jaxeeg.methods.parts.leaving_out import LeavingOut, block_of, with_constant
from jaxeeg.methods.parts.smoothers import Smoothers
from jaxeeg.methods.parts.target_steps import Choice, Rehearsal
from jaxeeg.methods.ridge import Ridge
from jaxeeg.protocols.folds import Fold, Labels, Rows

# These bound the work for a fold: sources that are held out, and windows of each.
_PANEL, MOST_ANCHORS, _MOST_SCORED = 20, 512, 512


class _Source(NamedTuple):
    """In the order of its content. `seen` and `scored` mark its part when it is held out."""

    features: Features
    labels: Labels
    seen: Bool[np.ndarray, "window"]
    scored: Bool[np.ndarray, "window"]


class Learnt(NamedTuple):
    """All that comes from the sources.

    Attributes:
        taught: The choice for a person whose anchors have labels, if that could be rehearsed.
        present: Marks the classes that the sources have.
    """

    weights: Float[np.ndarray, "feature+1 penalty classes"]
    choice: Choice
    taught: Choice | None
    present: Bool[np.ndarray, "classes"]

    @classmethod
    def of(cls, arrays: dict[str, Any]) -> "Learnt":
        taught = Choice(**arrays["taught"]) if "taught" in arrays else None
        return cls(arrays["weights"], Choice(**arrays["choice"]), taught, arrays["present"])

    def arrays(self) -> dict[str, Any]:
        choices = {"choice": self.choice} | ({"taught": self.taught} if self.taught else {})
        return {name: each._asdict() for name, each in choices.items()} | {
            "weights": self.weights,
            "present": self.present,
        }

    def adapted(self, anchors: Features, labels: Labels | None) -> Arrays:
        classes = len(self.present)
        choice, codes = self.choice, np.zeros((len(anchors), classes), np.float32)
        if labels is not None and self.taught:
            choice, codes = self.taught, _centred_codes(labels, classes)
        return target_steps.adapted(self.weights, choice, self.present, anchors, codes)

    def adapted_without_steps(self) -> Arrays:
        return self._replace(choice=self.choice.without_steps()).adapted(np.zeros((0, 0)), None)


class SharedRidge:
    """The folds have the same sources, or each has all but one of the same."""

    def __init__(
        self, method: Ridge, n_classes: int, pool: Pool, folds: Sequence[Fold], of_domain: OfDomain
    ) -> None:
        found = {
            rows.tobytes(): (fold, at) for fold in folds for at, rows in enumerate(fold.sources)
        }
        # By content, so that who is held out does not follow the people's names.
        self._keys = sorted(
            found, key=lambda key: pool.fingerprints[found[key][0].sources[found[key][1]]].min()
        )
        sources = [_source(pool, *found[key], of_domain) for key in self._keys]
        self._method, count = method, len(folds[0].sources)
        self._counts = np.array([np.bincount(each.labels, minlength=n_classes) for each in sources])
        panel = sources[: _PANEL + len(sources) - count]
        # Also without a target's labels, since a saved model may be given some later.
        self._teachable = bool(folds[0].calibrations)
        windows, self._rehearsal = _rehearsal(panel, method.adapts or self._teachable, n_classes)
        blocks = [block_of(each.features, each.labels, n_classes, count) for each in sources]
        self._solver, self._shape = LeavingOut(blocks, count, windows), windows.shape[:2]
        # Two sources are left out together in the folds of both.
        self._scores = cache(self._solver.scores)
        self._learnt: dict[int | None, Learnt] = {}

    def learn(self, fold: Fold) -> Learnt:
        own = {rows.tobytes() for rows in fold.sources}
        without = next((at for at, key in enumerate(self._keys) if key not in own), None)
        if without not in self._learnt:
            self._learnt[without] = self._learn(without)
        return self._learnt[without]

    def _learn(self, without: int | None) -> Learnt:
        weights, used = self._solver.weights(without), np.arange(len(self._keys)) != without
        totals = self._counts[used].sum(axis=0)
        # A source cannot be held out if a class would go with it.
        spare = ((totals > self._counts) == (totals > 0)).all(axis=1)
        held = (used & spare & (np.cumsum(used) <= _PANEL))[: self._shape[0]]
        scores = np.zeros((*self._shape, *weights.shape[1:]), np.float32)
        for place in np.flatnonzero(held).tolist():
            first = without is None or place < without
            scores[place] = (
                self._scores(place, without)[0] if first else self._scores(without, place)[1]
            )

        def choose(labelled: bool) -> Choice:
            mixtures = target_steps.mixtures_for(self._method.smoothing, labelled)
            own, *given = jax.device_put((scores, held.astype(np.float32), totals > 0, mixtures))
            recentring = self._method.recentring
            return jax.device_get(
                target_steps.choose(own, self._rehearsal, *given, recentring=recentring)
            )

        return Learnt(weights, choose(False), choose(True) if self._teachable else None, totals > 0)


def _centred_codes(labels: Labels, classes: int) -> Float[np.ndarray, "window classes"]:
    """One-hot labels with mean 0, in which every class weighs the same."""
    codes = np.eye(classes)[labels] * balanced(labels)[:, None] * len(labels)
    return (codes - codes.sum(axis=1, keepdims=True) * codes.mean(axis=0)).astype(np.float32)


def _source(pool: Pool, fold: Fold, place: int, of_domain: OfDomain) -> _Source:
    rows, reference = fold.sources[place], fold.sources_seen[place]
    order = pool.content_order(rows)
    seen, scored = (mask[order] for mask in fold.validation_split(place))
    features, labels = of_domain(reference, rows)[1][order], fold.labels[place][order]
    return _Source(features, labels, seen, scored)


def _rehearsal(
    members: Sequence[_Source], adapts: bool, n_classes: int
) -> tuple[Float[np.ndarray, "panel window feature+1"], Rehearsal]:
    """Each one's anchors, padded to one number, and then its other scored windows."""
    anchors = [np.flatnonzero(each.seen)[: MOST_ANCHORS if adapts else 1] for each in members]
    scored = [np.flatnonzero(each.scored)[:_MOST_SCORED] for each in members]
    others = list(map(np.setdiff1d, scored, anchors))
    first, rest = (rounded_up(max(map(len, each))) for each in (anchors, others))

    def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([padded_stack(parts[:1], first)[0], padded_stack(parts[1:], rest)[0]])

    def one(source: _Source, own: Rows, scored: Rows, more: Rows) -> tuple[np.ndarray, ...]:
        x, truth = source.features, np.zeros((len(source.labels), n_classes), np.float32)
        truth[scored, source.labels[scored]] = balanced(source.labels[scored])
        smoothers = Smoothers.of(x[own])
        operators = joined(
            [
                each.swapaxes(0, 1)
                for each in (smoothers.among_anchors, smoothers.for_others(x[more]))
            ]
        )
        return (
            joined([with_constant(x[own]), with_constant(x[more])]),
            np.pad(operators, ((0, 0), (0, 0), (0, first - len(own)))).swapaxes(0, 1),
            (np.arange(first) < len(own)).astype(np.float32),
            padded_stack([_centred_codes(source.labels[own], n_classes)], first)[0],
            joined([truth[own], truth[more]]),
        )

    windows, *arrays = map(np.stack, zip(*map(one, members, anchors, scored, others), strict=True))
    return windows, Rehearsal(*jax.device_put(arrays))
