"""Inner validation: sources take turns as the target, to weight the candidates.

The result is a weighted mean of all candidates, since picking the single best one would follow the
noise of a few people.
"""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxeeg.compiling import BRIEF, Program
from jaxeeg.methods.parts.classifiers import Arrays, Features, Labels, balanced, fit_temperature
from jaxeeg.methods.ridge import candidates, class_shares
from jaxeeg.methods.ridge.candidates import Ensemble, Smoothers

Masks = tuple[Bool[np.ndarray, "window"], Bool[np.ndarray, "window"]]

_MOST_SCORED = 512
# With one validation subject, a candidate that is this much less accurate weighs 1/e as much.
_TOLERANCE = 0.04
# The factor on the logits in soft accuracy, which varies less by chance than a count of windows.
_STEEPNESS = 4.0
# The prior is one imagined person: how far apart their classes lie, and how far from chance
# towards faultless their accuracy is. So a few faultless people do not give certainty.
_PRIOR_SEPARATION, _PRIOR_ACCURACY = 0.5, 0.4
_INVERSE_TEMPERATURES = np.geomspace(0.01, 30, 161, dtype=np.float32)


class Source(NamedTuple):
    """One person's labelled windows.

    Attributes:
        features: Aligned, as `jaxeeg.features.extract` gives them.
        labels: The classes' numbers, from 0.
        split: Two masks, for this person's turn as a validation subject: the calibration windows
            and those to score. Divide them as the target is. By default all windows are both.
        labelled_split: The same for a target whose calibration has labels; the masks must not
            overlap. Without it, `adapt` takes no labels.
        earlier: For a target who has labelled earlier days, a mask of the windows that stand for
            those days. Neither split may use them. Without it, `adapt` takes no such days.
    """

    features: Features
    labels: Labels
    split: Masks | None = None
    labelled_split: Masks | None = None
    earlier: Bool[np.ndarray, "window"] | None = None


class Subjects(NamedTuple):
    """Validation subjects, padded to one shape. Each one's calibration windows come first.

    Attributes:
        rows: Which of the source's windows stands in each place.
        smoothers: With `mask` and `codes`, as `candidates.views_of` takes them.
        truth: One-hot labels of the scored windows, which sum to 1 and equally for each class.
        counts: The calibration windows of each class.
    """

    rows: Int[Any, "subject window"]
    smoothers: Float[Any, "subject 2 window calibration"]
    mask: Float[Any, "subject calibration"]
    codes: Float[Any, "subject calibration classes"]
    truth: Float[Any, "subject window classes"]
    counts: Float[Any, "subject classes"]


def prepare(sources: Sequence[Source], splits: Sequence[Masks], most: int, k: int) -> Subjects:
    """All that is the same in every fold, for `most` calibration windows each and `k` classes."""
    seen = [np.flatnonzero(mask)[:most] for mask, _ in splits]
    scored = [np.flatnonzero(mask)[:_MOST_SCORED] for _, mask in splits]
    others = list(map(np.setdiff1d, scored, seen))
    first, rest = (_rounded_up(max(map(len, each))) for each in (seen, others))
    shapes = (2, first + rest, first), (first,), (first, k), (first + rest, k), (k,)
    found = Subjects(
        np.zeros((len(sources), first + rest), int),
        *(np.zeros((len(sources), *shape), np.float32) for shape in shapes),
    )
    for at, (x, labels, *_) in enumerate(sources):
        rows, count = np.append(seen[at], others[at]), len(seen[at])
        places, own = np.r_[:count, first : first + len(others[at])], Smoothers.of(x[seen[at]])
        truth = np.zeros((len(x), k))
        truth[scored[at], labels[scored[at]]] = balanced(labels[scored[at]])
        found.rows[at, places], found.truth[at, places] = rows, truth[rows]
        maps = own.among_calibration, own.for_others(x[others[at]])
        found.smoothers[at][:, places, :count] = np.concatenate(maps, axis=1)
        found.mask[at, :count], found.counts[at] = 1, np.bincount(labels[seen[at]], minlength=k)
        found.codes[at, :count] = candidates.class_codes(labels[seen[at]], k)
    return found


