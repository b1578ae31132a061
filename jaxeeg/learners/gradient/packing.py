"""A fold as data: indices into one pool of windows, padded so that all folds have one shape."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int, UInt32

from jaxeeg.compiling import CHUNK
from jaxeeg.features.alignment import Moments
from jaxeeg.learners.base import SAMPLE, AnyArray, Pool, sample_places
from jaxeeg.learners.gradient.batch_norm import NORM_SHAPE
from jaxeeg.learners.gradient.recipe import Recipe
from jaxeeg.protocols.folds import Alignment, Fold, Labels, Rows


class Picks(NamedTuple):
    """Windows of the pool, and for each the index of its normaliser."""

    rows: Int[AnyArray, "*picks"]
    domains: Int[AnyArray, "*picks"]


class Packed(NamedTuple):
    """A fold on the device. The normalisers of the target's domains are the last.

    Batches are drawn from groups of source windows: one group of all, or one for each domain. A
    group's strata fill its batch in equal parts: its classes, or all of it as one. `members` lists
    the places in `source` stratum by stratum, and a group's empty strata come last.
    `scored` begins with the sources' sample, and `sample` has the places of the target's in it.
    After pretraining, a fold has `values` of its own and the method's `initial` parameters.
    """

    source: Picks
    labels: Int[AnyArray, "source"]
    weights: Float[AnyArray, "source"]
    members: Int[AnyArray, "source"]
    strata: Int[AnyArray, "group stratum"]
    seen: Picks
    seen_count: Int[AnyArray, ""]
    norm: Picks
    scored: Picks
    sample: Int[AnyArray, "sample"]
    normalisers: Float[AnyArray, "domain ..."]
    seed: UInt32[AnyArray, "2"]
    hyperparameters: dict[str, Float[AnyArray, ""]]
    values: Float[AnyArray, "window ..."] | None = None
    initial: Any = None
    validation: Any = None


class Packer:
    """Gives the folds of one sweep one shape. `values` are the pool's, as the model takes them."""

    def __init__(
        self, recipe: Recipe, pool: Pool, values: Float[np.ndarray, "n ..."], folds: Sequence[Fold]
    ) -> None:
        self._recipe, self._pool, self._values = recipe, pool, values
        self._method, self._input = recipe.method, recipe.input
        self._domains = max(sum(len(x.references) for x in self._people(y)) for y in folds)
        self._source_rows = max(sum(map(len, fold.sources)) for fold in folds)
        self._seen_rows = max(max(len(fold.seen) for fold in folds), 1)
        self._scored_chunks = -(-(SAMPLE + max(len(fold.scored) for fold in folds)) // CHUNK)
        # Each subject is a source in most folds, and its statistics are the same in all of them.
        self._statistics = lru_cache(maxsize=None)(self._compute_statistics)

    def __call__(self, fold: Fold) -> Packed:
        rows = np.concatenate(fold.sources)
        sizes, people = list(map(len, fold.sources)), self._people(fold)[:-1]
        firsts = np.cumsum([0, *(len(each.references) for each in people)])
        labels = np.concatenate(fold.labels)
        groups = np.repeat(np.arange(len(sizes)), sizes) * self._method.per_source
        domains = [each.domains + first for each, first in zip(people, firsts, strict=False)]
        source = np.stack([rows, np.concatenate(domains)])
        order = np.lexsort([self._pool.fingerprints[rows], groups])
        members, strata, weights = self._balanced(groups[order], labels[order])
        seen = self._of_target(fold, fold.seen[self._pool.content_order(fold.seen)])
        reference = seen
        if not self._method.target_norm:
            by_content = self._pool.content_order(rows)
            if self._recipe.balance == "batches":  # as the network met them in training
                by_content = by_content[_interleaved(labels[by_content])]
            reference = source[:, by_content]
        scored = self._of_target(fold, fold.scored)
        sample = sample_places(rows, fold.scored, self._pool.fingerprints)
        scored = np.hstack([source[:, sample[0]], scored])
        packed = Packed(
            source=_repeated(source[:, order], self._source_rows),
            labels=np.resize(labels[order], self._source_rows),
            weights=np.resize(weights, self._source_rows),
            members=np.resize(members, self._source_rows),
            strata=strata,
            seen=_repeated(seen, self._seen_rows),
            seen_count=len(fold.seen),
            norm=_repeated(reference, *NORM_SHAPE),
            scored=_repeated(scored, self._scored_chunks, CHUNK),
            sample=SAMPLE + sample[1],
            normalisers=self._normalisers(fold),
            seed=np.array(fold.seed, np.uint32),
            hyperparameters=self._recipe.hyperparameters | dict(fold.hyperparameters),
        )
        return jax.tree.map(_to_32_bits, packed)

    def _balanced(self, groups: Rows, labels: Labels) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`members`, `strata` and `weights`."""
        counts = np.zeros((groups.max() + 1, self._recipe.n_classes), int)
        np.add.at(counts, (groups, labels), 1)
        ones = np.ones(len(labels))
        if self._recipe.balance == "batches":
            present_first = np.argsort(counts == 0, kind="stable")
            return np.lexsort([labels, groups]), np.take_along_axis(counts, present_first, 1), ones
        weights = 1 / counts[groups, labels] if self._recipe.balance == "loss" else ones
        return np.arange(len(labels)), counts.sum(axis=1, keepdims=True), weights

    def _people(self, fold: Fold) -> list[Alignment]:
        """Each source's domains, and last the target's."""
        return [*fold.source_alignments(), fold.target_alignment(fold.seen)]

    def _of_target(self, fold: Fold, rows: Rows) -> Int[np.ndarray, "2 row"]:
        _, references, domains = fold.target_alignment(rows)
        return np.stack([rows, domains + self._domains - len(references)])

    def _normalisers(self, fold: Fold) -> Float[np.ndarray, "domain ..."]:
        if self._method.align:
            *sources, target = (
                [self._statistics(tuple(rows.tolist()))[1] for rows in each.references]
                for each in self._people(fold)
            )
            own = [each for person in sources for each in person]
            return np.stack(own + target[:1] * (self._domains - len(own) - len(target)) + target)
        moments = [self._statistics(tuple(rows.tolist()))[0] for rows in fold.sources]
        sizes = list(map(len, fold.sources))
        pooled = jax.tree.map(lambda *each: np.average(each, axis=0, weights=sizes), *moments)
        return np.stack([self._input.standardise(pooled)] * self._domains)

    def _compute_statistics(self, key: tuple[int, ...]) -> tuple[Moments, Float[np.ndarray, "..."]]:
        rows = np.array(key)
        moments = self._input.moments(self._values[rows[self._pool.content_order(rows)]])
        return moments, self._input.align(moments)


def _interleaved(labels: Labels) -> Int[np.ndarray, "place"]:
    """Places of one window of each class in turn. The smaller classes repeat."""
    classes = [np.flatnonzero(labels == each) for each in np.unique(labels)]
    return np.stack([np.resize(each, max(map(len, classes))) for each in classes], 1).ravel()


def _repeated(picks: Int[np.ndarray, "2 row"], *shape: int) -> Picks:
    """The first picks, repeated as often as it takes to fill `shape`."""
    return Picks(*(np.resize(each, shape) for each in picks))


def _to_32_bits(value: np.ndarray | float) -> np.ndarray:
    array = np.asarray(value)
    return array.astype({"f": np.float32, "i": np.int32, "u": np.uint32}[array.dtype.kind])
