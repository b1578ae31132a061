"""Each fold's windows as features of a feature set, aligned domain by domain or not at all."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from jaxeeg.features.sets import Features, FeatureSet, State, as_they_are
from jaxeeg.learners.base import Pool
from jaxeeg.parallel.grid import Resources, map_lazily
from jaxeeg.protocols.folds import Fold, Rows


class Aligner:
    """Gives the features of these `folds`, each array in the order of the fold's rows.

    A domain is some rows, and the reference rows that their state is fitted to. With `align`, each
    source and the target have a reference of their own, and a domain's features are computed once,
    for all folds and for all methods that give the feature set the same `name`. Without it, the
    pooled sources are everybody's reference.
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
            pool.shared["features", name] = features.extract(pool.signals), {}, {}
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
            }.values()
            # Domains fill the cores already, and LAPACK's own threads would only spin beside them.
            with threadpool_limits(1), ThreadPoolExecutor(resources.workers) as threads:
                self._fit([reference for reference, _ in domains])
                list(threads.map(lambda domain: self._aligned(*domain), domains))

    @property
    def follows_target(self) -> bool:
        """Whether a source's features depend on who the target is, as ICA's order does."""
        return self._align and self._set.match is not as_they_are

    def state(self, fold: Fold) -> State:
        """The target's, which a saved model keeps."""
        return self._state(fold.seen if self._align else np.concatenate(fold.sources))

    def target(self, fold: Fold) -> tuple[Features, Features]:
        """The features of `fold.seen` and of `fold.scored`."""
        if self._align:
            return self._aligned(fold.seen, fold.seen), self._aligned(fold.seen, fold.scored)
        state = self.state(fold)
        scored = self._transform(state, fold.scored)
        if np.array_equal(fold.seen, fold.scored):
            return scored, scored
        return self._transform(state, fold.seen) if len(fold.seen) else scored[:0], scored

    def sources(self, fold: Fold) -> list[Features]:
        """Each source's features, in which every column means what it does for the target."""
        target = self.state(fold)
        if not self._align:
            pooled = self._transform(target, np.concatenate(fold.sources))
            return np.split(pooled, np.cumsum(list(map(len, fold.sources)))[:-1])
        return [
            self._transform(self._set.borrow(target, self._in_content_order(reference)), rows)
            if self._set.borrow
            else self._set.match(self._aligned(reference, rows), self._state(reference), target)
            for reference, rows in zip(fold.sources_seen, fold.sources, strict=True)
        ]

    def ablated(self, fold: Fold, scored: Features, adapts: bool) -> dict[str, Features]:
        """The features for each of `Trained.ablations`, to classify without test-time steps.

        "unadapted" has the sources' typical statistics in place of the target's own.
        """
        if not self._align:
            return {"unadapted": scored} if adapts else {}
        typical = self._set.typical(list(map(self._state, fold.sources_seen)))
        plain = self._set.match(self._transform(typical, fold.scored), typical, self.state(fold))
        return {"unadapted": plain} | ({"aligned_only": scored} if adapts else {})

    def _aligned(self, reference: Rows, rows: Rows) -> Features:
        key = reference.tobytes(), rows.tobytes()
        if key not in self._features:
            self._features[key] = self._transform(self._state(reference), rows)
        return self._features[key]

    def _state(self, reference: Rows) -> State:
        self._fit([reference])
        return self._states[reference.tobytes()]

    def _fit(self, references: Sequence[Rows]) -> None:
        """Fit the states that are not known yet, all in one batch."""
        if new := {key: rows for rows in references if (key := rows.tobytes()) not in self._states}:
            states = self._set.fit(
                list(map(self._in_content_order, new.values())),
                lambda function, items: list(
                    map_lazily(function, iter(items), len(items), self._resources, brief=True)
                ),
            )
            self._states.update(zip(new, states, strict=True))

    def _in_content_order(self, rows: Rows) -> np.ndarray:
        return self._values[rows[self._pool.content_order(rows)]]

    def _transform(self, state: State, rows: Rows) -> Features:
        return self._set.transform(state, self._values[rows])
