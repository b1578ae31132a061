"""A user's scikit-learn classifier or pipeline on a feature set.

A fitted estimator could only be saved as a pickle, which runs code when it is opened. So its
weights are its training features, and it is fitted again when they are first used.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier

from jaxeeg.errors import InputError, require
from jaxeeg.learners.base import Pool, Signals, Trained, Weights
from jaxeeg.learners.classical import FeatureLearner, on_host, sample_of
from jaxeeg.learners.fold_features import FoldFeatures
from jaxeeg.methods.parts import classifiers
from jaxeeg.methods.parts.classifiers import Arrays, Features, Scores
from jaxeeg.parallel.grid import Resources
from jaxeeg.protocols.folds import Fold


def check_classifier(estimator: Any) -> None:
    require(
        not isinstance(estimator, type) and is_classifier(estimator),
        f"A scikit-learn method is an instance of a classifier, or a pipeline that ends in one, "
        f"not {estimator!r}.",
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class ScikitLearner(FeatureLearner):
    _latest: list[tuple[Arrays, Any]] = field(default_factory=list, init=False, repr=False)

    def fit(
        self, pool: Pool, folds: Sequence[Fold], resources: Resources
    ) -> Iterator[tuple[int, Trained]]:
        features = self.assembled(pool, folds, resources)
        return on_host(self._train, zip(folds, features, strict=True), resources)

    def predict(self, weights: Weights, signals: Signals) -> dict[str, np.ndarray]:
        if not self._latest or self._latest[0][0] is not weights.method:
            self._latest[:] = [(weights.method, self._fitted(weights.method))]
        features = self.features_of(weights.normaliser, signals)
        return {"probabilities": self._probabilities(*self._latest[0], features)}

    def _train(self, fold: Fold, features: FoldFeatures) -> Trained:
        classes, labels = np.unique(features.labels, return_inverse=True)
        arrays = {"points": features.source, "labels": labels, "classes": classes}
        arrays["seed"] = np.array(fold.seed[0])
        classify = partial(self._probabilities, arrays, self._fitted(arrays))
        return Trained(
            Weights({}, arrays, features.state),
            classify(features.scored),
            {},
            sample_of(features.source, features.scored[features.sample]),
            ablations={"unadapted": classify(features.unaligned())} if features.unaligned else None,
        )

    def _fitted(self, arrays: Arrays) -> Any:
        estimator = clone(self.given_method)
        unseeded = [
            name
            for name, value in estimator.get_params().items()
            if name.rpartition("__")[2] == "random_state" and value is None
        ]
        estimator.set_params(**dict.fromkeys(unseeded, int(arrays["seed"])))
        try:
            return estimator.fit(arrays["points"].copy(), arrays["labels"])
        except ValueError as error:
            raise InputError(f"{self.label} could not be fitted: {error}") from error

    def _probabilities(self, arrays: Arrays, estimator: Any, features: Features) -> Scores:
        def predict(arrays: Arrays, x: Features) -> Scores:
            if hasattr(estimator, "predict_proba"):
                return estimator.predict_proba(x)
            count = len(arrays["classes"])
            if hasattr(estimator, "decision_function"):
                scores = classifiers.from_decisions(
                    estimator.decision_function(x).reshape(len(x), -1)
                )
                if scores.shape[1] == count:
                    return scores
            return np.eye(count)[estimator.predict(x)]

        # A copy, since an estimator may work in place and other folds share these features.
        return classifiers.probabilities(predict, arrays, features.copy(), self.n_classes)
