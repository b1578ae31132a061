"""The default's learner: it hands each fold's features to `methods.ridge`."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from jaxeeg.errors import require
from jaxeeg.features.sets import Features, State, Values
from jaxeeg.learners import base
from jaxeeg.learners.base import Pool, Signals, Trained, Weights
from jaxeeg.learners.classical import FeatureLearner, on_host
from jaxeeg.learners.fold_features import Aligner
from jaxeeg.methods.ridge import Source, adapt, predict
from jaxeeg.methods.ridge.adaptation import own_weight
from jaxeeg.methods.ridge.candidates import MOST_CALIBRATION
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
            with threadpool_limits(1), ThreadPoolExecutor(1) as idle_core:
                if self.switches["align"]:
                    idle_core.map(aligner.unadapted, group)
                train = self._shared_training(pool, aligner, group)
            for place, trained in on_host(train, zip(group), resources):
                yield indices[place], trained

    def predict(self, weights: Weights, signals: Signals) -> dict[str, np.ndarray]:
        features = self.features_of(weights, signals)
        return {"probabilities": predict(weights.method, features)}

    def calibrate(self, weights: Weights, signals: Signals, sessions: Labels) -> Weights:
        require(self.uses_target, base.NOTHING_TO_CALIBRATE)
        return self._calibrated(weights, signals, sessions, None)

    def calibrate_labelled(
        self, weights: Weights, signals: Signals, sessions: Labels, labels: Labels
    ) -> Weights:
        """A model that was fitted --with-others adds each session to the person's earlier days."""
        if "days" not in weights.variables:
            return self._calibrated(weights, signals, sessions, labels)
        days = weights.variables["days"]
        for rows in (np.flatnonzero(sessions == each) for each in np.unique(sessions)):
            state = self.aligned(weights, signals[rows], np.zeros_like(rows)).normaliser
            day = _day(state, self.features.extract(signals[rows]), labels[rows])
            # A day that is given again, as with corrected labels, counts once.
            days = [*(x for x in days if not np.array_equal(x["values"], day["values"])), day]
        variables = weights.variables | {"days": days[-int(weights.variables["most_days"]) :]}
        return self._calibrated(weights._replace(variables=variables), signals, sessions, None)

    def _calibrated(
        self, weights: Weights, signals: Signals, sessions: Labels, labels: Labels | None
    ) -> Weights:
        weights, earlier = self._with_days(self.aligned(weights, signals, sessions))
        features = self.features_of(weights, signals, sessions)
        return weights._replace(method=adapt(weights.variables, features, labels, earlier))

    def _with_days(self, weights: Weights) -> tuple[Weights, tuple[Features, Labels] | None]:
        """Align a person's earlier days and the new one as any person's sessions are.

        Returns:
            The weights with the new day's normaliser, and the earlier days' features and labels.
        """
        if not (days := weights.variables.get("days")):
            return weights, None
        states = self.features.of_sessions([*(x["state"] for x in days), *weights.normalisers])
        values, labels = (np.concatenate([x[key] for x in days]) for key in ("values", "labels"))
        domains = np.repeat(np.arange(len(days)), [len(x["labels"]) for x in days])
        features = self.features.features(states, domains, values)
        return weights.aligned(states[len(days) :]), (features, labels)

    def describe(self) -> dict[str, Any]:
        estimates = self.method.recentring and self.method.class_shares
        return super().describe() | ({"class_shares": True} if estimates else {})

    @property
    def uses_target(self) -> bool:
        return self.method.adapts or self.switches["align"]

    def _shared_training(
        self, pool: Pool, aligner: Aligner, folds: Sequence[Fold]
    ) -> Callable[[Fold], Trained]:
        """Do the work that a group's folds share, and return the function that finishes one."""
        features, sources, rank = dict[Key, Features](), dict[Key, Source](), {}
        for fold in folds:
            if new := [(at, key) for at, key in _keys(fold).items() if key not in sources]:
                own = aligner.sources(fold)
                for at, key in new:
                    features[key], sources[key] = own[at], _source(pool, fold, at, own[at])
                    rank[key] = sorted(pool.fingerprints[fold.sources[at]].tolist())
        # By content, so that who validates follows neither the people's names nor the other folds.
        order, count = sorted(rank, key=rank.__getitem__), len(_keys(folds[0]))
        fit = shared_fit(self.method, [sources[key] for key in order], count, self.n_classes)

        def train(fold: Fold) -> Trained:
            keys = _keys(fold).values()
            fitted = fit(*(at for at, key in enumerate(order) if key not in keys))
            own = aligner.sources(fold) if fold.days else [features[key] for key in keys]
            if fold.days:
                days = [
                    _day(*aligner.source(fold, at), fold.labels[at][pool.content_order(rows)])
                    for at, rows in enumerate(fold.sources)
                    if fold.is_own(at)
                ]
                fitted = fitted | {"days": days, "most_days": np.array(fold.days)}
            windows = [window for each in own for window in each]
            return self._train(pool, aligner, fold, fitted, windows)

        return train

    def _train(
        self, pool: Pool, aligner: Aligner, fold: Fold, fitted: Fitted, source: list[np.ndarray]
    ) -> Trained:
        order, (seen, scored) = pool.content_order(fold.seen), aligner.target(fold)
        labels = None if fold.seen_labels is None else fold.seen_labels[order]
        weights, earlier = self._with_days(Weights(fitted, {}, None).aligned(aligner.states(fold)))
        if earlier:
            seen, scored = (
                self.features.features(
                    weights.normalisers, fold.target_alignment(rows).domains, aligner.values(rows)
                )
                if len(rows)
                else seen
                for rows in (fold.seen, fold.scored)
            )
        adapted = adapt(fitted, seen[order], labels, earlier)
        ablated = aligner.ablated(fold, scored, self.method.adapts or labels is not None)
        plain = partial(predict, adapt(fitted, earlier=earlier))
        places = base.sample_places(np.concatenate(fold.sources), fold.scored, pool.fingerprints)
        return Trained(
            weights._replace(method=adapted),
            predict(adapted, scored),
            {},
            {"features": np.array([[source[at] for at in places[0]], scored[places[1]]])},
            ablations={name: plain(x) for name, x in ablated.items()},
            choices={"own_weight": own_weight(fitted, earlier, labels is not None)}
            if fold.days
            else {},
        )


