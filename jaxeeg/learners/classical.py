"""A method without a network: features by domain, a transfer by fold, and a classifier."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import count, islice, repeat, tee
from typing import Any

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from jaxeeg.errors import require
from jaxeeg.features.alignment import feature_moments, z_score, z_scorer
from jaxeeg.features.chunks import in_chunks
from jaxeeg.features.sets import Features, FeatureSet, State, one_by_one
from jaxeeg.learners.base import NOTHING_TO_CALIBRATE, Learner, Pool, Signals, Trained, Weights
from jaxeeg.learners.fold_features import Assembler, FoldFeatures, padder
from jaxeeg.methods.parts import classifiers
from jaxeeg.methods.parts.classical import Classical, Decoder, Transferred, mapped
from jaxeeg.methods.parts.subspaces import Domains
from jaxeeg.models.base import Params
from jaxeeg.parallel.grid import Resources, map_lazily
from jaxeeg.protocols.folds import Fold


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

    def calibrate(self, weights: Weights, signals: Signals) -> Weights:
        require(self.switches["align"], NOTHING_TO_CALIBRATE)
        values = self.features.extract(signals)
        trained_for = weights.normaliser.get("trained_for", weights.normaliser)
        if self.features.borrow:
            own = self.features.borrow(trained_for, values)
        else:
            (own,) = self.features.fit([values], one_by_one)
        return weights._replace(normaliser=own | {"trained_for": trained_for})

    def gradients(self, weights: Weights, signals: Signals, passes: int) -> None:
        """None. A linear map's are its weights, which mislead, and trees and votes have none."""

    def features_of(self, state: State, signals: Signals) -> Features:
        features = self.features.transform(state, self.features.extract(signals))
        if "trained_for" in state:
            return self.features.match(features, state, state["trained_for"])
        return features

    def assembled(
        self, pool: Pool, folds: Sequence[Fold], resources: Resources
    ) -> Iterator[FoldFeatures]:
        return map(self.assembler(pool, folds, resources), folds)

    def assembler(self, pool: Pool, folds: Sequence[Fold], resources: Resources) -> Assembler:
        align = self.switches["align"]
        return Assembler(self.model_name, self.features, align, pool, folds, resources)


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


def sample_of(source: Features, target: Features) -> dict[str, np.ndarray]:
    return {"features": np.stack([np.resize(source[: len(target)], target.shape), target])}


@dataclass(frozen=True, kw_only=True, eq=False)
class ClassicalLearner(FeatureLearner):
    method: Classical

    def fit(
        self, pool: Pool, folds: Sequence[Fold], resources: Resources
    ) -> Iterator[tuple[int, Trained]]:
        features = self.assembled(pool, folds, resources)
        transfers: Iterator[Transferred | None] = repeat(None)
        if transfer := self.method.transfer:

            def exact(domains: Domains) -> Transferred:
                with jax.default_matmul_precision("highest"):
                    return transfer(domains)

            features, again = tee(features)
            padded = map(padder(folds, self.n_classes), again)
            transfers = map_lazily(exact, padded, len(folds), resources)
        return on_host(self._train, zip(folds, features, transfers, strict=False), resources)

    def predict(self, weights: Weights, signals: Signals) -> dict[str, np.ndarray]:
        features = self.features_of(weights.normaliser, signals)
        return {"probabilities": self._classify(weights, features)[0]}

    def calibrate(self, weights: Weights, signals: Signals) -> Weights:
        """With features and a decoder for these windows. A transfer stays as it was learnt."""
        decoder = self.method.classifier if isinstance(self.method.classifier, Decoder) else None
        if self.switches["align"] or not (decoder and decoder.adapts):
            weights = super().calibrate(weights, signals)
        if decoder:
            features = self.features_of(weights.normaliser, signals)
            return weights._replace(method=decoder.adapt(weights.method, features))
        return weights

    def describe(self) -> dict[str, Any]:
        """A subspace method says if it does not search for its classifier's penalty."""
        unsearched = self.method.transfer and isinstance(self.method.classifier, Decoder)
        return super().describe() | ({"search": False} if unsearched else {})

    @property
    def uses_target(self) -> bool:
        return self.method.adapts or self.switches["align"]

    def _train(
        self, fold: Fold, features: FoldFeatures, transferred: Transferred | None
    ) -> Trained:
        source, labels, origins, kept = features.source, features.labels, features.origins, None
        variables: dict[str, Any] = {}
        used = np.ones(len(source), bool)
        if transferred:
            source = np.asarray(transferred.source[: len(source)])
            variables["map"] = transferred.target_map
            if transferred.kept is not None:
                kept = np.array(transferred.kept[: len(fold.sources)])
                if len(set(labels[kept[origins]])) < len(set(labels)):
                    kept[:] = True  # no class may be lost with the sources that hold it
                used = kept[origins]
        if not np.isfinite(source).all():
            diverged = np.full((len(fold.scored), self.n_classes), np.nan)
            return Trained(Weights({}, {}, {}), diverged, {}, {})
        x, labels, origins = source[used], labels[used], origins[used]
        if isinstance(classifier := self.method.classifier, Decoder):
            classes, compact = np.unique(labels, return_inverse=True)
            seen = len(features.seen) * classifier.adapts
            arrays = classifier.train(x, compact, origins, seen) | {"classes": classes}
            arrays = classifier.adapt(arrays, features.seen)
        else:
            variables["scorer"] = scorer = z_scorer(feature_moments(x)).astype(np.float32)
            arrays = classifiers.train(
                classifier, z_score(scorer, x), labels, origins, fold.seed[0]
            )
            source = z_score(scorer, source[: len(features.sample)])
        weights = Weights(variables, arrays, features.state)
        probabilities, target = self._classify(weights, features.scored)
        sample = sample_of(source, target[features.sample])
        ablations = None if transferred else self._ablations(weights, features)
        return Trained(weights, probabilities, {}, sample, kept, ablations)

    def _ablations(self, weights: Weights, features: FoldFeatures) -> dict[str, np.ndarray]:
        stages = {}
        if isinstance(decoder := self.method.classifier, Decoder) and decoder.adapts:
            weights = weights._replace(method=decoder.plain(weights.method))
            stages["aligned_only" if features.unaligned else "unadapted"] = features.scored
        if features.unaligned:
            stages["unadapted"] = features.unaligned()
        return {name: self._classify(weights, x)[0] for name, x in stages.items()}

    def _classify(self, weights: Weights, features: Features) -> tuple[np.ndarray, Features]:
        """The probabilities, and the features as the classifier gets them."""
        if "map" in weights.variables:
            features = self._mapped(weights.variables["map"], features)
        if "scorer" in weights.variables:
            features = z_score(weights.variables["scorer"], features)
        predict = self.method.classifier.predict
        return classifiers.probabilities(
            predict, weights.method, features, self.n_classes
        ), features

    @cached_property
    def _mapped(self) -> Callable[[Params, Features], Features]:
        return in_chunks(mapped, shared=1)
