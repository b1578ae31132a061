"""Each fold's windows as features of a feature set, aligned domain by domain or not at all."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from jaxeeg.features.sets import Features, FeatureSet, State, Values, as_they_are
from jaxeeg.learners.base import Pool
from jaxeeg.parallel.grid import Resources, map_lazily
from jaxeeg.protocols.folds import Alignment, Fold, Rows


class Aligner:
    """Gives the features of these `folds`, each array in the order of the fold's rows.

    With `align`, each domain of the sources and of the target has a state of its own, and its
    features are computed once, for all folds and for all methods that give the feature set the same
    `name`. Without it, the pooled sources' state is everybody's.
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
        self._unadapted: dict[int, tuple[Fold, Features]] = {}
        if ("features", name) not in pool.shared:
            pool.shared["features", name] = features.extract(pool.signals), {}, {}
        self._values, self._states, self._features = pool.shared["features", name]
        if align:
            people = {
                _key(each): each
                for fold in folds
                for each in (
                    *fold.source_alignments(),
                    *map(fold.target_alignment, (fold.seen, fold.scored)),
                )
            }.values()
            # People fill the cores already, and LAPACK's own threads would only spin beside them.
            with threadpool_limits(1), ThreadPoolExecutor(resources.workers) as threads:
                self._fit([rows for each in people for rows in each.references])
                list(threads.map(self._aligned, people))

    @property
    def follows_target(self) -> bool:
        """Whether a source's features depend on who the target is, as ICA's order does."""
        return self._align and self._set.match is not as_they_are

    def states(self, fold: Fold) -> Sequence[State]:
        """Those of the target's domains, which a saved model keeps. The latest is last."""
        if not self._align:
            return [self._state(np.unique(np.concatenate(fold.sources)))]
        own = fold.target_alignment(fold.seen)
        *earlier, latest = self._own_states(own)
        if earlier and self.follows_target:
            earlier = self._like(latest, own)[:-1]
        return [*earlier, latest]

    def target(self, fold: Fold) -> tuple[Features, Features]:
        """The features of `fold.seen` and of `fold.scored`."""
        states = self.states(fold)

        def features(rows: Rows) -> Features:
            if not self._align:
                return self._set.transform(states[0], self._values[rows])
            own = fold.target_alignment(rows)
            if self.follows_target:
                return self._set.features(states, own.domains, self._values[rows])
            return self._aligned(own)

        scored = features(fold.scored)
        if np.array_equal(fold.seen, fold.scored):
            return scored, scored
        return features(fold.seen) if len(fold.seen) else scored[:0], scored

    def sources(self, fold: Fold) -> list[Features]:
        """Each source's features, in which every column means what it does for the target."""
        if self._align and not self.follows_target:
            return list(map(self._aligned, fold.source_alignments()))
        target = self.states(fold)[-1]
        if not self._align:
            pooled = self._set.transform(target, self._values[np.concatenate(fold.sources)])
            return np.split(pooled, np.cumsum(list(map(len, fold.sources)))[:-1])
        return [
            self._set.features(self._like(target, each), each.domains, self._values[each.rows])
            for each in fold.source_alignments()
        ]

    def source(self, fold: Fold, at: int) -> tuple[State, Values]:
        """The state of a source that is one domain, and its values in the order of content."""
        state, person = self.states(fold)[-1], fold.source_alignments()[at]
        if self._align:
            (state,) = (
                self._like(state, person) if self.follows_target else self._own_states(person)
            )
        return state, self._in_content_order(person.rows)

    def values(self, rows: Rows) -> Values:
        return self._values[rows]

    def ablated(self, fold: Fold, scored: Features, adapts: bool) -> dict[str, Features]:
        """The features for each of `Trained.ablations`, to classify without test-time steps."""
        if not self._align:
            return {"unadapted": scored} if adapts else {}
        plain = self.unadapted(fold)
        self._unadapted.pop(id(fold), None)
        return {"unadapted": plain} | ({"aligned_only": scored} if adapts else {})

    def unadapted(self, fold: Fold) -> Features:
        """The scored windows under the sources' typical statistics, kept until `ablated` asks."""
        if id(fold) not in self._unadapted:
            states = [x for each in fold.source_alignments() for x in self._own_states(each)]
            typical = self._set.typical(states)
            plain = self._set.transform(typical, self._values[fold.scored])
            # The fold is kept too, so that its id stays its own.
            self._unadapted[id(fold)] = fold, self._set.match(plain, typical, self.states(fold)[-1])
        return self._unadapted[id(fold)][1]

    def _aligned(self, person: Alignment) -> Features:
        if (key := _key(person)) not in self._features:
            states, values = self._own_states(person), self._values[person.rows]
            self._features[key] = self._set.features(states, person.domains, values)
        return self._features[key]

    def _own_states(self, person: Alignment) -> Sequence[State]:
        return self._set.of_sessions(list(map(self._state, person.references)))

    def _like(self, target: State, person: Alignment) -> list[State]:
        """A person's states, under which the features come in the target's order."""
        if borrow := self._set.borrow:
            return [borrow(target, self._in_content_order(rows)) for rows in person.references]
        return [each | {"trained_for": target} for each in self._own_states(person)]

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


def _key(person: Alignment) -> tuple[bytes, ...]:
    return tuple(rows.tobytes() for rows in (person.rows, *person.references))
