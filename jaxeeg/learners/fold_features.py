"""Each fold's windows as features of a feature set."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int
from threadpoolctl import threadpool_limits

from jaxeeg.features.sets import Features, FeatureSet, State, Values, as_they_are
from jaxeeg.learners.base import Pool, sample_places
from jaxeeg.methods.parts.subspaces import Domains
from jaxeeg.parallel.grid import Resources, map_lazily
from jaxeeg.protocols.folds import Fold, Rows

# (the rows that give the statistics if aligned, some rows) to the state and those rows' features.
OfDomain = Callable[[Rows, Rows], tuple[State, Features]]


class FoldFeatures(NamedTuple):
    """`source` and `seen` are in the order of their content.

    Attributes:
        origins: The index of each source window's domain.
        state: The feature set's, for the target.
        sample: The places in `scored` of the windows that figures show.
        unaligned: Under alignment, gives `scored` as it would be without.
    """

    source: Features
    labels: Int[np.ndarray, "window"]
    origins: Int[np.ndarray, "window"]
    seen: Features
    scored: Features
    state: State
    sample: Rows
    unaligned: Callable[[], Features] | None


class _Known(NamedTuple):
    """What has been computed of one feature set on a pool, by the rows that it came from."""

    values: Values
    states: dict[bytes, State]
    features: dict[tuple[bytes, bytes], Features]


class Assembler:
    """Gives each fold its features.

    Under alignment a domain's are computed once, for all folds and for all methods that give the
    feature set the same `name`.
    """

    def __init__(
        self,
        name: str,
        features: FeatureSet,
        align: bool,
        pool: Pool,
        folds: Sequence[Fold],
        resources: Resources,
    ) -> None:
        self._set, self._align, self._pool, self._resources = features, align, pool, resources
        if ("features", name) not in pool.shared:
            pool.shared["features", name] = _Known(features.extract(pool.signals), {}, {})
        self._values, self._states, self._features = pool.shared["features", name]
        if align:
            domains = {
                (reference.tobytes(), rows.tobytes()): (reference, rows)
                for fold in folds
                for reference, rows in (
                    *zip(fold.sources_seen, fold.sources, strict=True),
                    (fold.seen, fold.seen),
                    (fold.seen, fold.scored),
                )
            }
            references = {
                key: rows for (key, _), (rows, _) in domains.items() if key not in self._states
            }
            lacking = [key for key in domains if key not in self._features]
            # Domains fill the cores already, and LAPACK's own threads would only spin beside them.
            with threadpool_limits(1), ThreadPoolExecutor(resources.workers) as threads:
                if references:
                    states = self._fit(list(references.values()))
                    self._states.update(zip(references, states, strict=True))
                computed = threads.map(
                    lambda key: self._transform(self._states[key[0]], domains[key][1]), lacking
                )
                self._features.update(zip(lacking, computed, strict=True))

    @property
    def follows_target(self) -> bool:
        """Whether a source's features depend on who the target is, as ICA's order does."""
        return self._align and self._set.match is not as_they_are

    def domains(self, fold: Fold) -> OfDomain:
        """For any fold with these sources, and if aligned for all; unless it `follows_target`."""
        if self.follows_target:
            target, _ = self._aligned(fold.seen, fold.seen)
            return lambda reference, rows: (
                self._aligned(reference, rows)
                if np.array_equal(reference, fold.seen)
                else (target, self._in_order_of(target, reference, rows))
            )
        if self._align:
            return self._aligned
        (state,), known = self._fit([np.concatenate(fold.sources)]), {}

        def pooled(reference: Rows, rows: Rows) -> tuple[State, Features]:
            if rows.tobytes() not in known:
                known[rows.tobytes()] = self._transform(state, rows)
            return state, known[rows.tobytes()]

        return pooled

    def _aligned(self, reference: Rows, rows: Rows) -> tuple[State, Features]:
        key = reference.tobytes()
        return self._states[key], self._features[key, rows.tobytes()]

    def unaligned(self, fold: Fold) -> Features:
        """The scored windows under the sources' typical statistics, and not their own."""
        state = self._set.typical([self._states[each.tobytes()] for each in fold.sources_seen])
        own, _ = self._aligned(fold.seen, fold.seen)
        return self._set.match(self._transform(state, fold.scored), state, own)

    def __call__(self, fold: Fold) -> FoldFeatures:
        rows = np.concatenate(fold.sources)
        if self._align:
            (state, seen), (_, scored) = (
                self._aligned(fold.seen, each) for each in (fold.seen, fold.scored)
            )
            like_target = partial(self._in_order_of, state)
            source = np.concatenate(list(map(like_target, fold.sources_seen, fold.sources)))
        else:
            (state,) = self._fit([rows])
            source = self._transform(state, rows)
            seen = self._transform(state, fold.seen) if len(fold.seen) else source[:0]
            same = np.array_equal(fold.seen, fold.scored)
            scored = seen if same else self._transform(state, fold.scored)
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
            unaligned=partial(self.unaligned, fold) if self._align else None,
        )

    def _in_order_of(self, target: State, reference: Rows, rows: Rows) -> Features:
        """A source's aligned features, each of which means what it does for the target."""
        if self._set.borrow:
            ordered = reference[self._pool.content_order(reference)]
            return self._transform(self._set.borrow(target, self._values[ordered]), rows)
        own, features = self._aligned(reference, rows)
        return self._set.match(features, own, target)

    def _fit(self, domains: Sequence[Rows]) -> Sequence[State]:
        return self._set.fit(
            [self._values[rows[self._pool.content_order(rows)]] for rows in domains],
            lambda function, items: list(
                map_lazily(function, iter(items), len(items), self._resources, brief=True)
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