def _keys(fold: Fold) -> dict[int, Key]:
    """By their places, the sources of the shared regression. A person's own days have their own."""
    parts = fold.labels, fold.calibrations, fold.labelled_calibrations
    return {
        at: (
            *(each[at].tobytes() if each else b"" for each in parts),
            *(rows.tobytes() for rows in (person.rows, *person.references)),
        )
        for at, person in enumerate(fold.source_alignments())
        if not (fold.days and fold.is_own(at))
    }


def _groups(folds: Sequence[Fold], aligned: bool) -> list[list[int]]:
    """Folds that can share a decomposition: with the same sources, or all but one of the same.

    Without alignment, each source's features depend on all the others.
    """
    groups: list[tuple[int, set[Key], list[int]]] = []
    for index, fold in enumerate(folds):
        own = set(_keys(fold if aligned else fold._replace(own=())).values())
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
    sessions = pd.Series(fold.sessions_of(fold.sources[at])[order])
    kept = sessions.groupby(sessions).cumcount().to_numpy() < MOST_CALIBRATION  # as by `_day`
    earlier = fold.earlier_days(at)[order] & kept
    return Source(
        features[order],
        labels,
        split,
        labelled if fold.labelled_calibrations else None,
        earlier if fold.days else None,
    )


def _day(state: State, values: Values, labels: Labels) -> dict[str, Any]:
    """What a model keeps of a labelled day, whose windows are in the order of their content."""
    return {
        "state": state,
        "values": values[:MOST_CALIBRATION],
        "labels": labels[:MOST_CALIBRATION],
    }
