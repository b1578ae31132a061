"""The default's learner. Folds whose sources differ by one person share one decomposition."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from jaxeeg.errors import require
from jaxeeg.features.sets import Features
from jaxeeg.learners.base import (
    NOTHING_TO_CALIBRATE,
    Pool,
    Signals,
    Trained,
    Weights,
    sample_places,
)
from jaxeeg.learners.classical import FeatureLearner, on_host
from jaxeeg.learners.fold_features import Assembler, OfDomain
from jaxeeg.learners.shared_ridge import MOST_ANCHORS, Learnt, SharedRidge
from jaxeeg.methods.parts import target_steps
from jaxeeg.methods.parts.classifiers import Arrays
from jaxeeg.methods.ridge import Ridge
from jaxeeg.parallel.grid import Resources
from jaxeeg.protocols.folds import Fold, Labels, Rows


@dataclass(frozen=True, kw_only=True, eq=False)
class RidgeLearner(FeatureLearner):
    method: Ridge

    weighs_labels: ClassVar[bool] = True

    def fit(
        self, pool: Pool, folds: Sequence[Fold], resources: Resources
    ) -> Iterator[tuple[int, Trained]]:
        assembler = self.assembler(pool, folds, resources)
        alone = [[index] for index in range(len(folds))]
        for indices in (
            alone if assembler.follows_target else _sharing(folds, self.switches["align"])
        ):
            group = [folds[index] for index in indices]
            # LAPACK's threads would fight XLA's for the cores, on matrices too small to gain.
            with threadpool_limits(1):
                of_domain = assembler.domains(group[0])
                learnt = SharedRidge(self.method, self.n_classes, pool, group, of_domain)
            train = partial(self._train, pool, learnt, assembler, of_domain)
            for place, trained in on_host(train, zip(group), resources):
                yield indices[place], trained

    def predict(self, weights: Weights, signals: Signals) -> dict[str, np.ndarray]:
        features = self.features_of(weights.normaliser, signals)
        return {"probabilities": target_steps.probabilities(weights.method, features)}

    def calibrate(self, weights: Weights, signals: Signals) -> Weights:
        require(self.uses_target, NOTHING_TO_CALIBRATE)
        return self._for_person(weights, signals, None)

    def calibrate_labelled(self, weights: Weights, signals: Signals, labels: Labels) -> Weights:
        require(
            weights.variables.get("taught"), "This model was not prepared for a person's labels."
        )
        return self._for_person(weights, signals, labels[:MOST_ANCHORS])

    @property
    def uses_target(self) -> bool:
        return self.method.adapts or self.switches["align"]

    def _train(
        self, pool: Pool, shared: SharedRidge, assembler: Assembler, of_domain: OfDomain, fold: Fold
    ) -> Trained:
        learnt = shared.learn(fold)
        state, scored = of_domain(fold.seen, fold.scored)
        chosen = pool.content_order(fold.seen)[:MOST_ANCHORS]
        labels = None if fold.seen_labels is None else fold.seen_labels[chosen]
        anchors = of_domain(fold.seen, fold.seen)[1][chosen] if len(chosen) else scored[:0]
        arrays, plain = self._adapted(learnt, anchors, labels), learnt.adapted_without_steps()
        stages = {}
        if self.method.adapts or labels is not None:
            stages["aligned_only" if self.switches["align"] else "unadapted"] = scored
        if self.switches["align"]:
            stages["unadapted"] = assembler.unaligned(fold)
        places = sample_places(np.concatenate(fold.sources), fold.scored, pool.fingerprints)
        return Trained(
            Weights(learnt.arrays(), arrays, state),
            target_steps.probabilities(arrays, scored),
            {},
            {"features": np.stack([_source_sample(fold, places[0], of_domain), scored[places[1]]])},
            ablations={name: target_steps.probabilities(plain, x) for name, x in stages.items()},
        )

    def _for_person(self, weights: Weights, signals: Signals, labels: Labels | None) -> Weights:
        if self.switches["align"]:
            weights = super().calibrate(weights, signals)
        anchors = self.features_of(weights.normaliser, signals[:MOST_ANCHORS])
        return weights._replace(method=self._adapted(Learnt.of(weights.variables), anchors, labels))

    def _adapted(self, learnt: Learnt, anchors: Features, labels: Labels | None) -> Arrays:
        used = self.method.adapts or labels is not None
        return learnt.adapted(anchors if used else anchors[:0], labels)


def _sharing(folds: Sequence[Fold], aligned: bool) -> list[list[int]]:
    """Groups of folds whose sources are the same, or under alignment all but one of the same."""
    own = [frozenset(rows.tobytes() for rows in fold.sources) for fold in folds]
    everyone = frozenset[bytes]().union(*own)
    groups = defaultdict(list)
    for index, sources in enumerate(own):
        nearly_all = aligned and 1 < len(sources) == len(everyone) - 1
        groups[None if nearly_all else sources].append(index)
    return list(groups.values())


def _source_sample(fold: Fold, places: Rows, of_domain: OfDomain) -> Features:
    starts = np.cumsum([0, *map(len, fold.sources)])
    owners = np.searchsorted(starts, places, side="right") - 1
    features = {at: of_domain(fold.sources_seen[at], fold.sources[at])[1] for at in set(owners)}
    return np.stack(
        [features[at][place - starts[at]] for at, place in zip(owners, places, strict=True)]
    )
