"""Any method as a scikit-learn classifier."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self, TypeAlias

import cloudpickle
import mne
import numpy as np
import optax
import pandas as pd
from jaxtyping import Float
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from jaxeeg.data.windows import Windows
from jaxeeg.deployment.fitting import Plan, plan, request, train
from jaxeeg.electrodes import positions_of, standard_name
from jaxeeg.errors import InputValueError, require
from jaxeeg.learners.building import MethodLike, ModelLike
from jaxeeg.preprocessing.study import Study
from jaxeeg.protocols.target_data import NEW_PERSON
from jaxeeg.settings import Fitting
from jaxeeg.settings.help import naming_keywords

# scikit-learn's cross-validation takes Epochs apart into a list of them.
Signals: TypeAlias = (
    Float[np.ndarray, "window channel time"] | mne.BaseEpochs | list[mne.BaseEpochs]
)
_SFREQ, _COLUMNS = 128.0, ("subject", "session", "label", "path", "onset")


class Estimator(ClassifierMixin, BaseEstimator):
    """Takes windows that are filtered already, as `load_windows(...).signals` are.

    X is an array in µV, or MNE's Epochs, which bring their own rate, names and unit. A fitted
    estimator can be pickled.

    Args:
        sfreq: The rate of the windows, and `band` what they were filtered to.
        channels: Their names, which only models on scalp images need.
        target_data: With "none", a method adapts to the `X_target` of `fit` alone. With "all",
            each call of `predict` trains anew with its X as the target, as the papers do: X must
            then be all of one person's windows.
        baseline: The one class that `X_target` holds, as for `jaxeeg.fit`.

    The other arguments are those of `jaxeeg.run`.

    >>> import jaxeeg
    >>> w = jaxeeg.load_windows("simulated:subjects=2,sessions=1,levels=2,seconds=10")
    >>> fitted = Estimator("knn").fit(w.signals, w.table["label"], groups=w.table["subject"])
    >>> fitted.predict_proba(w.signals[:3]).shape
    (3, 2)
    """

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}
    # An estimator that an earlier release pickled has none of these.
    baseline: Any = None
    align_by: Any = "subject"
    _codes: np.ndarray | None = None

    def __init__(
        self,
        method: MethodLike = "auto",
        model: ModelLike | None = None,
        *,
        sfreq: float = _SFREQ,
        band: tuple[float, float] = (1.0, 40.0),
        channels: Sequence[str] | None = None,
        target_data: Literal["none", "all"] = "none",
        steps: int = 600,
        batch_size: int = 32,
        learning_rate: float | None = None,
        seed: int = 0,
        optimizer: optax.GradientTransformation | None = None,
        baseline: Any = None,
        align_by: Literal["auto", "subject", "session"] = "auto",
    ) -> None:
        self.method, self.model, self.sfreq, self.band = method, model, sfreq, band
        self.channels, self.target_data, self.steps = channels, target_data, steps
        self.batch_size, self.learning_rate, self.seed = batch_size, learning_rate, seed
        self.optimizer, self.baseline, self.align_by = optimizer, baseline, align_by

    def fit(
        self,
        X: Signals,
        y: Any,
        groups: Any = None,
        X_target: Signals | None = None,
        y_target: Any = None,
        sessions: Any = None,
    ) -> Self:
        """Train on the sources, as `jaxeeg.fit` does.

        Args:
            X: Their windows, and `y` their labels.
            groups: Each window's subject. Without it, all count as one person.
            X_target: A new person's windows, to adapt to.
            y_target: Their labels, if they may be used.
            sessions: Each window's session. Sources are then aligned on their first, as the
                new person is on `X_target`; with target_data="all", as `align_by` says.

        Returns:
            This estimator.
        """
        require(self.target_data in ("none", "all"), "target_data is 'none' or 'all'.")
        require(
            X_target is None or self.target_data == "none",
            "Give X_target or target_data='all', not both.",
        )
        require(
            X_target is not None or (y_target is None and self.baseline is None),
            "y_target and baseline describe an X_target. Pass one to fit.",
        )
        _check_labels("y", y)
        if y_target is not None:
            _check_labels("y_target", y_target)
        self.classes_ = np.unique(y)
        self._sources = self._windows(X, label=y, subject=groups, session=sessions)
        self._codes = pd.Index(self._sources.classes).get_indexer(self.classes_.astype(str))
        self._from_epochs = _epochs_in(X) is not None
        self._has_target = X_target is not None or self.target_data == "all"
        planned = self._planned(X_target, y_target)
        learner = planned.learner
        require(
            self._has_target or not learner.uses_target,
            f"{learner.name} needs a target: pass X_target to fit, or set target_data='all'.",
        )
        if groups is None:
            warnings.warn(
                "Without groups, all sources count as one person: they are aligned together, and "
                "settings are not chosen on held-out people. Pass each window's subject as groups; "
                "in cross-validation, enable metadata routing and pass params={'groups': ...}.",
                stacklevel=2,
            )
        postponed = self.target_data == "all" and learner.uses_target
        self._classifier = None if postponed else train(planned)
        return self

    def predict_proba(
        self, X: Signals, sessions: Any = None
    ) -> Float[np.ndarray, "window classes"]:
        """With target_data="all", each window's session lets X be aligned as the sources are."""
        check_is_fitted(self)
        classifier = self._classifier or train(self._planned(X, sessions=sessions))
        probabilities = classifier.probabilities(self._like_sources(X, sessions=sessions))
        return probabilities if self._codes is None else probabilities[:, self._codes]

    def predict(self, X: Signals, sessions: Any = None) -> np.ndarray:
        best = self.predict_proba(X, sessions).argmax(axis=1)
        return self.classes_[best]

    def __getstate__(self) -> dict[str, bytes]:
        """Methods and optimisers are closures, which pickle alone refuses."""
        return {"pickled": cloudpickle.dumps(super().__getstate__())}

    def __setstate__(self, state: dict[str, bytes]) -> None:
        super().__setstate__(cloudpickle.loads(state["pickled"]))

    @naming_keywords()
    def _planned(self, target: Signals | None, labels: Any = None, sessions: Any = None) -> Plan:
        sources = self._sources
        shared = ("steps", "batch_size", "learning_rate", "seed", "optimizer", "baseline")
        settings = Fitting.from_options(
            {name: getattr(self, name) for name in shared}
            | {"sfreq": sources.sfreq, "band": sources.band, "method": [self.method]}
            | {"model": [] if self.model is None else [self.model], "labelled": labels is not None}
            | {"align_by": self.align_by}
            | ({"target_data": "all"} if self.target_data == "all" else {})
        )
        table = sources.table.reindex(columns=[*_COLUMNS], fill_value="")
        sources = replace(sources, table=table.replace({"subject": {NEW_PERSON: "everyone"}}))
        if target is not None:
            sources = sources.followed_by(self._like_sources(target, labels, sessions))
        learner, planned, _ = plan(Study(sources), request(settings, self._has_target), settings)
        if self._codes is None:  # it predicts with the random draws that its release made
            planned = planned._replace(fold=planned.fold._replace(seed=(self.seed, 0)))
        return Plan(learner, planned, settings)

    def _like_sources(self, X: Signals, labels: Any = None, sessions: Any = None) -> Windows:
        sources, epochs = self._sources, _epochs_in(X)
        if epochs is None:
            signals = np.ascontiguousarray(X, np.float32)
        else:
            signals, names = _eeg_of(epochs)
            require(
                epochs[0].info["sfreq"] == sources.sfreq,
                f"The epochs have {epochs[0].info['sfreq']:g} Hz, not {sources.sfreq:g} as in fit.",
            )
            if self._from_epochs or self.channels is not None:
                missing = [name for name in sources.channels if name not in names]
                require(not missing, f"The epochs lack the channels {', '.join(missing)}.")
                signals = signals[:, [names.index(name) for name in sources.channels]]
        require(
            signals.shape[1:] == sources.signals.shape[1:] and signals.size,
            f"The windows are {signals.shape[1:]}, and were {sources.signals.shape[1:]} in fit.",
        )
        if self._from_epochs != (epochs is not None):
            require(
                1e-3 < signals.std() / sources.signals.std() < 1e3,
                "These windows and those of fit differ a thousandfold in size. Epochs are taken "
                "as volts, and arrays as µV.",
            )
        return replace(
            sources,
            signals=_finite(signals),
            table=_table(len(signals), label=labels, session=sessions),
        )

    def _windows(self, X: Signals, **columns: Any) -> Windows:
        sfreq, (low, high) = self.sfreq, self.band
        if (epochs := _epochs_in(X)) is None:
            signals = np.ascontiguousarray(X, np.float32)
            require(
                signals.ndim == 3 and signals.size,
                f"X must be window × channel × time, not {signals.shape}.",
            )
            numbered = [f"Ch{n + 1}" for n in range(signals.shape[1])]
            names = _standard(numbered if self.channels is None else self.channels)
        else:
            (signals, names), info = _eeg_of(epochs), epochs[0].info
            require(
                sfreq in (_SFREQ, info["sfreq"]),
                f"sfreq is {sfreq:g}, but the epochs have {info['sfreq']:g} Hz. Leave it out.",
            )
            sfreq = info["sfreq"]
            low, high = max(low, info["highpass"]), min(high, info["lowpass"], 0.49 * sfreq)
        return Windows(
            signals=_finite(signals),
            table=_table(len(signals), **columns),
            channels=names,
            positions=positions_of(names),
            sfreq=sfreq,
            band=(low, high),
            name="X",
        )


