"""A method without a network: features by domain, a transfer by fold, and a classifier."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import count, islice, repeat, tee
from typing import Any

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from jaxeeg.compiling import in_chunks
from jaxeeg.errors import require
from jaxeeg.features.alignment import feature_moments, z_score, z_scorer
from jaxeeg.features.sets import Features, FeatureSet, State, one_by_one
from jaxeeg.learners import own_code
from jaxeeg.learners.base import (
    NOTHING_TO_CALIBRATE,
    SAMPLE,
    Learner,
    Pool,
    Signals,
    Trained,
    Weights,
)
from jaxeeg.learners.fold_features import Aligner
from jaxeeg.methods.parts import classifiers
from jaxeeg.methods.parts.classical import Classical, Decoder, Sources, Transferred, mapped
from jaxeeg.methods.parts.subspaces import Domains
from jaxeeg.models.base import Params
from jaxeeg.parallel.grid import Resources, map_lazily
from jaxeeg.protocols.folds import Fold, Labels, session_references

# The sources and the seen windows in the order of their content, and the scored windows.
FoldFeatures = tuple[Sources, Features, Features]


@dataclass(frozen=True, kw_only=True, eq=False)
class FeatureLearner(Learner):
    """What all learners on a feature set share."""

    features: FeatureSet

    def checked(self, signals: Signals) -> Learner:
        self.features.extract(signals[:2])
        return self

    @property
    def uses_target(self) -> bool:
        return self.switches["align"]

    def aligned(self, weights: Weights, signals: Signals, sessions: Labels) -> Weights:
        if not self.switches["align"]:
            return weights
        values = self.features.extract(signals)
        parts = [values[mask] for mask in session_references(sessions)]
        trained_for = weights.normaliser.get("trained_for", weights.normaliser)
        if borrow := self.features.borrow:
            own: Sequence[State] = [borrow(trained_for, each) for each in parts]
        else:
            own = self.features.of_sessions(self.features.fit(parts, one_by_one))
        return weights.aligned([each | {"trained_for": trained_for} for each in own])

    def embed(self, weights: Weights, signals: Signals) -> dict[str, np.ndarray]:
        return {"features": self.features_of(weights, signals)}

    def gradients(self, weights: Weights, signals: Signals, passes: int) -> None:
        """None. A linear map's are its weights, which mislead, and trees and votes have none."""

    def features_of(
        self, weights: Weights, signals: Signals, sessions: Labels | None = None
    ) -> Features:
        """Without `sessions`, all windows are taken to be of the latest."""
        states = weights.normalisers
        domains = np.full(len(signals), len(states) - 1) if sessions is None else sessions
        return self.features.features(states, domains, self.features.extract(signals))

    def aligner(self, pool: Pool, folds: Sequence[Fold], resources: Resources) -> Aligner:
        align = self.switches["align"]
        return Aligner(self.model_name, self.features, align, pool, folds, resources)


def on_host(
    train: Callable[..., Trained], arguments: Iterator[tuple[Any, ...]], resources: Resources
) -> Iterator[tuple[int, Trained]]:
    """Train folds outside JAX, one on each core. The next ones go on while the caller saves."""
    with ThreadPoolExecutor(resources.workers) as threads, threadpool_limits(1):
        submitted = (threads.submit(train, *each) for each in arguments)
        running = deque(islice(submitted, resources.workers))
        for index in count():
            if not running:
                return
            outcome = running.popleft().result()
            running += islice(submitted, 1)
            resources.progress(1)
            yield index, outcome


