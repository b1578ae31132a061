"""A user's scikit-learn classifier or pipeline as a method.

A fitted estimator could only be saved as a pickle, which runs code when it is opened. So its
weights are its training features, and it is fitted again when they are first used.
"""

import weakref
from typing import Any

import numpy as np
from sklearn.base import clone

from jaxeeg.errors import InputError
from jaxeeg.methods.parts.classical import Classical, Decoder, Sources
from jaxeeg.methods.parts.classifiers import Arrays, Features, Scores, from_decisions


def from_estimator(estimator: Any, label: str) -> Classical:
    """The `estimator` itself is never fitted. `label` names it in errors."""
    fitted: dict[int, Any] = {}

    def train(sources: Sources, seed: int) -> Arrays:
        return {"points": sources.features, "labels": sources.labels, "seed": np.array(seed)}

    def predict(arrays: Arrays, x: Features) -> Scores:
        if (key := id(arrays["points"])) not in fitted:
            fitted[key] = _fit(estimator, arrays, label)
            weakref.finalize(arrays["points"], fitted.pop, key, None)
        # A copy, since an estimator may work in place and other folds share these features.
        return _probabilities(fitted[key], _copied(x), len(arrays["classes"]))

    return Classical(label, Decoder(train, predict))


def _copied(x: Features) -> Features:
    """Signals get double precision, which covariances of low rank need."""
    return x.astype(float) if x.ndim == 3 else x.copy()


def _fit(estimator: Any, arrays: Arrays, label: str) -> Any:
    estimator = clone(estimator)
    unset = (name for name, value in estimator.get_params().items() if value is None)
    unseeded = [name for name in unset if name.rpartition("__")[2] == "random_state"]
    estimator.set_params(**dict.fromkeys(unseeded, int(arrays["seed"])))
    try:
        return estimator.fit(_copied(arrays["points"]), arrays["labels"])
    except ValueError as error:
        hint = " If it takes signals, give it --model signals." * (arrays["points"].ndim == 2)
        raise InputError(f"{label} could not be fitted: {error}{hint}") from error


def _probabilities(estimator: Any, x: Features, classes: int) -> Scores:
    if hasattr(estimator, "predict_proba"):
        return estimator.predict_proba(x)
    if hasattr(estimator, "decision_function"):
        scores = from_decisions(estimator.decision_function(x).reshape(len(x), -1))
        if scores.shape[1] == classes:
            return scores
    return np.eye(classes)[estimator.predict(x)]