def _check_labels(name: str, labels: Any) -> None:
    if np.any(pd.isna(np.asarray(labels, object))):
        raise InputValueError(f"Input {name} contains NaN. Leave out the windows without a label.")
    try:
        check_classification_targets(labels)
    except (TypeError, ValueError) as error:
        raise InputValueError(f"{name}: {error}") from error


def _finite(signals: np.ndarray) -> np.ndarray:
    if not np.isfinite(signals).all():
        raise InputValueError("Input X contains NaN or infinity. Leave out the non-finite windows.")
    return signals


def _epochs_in(X: Signals) -> list[mne.BaseEpochs] | None:
    if isinstance(X, mne.BaseEpochs):
        return [X]
    return X if isinstance(X, list) and X and isinstance(X[0], mne.BaseEpochs) else None


def _eeg_of(
    epochs: Sequence[mne.BaseEpochs],
) -> tuple[Float[np.ndarray, "window channel time"], tuple[str, ...]]:
    """The good EEG channels in µV, and their names."""
    names = [epochs[0].ch_names[index] for index in mne.pick_types(epochs[0].info, eeg=True)]
    require(names, "The epochs have no channel of the type eeg that is not marked bad.")
    parts = [each.get_data(names, units="uV", verbose="error") for each in epochs]
    return np.concatenate(parts, dtype=np.float32), _standard(names)


def _standard(names: Sequence[str]) -> tuple[str, ...]:
    return tuple(standard_name(name) or name for name in names)


def _table(count: int, **columns: Any) -> pd.DataFrame:
    table = pd.DataFrame({"path": "X", "onset": np.arange(count)}, columns=[*_COLUMNS])
    for column in _COLUMNS[:3]:
        values = columns.get(column)
        require(
            values is None or len(values) == count,
            f"X has {count} windows, and another number of {column}s.",
        )
        table[column] = "" if values is None else np.asarray(values).astype(str)
    return table