@dataclass(frozen=True, kw_only=True, eq=False)
class ClassicalLearner(FeatureLearner):
    method: Classical

    def fit(
        self, pool: Pool, folds: Sequence[Fold], resources: Resources
    ) -> Iterator[tuple[int, Trained]]:
        aligner = self.aligner(pool, folds, resources)
        features: Iterator[FoldFeatures] = map(partial(_features_of, pool, aligner), folds)
        transfers: Iterator[Transferred | None] = repeat(None)
        if transfer := self.method.transfer:

            def exact(domains: Domains) -> Transferred:
                with jax.default_matmul_precision("highest"):
                    return transfer(domains)

            features, again = tee(features)
            padded = (_padded(sources, seen, folds, self.n_classes) for sources, seen, _ in again)
            transfers = map_lazily(exact, padded, len(folds), resources)
        arguments = zip(folds, features, transfers, strict=False)
        return on_host(partial(self._train, pool, aligner), arguments, resources)

    def predict(self, weights: Weights, signals: Signals) -> dict[str, np.ndarray]:
        features = self.features_of(weights, signals)
        return {"probabilities": self._classify(weights, features)[0]}

    def embed(self, weights: Weights, signals: Signals) -> dict[str, np.ndarray]:
        return {"features": self._classify(weights, self.features_of(weights, signals))[1]}

    def fingerprint(self) -> str | None:
        return own_code.of_estimator(self.given_method)

    def calibrate(self, weights: Weights, signals: Signals, sessions: Labels) -> Weights:
        """With features and a decoder for these windows. A transfer stays as it was learnt."""
        decoder = self.method.classifier if isinstance(self.method.classifier, Decoder) else None
        require(self.switches["align"] or (decoder and decoder.adapts), NOTHING_TO_CALIBRATE)
        weights = self.aligned(weights, signals, sessions)
        if decoder:
            features = self.features_of(weights, signals, sessions)
            return weights._replace(method=decoder.adapt(weights.method, features))
        return weights

    def describe(self) -> dict[str, Any]:
        """With a key for each way in which an earlier release trained the method otherwise."""
        described = super().describe()
        if self.method.name == "cssa":
            described["discriminant"] = self.given_method.options.get("discriminant", True)
        if not isinstance(self.method.classifier, Decoder):
            return described
        if self.method.name == "graph-lda":
            return described | {"validation": "calibration windows"}
        return described | ({"search": False} if self.method.transfer else {})

    @property
    def uses_target(self) -> bool:
        return self.method.adapts or self.switches["align"]

    def _train(
        self,
        pool: Pool,
        aligner: Aligner,
        fold: Fold,
        features: FoldFeatures,
        transferred: Transferred | None,
    ) -> Trained:
        (sources, seen, scored), classifier = features, self.method.classifier
        variables: dict[str, Any] = {}
        kept = None
        if transferred:
            moved = np.asarray(transferred.source[: len(sources.labels)])
            sources = sources._replace(features=moved)
            variables["map"] = transferred.target_map
            if transferred.kept is not None:
                kept = np.array(transferred.kept[: len(fold.sources)])
                if set(sources.labels[kept[sources.origins]]) != set(sources.labels):
                    kept[:] = True  # no class may be lost with the sources that hold it
        if not np.isfinite(sources.features).all():
            diverged = np.full((len(fold.scored), self.n_classes), np.nan)
            return Trained(Weights({}, {}, {}), diverged, {}, {})
        shown = np.resize(sources.features[:SAMPLE], (SAMPLE, *sources.features.shape[1:]))
        sources = sources if kept is None else sources.take(kept[sources.origins])
        if isinstance(classifier, Decoder):
            classes, compact = np.unique(sources.labels, return_inverse=True)
            arrays = classifier.train(sources._replace(labels=compact), fold.seed[0])
            arrays = classifier.adapt(arrays | {"classes": classes}, seen)
        else:
            x, labels, origins, *_ = sources
            variables["scorer"] = scorer = z_scorer(feature_moments(x)).astype(np.float32)
            x, shown = z_score(scorer, x), z_score(scorer, shown)
            arrays = classifiers.train(classifier, x, labels, origins, fold.seed[0])
        weights = plain = Weights(variables, arrays, None).aligned(aligner.states(fold))
        probabilities, target = self._classify(weights, scored)
        target = target[np.resize(pool.content_order(fold.scored), SAMPLE)]
        if isinstance(classifier, Decoder):
            plain = weights._replace(method=classifier.plain(arrays))
        ablated = {} if transferred else aligner.ablated(fold, scored, self.method.adapts)
        ablations = {name: self._classify(plain, x)[0] for name, x in ablated.items()}
        sample = {"features": np.stack([shown, target])}
        if target.ndim == 3:  # signals are drawn by each channel's log power
            sample["features"] = np.log(sample["features"].var(axis=-1) + 1e-12)
        return Trained(weights, probabilities, {}, sample, kept, ablations)

    def _classify(self, weights: Weights, features: Features) -> tuple[np.ndarray, Features]:
        """The probabilities, and the features as the classifier gets them."""
        if "map" in weights.variables:
            features = self._mapped(weights.variables["map"], features)
        if "scorer" in weights.variables:
            features = z_score(weights.variables["scorer"], features)
        predict = self.method.classifier.predict
        probabilities = classifiers.probabilities(predict, weights.method, features, self.n_classes)
        return probabilities, features

    @cached_property
    def _mapped(self) -> Callable[[Params, Features], Features]:
        return in_chunks(mapped, shared=1)


def _features_of(pool: Pool, aligner: Aligner, fold: Fold) -> FoldFeatures:
    indices = range(len(fold.sources))
    sources = Sources(
        np.concatenate(aligner.sources(fold)),
        np.concatenate(fold.labels),
        np.repeat(indices, list(map(len, fold.sources))),
        *np.hstack(list(map(fold.validation_split, indices))),
    ).take(pool.content_order(np.concatenate(fold.sources)))
    seen, scored = aligner.target(fold)
    return sources, seen[pool.content_order(fold.seen)], scored


def _padded(sources: Sources, seen: Features, folds: Sequence[Fold], n_classes: int) -> Domains:
    """One fold's features, in the shape that all `folds` share."""
    rows = max(sum(map(len, fold.sources)) for fold in folds)
    domains = max(len(fold.sources) for fold in folds)
    targets = max(len(fold.seen) for fold in folds)

    def padded(array: np.ndarray, length: int) -> Any:
        widths = [(0, length - len(array))] + [(0, 0)] * (array.ndim - 1)
        return np.pad(array.astype(np.float32), widths)

    return Domains(
        padded(sources.features, rows),
        padded(np.eye(n_classes)[sources.labels], rows),
        padded(np.eye(domains)[sources.origins], rows),
        padded(seen, targets),
        padded(np.ones(len(seen)), targets),
    )
