"""Each fold's windows as features of a feature set."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from jaxeeg.features.sets import Features, FeatureSet, State
from jaxeeg.learners.base import Pool, sample_places
from jaxeeg.methods.parts.subspaces import Domains
from jaxeeg.parallel.grid import Resources, map_lazily
from jaxeeg.protocols.folds import Fold, Rows


class FoldFeatures(NamedTuple):
    """`source` and `seen` are in the order of their content.

    Attributes:
        origins: The index of each source window's domain.
        state: The feature set's, for the target.
        sample: The places in `scored` of the windows that figures show.
    """

    source: Features
    labels: Int[np.ndarray, "window"]
    origins: Int[np.ndarray, "window"]
    seen: Features
    scored: Features
    state: State
    sample: Rows


class Assembler:
    """Gives each fold its features. Under alignment, a domain's are computed once for all folds."""

    def __init__(
        self,
        features: FeatureSet,
        align: bool,
        pool: Pool,
        folds: Sequence[Fold],
        resources: Resources,
    ) -> None:
        self._set, self._align, self._pool, self._resources = features, align, pool, resources
        self._values = features.extract(pool.signals)
        self._states: dict[bytes, State] = {}
        self._features: dict[bytes, Features] = {}
        if align:
            domains = {
                rows.tobytes(): rows for fold in folds for rows in (*fold.sources, fold.seen)
            }
            self._states = dict(zip(domains, self._fit(list(domains.values())), strict=True))
            with ThreadPoolExecutor(resources.workers) as threads:
                computed = threads.map(self._transform, self._states.values(), domains.values())
                self._features = dict(zip(domains, computed, strict=True))

    def __call__(self, fold: Fold) -> FoldFeatures:
        rows = np.concatenate(fold.sources)
        if self._align:
            state = self._states[fold.seen.tobytes()]
            keys = [each.tobytes() for each in fold.sources]
            source = np.concatenate(
                [self._set.match(self._features[key], self._states[key], state) for key in keys]
            )
            seen = self._features[fold.seen.tobytes()]
        else:
            (state,) = self._fit([rows])
            source = self._transform(state, rows)
            seen = self._transform(state, fold.seen) if len(fold.seen) else source[:0]
        scored = (
            seen if np.array_equal(fold.seen, fold.scored) else self._transform(state, fold.scored)
        )
        origins = np.repeat(np.arange(len(fold.sources)), list(map(len, fold.sources)))
        order = self._pool.content_order(rows)
        return FoldFeatures(
            source=source[order],
            labels=np.concatenate(fold.labels)[order],
            origins=origins[order],
            seen=seen[self._pool.content_order(fold.seen)],
            scored=scored,
            state=state,
            sample=sample_places(rows, fold.scored, self._pool.fingerprints)[1],
        )

    def _fit(self, domains: Sequence[Rows]) -> Sequence[State]:
        return self._set.fit(
            [self._values[rows[self._pool.content_order(rows)]] for rows in domains],
            lambda function, items: list(
                map_lazily(function, iter(items), len(items), self._resources)
            ),
        )

    def _transform(self, state: State, rows: Rows) -> Features:
        return self._set.transform(state, self._values[rows])


def padder(folds: Sequence[Fold], n_classes: int) -> Callable[[FoldFeatures], Domains]:
    """Gives the features of all these folds one shape."""
    sources = max(sum(map(len, fold.sources)) for fold in folds)
    domains = max(len(fold.sources) for fold in folds)
    targets = max(len(fold.seen) for fold in folds)

    def padded(array: np.ndarray, length: int) -> Any:
        return np.pad(
            array.astype(np.float32), [(0, length - len(array))] + [(0, 0)] * (array.ndim - 1)
        )

    return lambda fold: Domains(
        padded(fold.source, sources),
        padded(np.eye(n_classes)[fold.labels], sources),
        padded(np.eye(domains)[fold.origins], sources),
        padded(fold.seen, targets),
        padded(np.ones(len(fold.seen)), targets),
    )
