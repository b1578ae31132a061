"""Any method as a scikit-learn classifier."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from jaxtyping import Float
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from jaxeeg.data.windows import Windows
from jaxeeg.deployment.fitting import fit_classifier, plan
from jaxeeg.electrodes import positions_of, standard_name
from jaxeeg.errors import require
from jaxeeg.learners.building import MethodLike, ModelLike
from jaxeeg.settings import Training
from jaxeeg.store.checkpoints import Classifier

Signals = Float[np.ndarray, "window channel time"]


class Estimator(ClassifierMixin, BaseEstimator):
    """Takes windows that are filtered already, as `load_windows(...).signals` are.

    Args:
        sfreq: The rate of the windows, and `band` what they were filtered to.
        channels: Their names, which only models on scalp images need.
        target_data: With "none", a method adapts to the `X_target` of `fit` alone. With "all",
            each call of `predict` trains anew with its X as the target, as the papers do: X must
            then be all of one person's windows.

    The other arguments are those of `jaxeeg.run`.
    """

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    def __init__(
        self,
        method: MethodLike = "auto",
        model: ModelLike | None = None,
        *,
        sfreq: float = 128.0,
        band: tuple[float, float] = (1.0, 40.0),
        channels: Sequence[str] | None = None,
        target_data: Literal["none", "all"] = "none",
        steps: int = 600,
        batch_size: int = 32,
        learning_rate: float | None = None,
        seed: int = 0,
    ) -> None:
        self.method, self.model, self.sfreq, self.band = method, model, sfreq, band
        self.channels, self.target_data, self.steps = channels, target_data, steps
        self.batch_size, self.learning_rate, self.seed = batch_size, learning_rate, seed

    def fit(self, X: Signals, y: Any, groups: Any = None, X_target: Signals | None = None) -> Self:
        """`groups` names each window's subject. `X_target` is a new person, unlabelled."""
        require(self.target_data in ("none", "all"), "target_data is 'none' or 'all'.")
        require(
            X_target is None or self.target_data == "none",
            "Give X_target or target_data='all', not both.",
        )
        self.classes_, codes = np.unique(y, return_inverse=True)
        self._sources = self._windows(X, codes, groups)
        settings = Training.from_options(
            {
                name: getattr(self, name)
                for name in ("sfreq", "band", "steps", "batch_size", "learning_rate", "seed")
            }
            | {"method": [self.method], "model": [] if self.model is None else [self.model]}
        )
        has_target = X_target is not None or self.target_data == "all"
        self._learner = plan(self._sources, has_target, settings)
        require(
            has_target or not self._learner.uses_target,
            f"{self._learner.method.name} needs a target: "
            "pass X_target to fit, or set target_data='all'.",
        )
        postponed = self.target_data == "all" and self._learner.uses_target
        self._classifier = None if postponed else self._trained(X_target)
        return self

    def predict_proba(self, X: Signals) -> Float[np.ndarray, "window classes"]:
        check_is_fitted(self)
        return (self._classifier or self._trained(X)).probabilities(self._like_sources(X))

    def predict(self, X: Signals) -> np.ndarray:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def _trained(self, target: Signals | None) -> Classifier:
        windows = None if target is None else self._like_sources(target)
        return fit_classifier(self._learner, self._sources, windows, self.seed)

    def _like_sources(self, X: Signals) -> Windows:
        expected = self._sources.signals.shape[1:]
        require(
            np.shape(X)[1:] == expected,
            f"The windows are {np.shape(X)[1:]}, and were {expected} in fit.",
        )
        return self._windows(X)

    def _windows(self, X: Signals, labels: Any = None, groups: Any = None) -> Windows:
        signals = np.ascontiguousarray(X, np.float32)
        require(
            signals.ndim == 3 and signals.size,
            f"X must be window × channel × time, not {signals.shape}.",
        )
        table = pd.DataFrame({"path": "X", "onset": np.arange(len(signals))})
        for column, values in (("label", labels), ("subject", groups)):
            require(
                values is None or len(values) == len(table),
                f"X has {len(table)} windows, and another number of {column}s.",
            )
            table[column] = "" if values is None else np.asarray(values).astype(str)
        given = (
            [f"Ch{n + 1}" for n in range(signals.shape[1])]
            if self.channels is None
            else self.channels
        )
        names = tuple(standard_name(name) or name for name in given)
        return Windows(
            signals=signals,
            table=table,
            channels=names,
            positions=positions_of(names),
            sfreq=self.sfreq,
            band=self.band,
            name="X",
        )
