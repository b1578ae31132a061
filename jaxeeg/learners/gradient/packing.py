"""A fold as data: indices into one pool of windows, padded so that all folds have one shape."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int, UInt32, UInt64

from jaxeeg.features.alignment import Moments
from jaxeeg.features.chunks import CHUNK
from jaxeeg.learners.base import AnyArray
from jaxeeg.learners.gradient.batch_norm import NORM_SHAPE
from jaxeeg.learners.gradient.learner import Learner

Rows = Int[np.ndarray, "row"]
# Windows of the sources, and as many of the target, whose features are kept for figures.
SAMPLE = 3 * CHUNK


class Task(NamedTuple):
    """All that training is told about a fold: of the target, only where its windows lie.

    Attributes:
        sources: Rows of the pool for each source domain; `labels` are theirs.
        adapt: The target's rows that may be used without labels.
        score: The target's rows to predict.
        seed: Two numbers from which all of the fold's randomness follows.
        knobs: Values that take the place of the learner's own.
    """

    sources: tuple[Rows, ...]
    labels: tuple[Int[np.ndarray, "row"], ...]
    adapt: Rows
    score: Rows
    seed: tuple[int, int]
    knobs: tuple[tuple[str, float], ...] = ()

    def sample(self, fingerprints: UInt64[np.ndarray, "window"]) -> Int[np.ndarray, "2 sample"]:
        """Places among the sources' rows and among the scored ones, repeated if they are few."""
        sides = (fingerprints[rows] for rows in (np.concatenate(self.sources), self.score))
        return np.stack([np.resize(np.argsort(each, kind="stable"), SAMPLE) for each in sides])


class Picks(NamedTuple):
    """Windows of the pool, and for each the index of its normaliser."""

    rows: Int[AnyArray, "*picks"]
    domains: Int[AnyArray, "*picks"]


class Fold(NamedTuple):
    """A task on the device. The target's normaliser is the last.

    Batches are drawn from groups of source windows: one group of all, or one for each domain.
    `score` begins with the sample of both sides. After pretraining, a fold has a `pool` of its own
    and the method's `initial` parameters.
    """

    source: Picks
    labels: Int[AnyArray, "source"]
    weights: Float[AnyArray, "source"]
    group_sizes: Int[AnyArray, "group"]
    adapt: Picks
    adapt_count: Int[AnyArray, ""]
    norm: Picks
    score: Picks
    normalisers: Float[AnyArray, "domain ..."]
    seed: UInt32[AnyArray, "2"]
    knobs: dict[str, Float[AnyArray, ""]]
    pool: Float[AnyArray, "window ..."] | None = None
    initial: Any = None


class Packer:
    """Turns the tasks of one sweep into equally shaped folds.

    Rows are put in the order of their content's hash, so the order in which windows were recorded
    or listed cannot reach training.
    """

    def __init__(
        self,
        learner: Learner,
        pool: Float[np.ndarray, "window ..."],
        fingerprints: UInt64[np.ndarray, "window"],
        tasks: Sequence[Task],
    ) -> None:
        self._method, self._input, self._knobs = learner.method, learner.input, learner.knobs
        self._pool, self._fingerprints = pool, fingerprints
        self._domains = max(len(task.sources) for task in tasks) + 1
        self._source_rows = max(sum(map(len, task.sources)) for task in tasks)
        self._adapt_rows = max(max(len(task.adapt) for task in tasks), 1)
        self._score_chunks = -(-(2 * SAMPLE + max(len(task.score) for task in tasks)) // CHUNK)
        # Each subject is a source in most folds, and its statistics are the same in all of them.
        self._statistics = lru_cache(maxsize=None)(self._compute_statistics)

    def __call__(self, task: Task) -> Fold:
        rows = np.concatenate(task.sources)
        sizes = list(map(len, task.sources))
        domains = np.repeat(np.arange(len(sizes)), sizes)
        labels = np.concatenate(task.labels)
        groups = domains * self._method.per_source
        _, kinds, counts = np.unique(
            [groups, labels], axis=1, return_inverse=True, return_counts=True
        )
        source = np.stack([rows, domains])
        order = np.lexsort([self._fingerprints[rows], groups])
        adapt = self._of_target(task.adapt[self._content_order(task.adapt)])
        reference = adapt if self._method.target_norm else source[:, self._content_order(rows)]
        score, sample = self._of_target(task.score), task.sample(self._fingerprints)
        score = np.hstack([source[:, sample[0]], score[:, sample[1]], score])
        fold = Fold(
            source=_repeated(source[:, order], self._source_rows),
            labels=np.resize(labels[order], self._source_rows),
            weights=np.resize(1 / counts[kinds.ravel()[order]], self._source_rows),
            group_sizes=np.bincount(groups),
            adapt=_repeated(adapt, self._adapt_rows),
            adapt_count=len(task.adapt),
            norm=_repeated(reference, *NORM_SHAPE),
            score=_repeated(score, self._score_chunks, CHUNK),
            normalisers=self._normalisers(task),
            seed=np.array(task.seed, np.uint32),
            knobs=self._knobs | dict(task.knobs),
        )
        return jax.tree.map(_narrowed, fold)

    def _content_order(self, rows: Rows) -> Rows:
        return np.argsort(self._fingerprints[rows], kind="stable")

    def _of_target(self, rows: Rows) -> Int[np.ndarray, "2 row"]:
        return np.stack([rows, np.full_like(rows, self._domains - 1)])

    def _normalisers(self, task: Task) -> Float[np.ndarray, "domain ..."]:
        sources = [self._statistics(tuple(rows.tolist())) for rows in task.sources]
        if self._method.align:
            _, target = self._statistics(tuple(task.adapt.tolist()))
            own = [normaliser for _, normaliser in sources]
            return np.stack(own + [target] * (self._domains - len(own)))
        sizes = list(map(len, task.sources))
        pooled = jax.tree.map(
            lambda *each: np.average(each, axis=0, weights=sizes), *(each for each, _ in sources)
        )
        return np.stack([self._input.standardise(pooled)] * self._domains)

    def _compute_statistics(self, key: tuple[int, ...]) -> tuple[Moments, Float[np.ndarray, "..."]]:
        rows = np.array(key)
        moments = self._input.moments(self._pool[rows[self._content_order(rows)]])
        return moments, self._input.align(moments)


def _repeated(picks: Int[np.ndarray, "2 row"], *shape: int) -> Picks:
    """The first picks, repeated as often as it takes to fill `shape`."""
    return Picks(*(np.resize(each, shape) for each in picks))


def _narrowed(value: np.ndarray | float) -> np.ndarray:
    array = np.asarray(value)
    return array.astype({"f": np.float32, "i": np.int32, "u": np.uint32}[array.dtype.kind])