def validate(
    scores: Float[np.ndarray, "subject window penalty classes"],
    subjects: Subjects,
    used: Bool[np.ndarray, "subject"],
    present: Bool[np.ndarray, "classes"],
    mixtures: Float[np.ndarray, "mixture view"],
    recentring: bool,
) -> tuple[Ensemble, Float[np.ndarray, "subject window classes"]]:
    """Weight the candidates on the `used` subjects, and fit the temperature of their mean.

    A subject's `scores` are from a regression without them. `present` marks the sources' classes.

    Returns:
        The ensemble, and its logits for the subjects' windows.
    """
    arguments = jax.device_put((scores, subjects, used, present, mixtures))
    ensemble, logits, truth = jax.device_get(_weighing(recentring)(*arguments))
    count = int(present.sum())
    first = np.eye(1, count)  # the imagined person's one window, of the first class
    rows = np.vstack([*logits[used][..., present], first * count / max(count - 1, 1) ** 0.5])
    prior = first * _PRIOR_ACCURACY + (1 - _PRIOR_ACCURACY) / count
    truth = np.vstack([*truth[used][..., present], prior])
    factor = fit_temperature(rows, truth, _INVERSE_TEMPERATURES)
    return ensemble._replace(shares=ensemble.shares * factor), logits * factor


def begin_compiling(
    subjects: Subjects, penalties: int, mixtures: np.ndarray, recentring: bool
) -> None:
    """Have `validate` compiled in another thread, while the regression is being solved."""
    count, windows, k = subjects.truth.shape
    scores = np.zeros((count, windows, penalties, k), np.float32)
    arguments = scores, subjects, np.ones(count, bool), np.ones(k, bool), mixtures
    _weighing(recentring).prepare(*jax.device_put(arguments))


def label_shift(
    scores: Float[np.ndarray, "subject window classes"],
    logits: Float[np.ndarray, "subject window classes"],
    subjects: Subjects,
    present: Bool[np.ndarray, "classes"],
    labelled: bool,
) -> Arrays | None:
    """Fit `class_shares` on these subjects, for the classes that are `present`.

    There is nothing to fit if most calibrations lack a class by design, as a baseline does.
    """
    counts, truth = subjects.counts[:, present], subjects.truth[..., present]
    if 2 * counts.all(axis=1).sum() <= len(counts) or not truth.any(axis=(0, 1)).all():
        return None
    scores, logits, sizes = (
        scores[..., present],
        logits[..., present],
        counts.sum(axis=1, dtype=int),
    )
    seen = [(x[:size], y[:size]) for x, y, size in zip(scores, logits, sizes, strict=True)]
    return class_shares.fit(
        np.einsum("qnc,qnk->ck", truth / truth.sum(axis=(0, 1)), logits),
        [each.mean(axis=0) for _, each in seen],
        counts / sizes[:, None] if labelled else [class_shares.estimate(*each) for each in seen],
    )


@cache
def _weighing(recentring: bool) -> Program:
    return Program(partial(_weigh, recentring=recentring), BRIEF)


@jax.default_matmul_precision("highest")
def _weigh(
    scores: Array,
    subjects: Subjects,
    used: Array,
    present: Array,
    mixtures: Array,
    recentring: bool,
) -> tuple[Ensemble, Float[Array, "subject window classes"], Array]:
    """Weights ∝ exp(Σ soft accuracy / (0.04 √subjects)), the logits of the mean, and the truth.

    Axes: q subject, r recentred, m mixture, v view, p penalty, c class, k score, n window.
    """
    truth, k = subjects.truth * used[:, None, None], len(present)
    views, _ = jax.vmap(candidates.views_of)(
        scores, subjects.smoothers, subjects.mask, subjects.codes
    )
    mixed = jnp.einsum("mv,qvpkn->qmpkn", mixtures, views)
    prior = _PRIOR_SEPARATION * (np.eye(k) - 1 / k) / (k - 1) ** 0.5
    centres = jnp.einsum("qnc,qmpkn->mpck", truth, mixed) + prior
    centres /= truth.sum(axis=(0, 1))[:, None] + 1 / k

    def classify(mixed: Array, mask: Array) -> Array:
        both = candidates.with_recentred(centres, mixed, mask, present, recentring)
        slopes, offsets = candidates.nearest_centre(both, present)
        return jnp.where(present[:, None], slopes @ mixed + offsets[..., None], -1e4)

    logits = jax.vmap(classify)(mixed, subjects.mask)
    right = jnp.einsum("qnc,qrmpcn->rmp", truth, jax.nn.softmax(_STEEPNESS * logits, axis=-2))
    merit = right / (_TOLERANCE * jnp.sqrt(jnp.maximum(used.sum(), 1)))
    shares = jax.nn.softmax(merit, axis=None)
    ensemble = Ensemble(mixtures, shares, centres, jax.nn.softmax(merit[0, 0]))
    return ensemble, jnp.einsum("rmp,qrmpcn->qnc", shares, logits), truth


def _rounded_up(count: int) -> int:
    """To one of few sizes, so that nearly equal shapes share a compilation."""
    step = max(8, 2 ** count.bit_length() // 16)
    return -(-count // step) * step
