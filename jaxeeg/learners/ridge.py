"""The default's learner: it hands each fold's features to `methods.ridge`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from jaxeeg.errors import require
from jaxeeg.features.sets import Features
from jaxeeg.learners import base
from jaxeeg.learners.base import Pool, Signals, Trained, Weights
from jaxeeg.learners.classical import FeatureLearner, on_host
from jaxeeg.learners.fold_features import Aligner
from jaxeeg.methods.ridge import Source, adapt, predict
from jaxeeg.methods.ridge.fitting import Fitted, Ridge, shared_fit
from jaxeeg.parallel.grid import Resources
from jaxeeg.protocols.folds import Fold, Labels

# Equal for sources that have the same rows, labels and calibrations, in whichever fold.
Key = tuple[bytes, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class RidgeLearner(FeatureLearner):
    method: Ridge

    weighs_labels: ClassVar[bool] = True

    def fit(
        self, pool: Pool, folds: Sequence[Fold], resources: Resources
    ) -> Iterator[tuple[int, Trained]]:
        aligner = self.aligner(pool, folds, resources)
        groups = [[index] for index in range(len(folds))]
        if not aligner.follows_target:
            groups = _groups(folds, self.switches["align"])
        for indices in groups:
            group = [folds[index] for index in indices]
            # LAPACK's threads would fight XLA's for the cores, on matrices too small to gain.
            with threadpool_limits(1):
                train = self._shared_training(pool, aligner, group)
            for place, trained in on_host(train, zip(group), resources):
                yield indices[place], trained

    def predict(self, weights: Weights, signals: Signals) -> dict[str, np.ndarray]:
        features = self.features_of(weights.normaliser, signals)
        return {"probabilities": predict(weights.method, features)}

    def calibrate(self, weights: Weights, signals: Signals) -> Weights:
        require(self.uses_target, base.NOTHING_TO_CALIBRATE)
        return self.calibrate_labelled(weights, signals, None)

    def calibrate_labelled(
        self, weights: Weights, signals: Signals, labels: Labels | None
    ) -> Weights:
        if self.switches["align"]:
            weights = super().calibrate(weights, signals)
        features = self.features_of(weights.normaliser, signals)
        return weights._replace(method=adapt(weights.variables, features, labels))

    @property
    def uses_target(self) -> bool:
        return self.method.adapts or self.switches["align"]

    def _shared_training(
        self, pool: Pool, aligner: Aligner, folds: Sequence[Fold]
    ) -> Callable[[Fold], Trained]:
        """Do the work that a group's folds share, and return the function that finishes one."""
        features, sources, rank = dict[Key, Features](), dict[Key, Source](), {}
        for fold in folds:
            if new := [(at, key) for at, key in enumerate(_keys(fold)) if key not in sources]:
                own = aligner.sources(fold)
                for at, key in new:
                    features[key], sources[key] = own[at], _source(pool, fold, at, own[at])
                    rank[key] = sorted(pool.fingerprints[fold.sources[at]].tolist())
        # By content, so that who validates follows neither the people's names nor the other folds.
        order, count = sorted(rank, key=rank.__getitem__), len(folds[0].sources)
        fit = shared_fit(self.method, [sources[key] for key in order], count, self.n_classes)

        def train(fold: Fold) -> Trained:
            keys = _keys(fold)
            fitted = fit(*(at for at, key in enumerate(order) if key not in keys))
            windows = [window for key in keys for window in features[key]]
            return self._train(pool, aligner, fold, fitted, windows)

        return train

    def _train(
        self, pool: Pool, aligner: Aligner, fold: Fold, fitted: Fitted, source: list[np.ndarray]
    ) -> Trained:
        order, (seen, scored) = pool.content_order(fold.seen), aligner.target(fold)
        labels = None if fold.seen_labels is None else fold.seen_labels[order]
        adapted = adapt(fitted, seen[order], labels)
        ablated = aligner.ablated(fold, scored, self.method.adapts or labels is not None)
        plain = partial(predict, adapt(fitted))
        places = base.sample_places(np.concatenate(fold.sources), fold.scored, pool.fingerprints)
        return Trained(
            Weights(fitted, adapted, aligner.state(fold)),
            predict(adapted, scored),
            {},
            {"features": np.array([[source[at] for at in places[0]], scored[places[1]]])},
            ablations={name: plain(x) for name, x in ablated.items()},
        )


def _keys(fold: Fold) -> list[Key]:
    parts = fold.sources, fold.labels, fold.sources_seen
    return [
        tuple(
            each[at].tobytes() if each else b""
            for each in (*parts, fold.calibrations, fold.labelled_calibrations)
        )
        for at in range(len(fold.sources))
    ]


def _groups(folds: Sequence[Fold], aligned: bool) -> list[list[int]]:
    """Folds that can share a decomposition: with the same sources, or all but one of the same.

    Without alignment, each source's features depend on all the others.
    """
    groups: list[tuple[int, set[Key], list[int]]] = []
    for index, own in enumerate(map(set, map(_keys, folds))):
        most = len(own) + (aligned and len(own) > 1)
        for count, keys, indices in groups:
            if count == len(own) and len(keys | own) <= most:
                keys |= own
                indices.append(index)
                break
        else:
            groups.append((len(own), own, [index]))
    return [indices for *_, indices in groups]


def _source(pool: Pool, fold: Fold, at: int, features: Features) -> Source:
    """With its windows in the order of their content."""
    order = pool.content_order(fold.sources[at])
    split, labelled = (
        (seen[order], scored[order])
        for seen, scored in (fold.validation_split(at), fold.validation_split(at, labelled=True))
    )
    labels = fold.labels[at][order]
    return Source(features[order], labels, split, labelled if fold.labelled_calibrations else None)
