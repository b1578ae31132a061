"""A learner together with what it has learnt."""

from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import numpy as np
from jaxtyping import Float

from jaxeeg.data.windows import Windows
from jaxeeg.electrodes import todays_names
from jaxeeg.errors import listing, require
from jaxeeg.features.inputs import Layout
from jaxeeg.learners import building
from jaxeeg.learners.base import Learner, Signals, Weights
from jaxeeg.learners.building import MethodLike, ModelLike
from jaxeeg.settings import Training


@dataclass(frozen=True, eq=False)
class Classifier:
    """One fold's classifier, with the alignment and batch-norm statistics for that fold's target.

    `Run.restore` gives one.

    Attributes:
        classes: The names of the probabilities' columns.
        history: Each term of the loss at each training step.
    """

    classes: tuple[str, ...]
    history: dict[str, Float[np.ndarray, "step"]]
    learner: Learner
    weights: Weights

    def probabilities(self, windows: Windows) -> Float[np.ndarray, "window classes"]:
        """One row per window, in the order of `classes`."""
        return self.learner.predict(self.weights, self._signals_of(windows))["probabilities"]

    def readouts(self, windows: Windows) -> dict[str, Float[np.ndarray, "window ..."]]:
        """What the network attends to in each window: "attention", "alpha" or "beta", if any."""
        outputs = self.learner.predict(self.weights, self._signals_of(windows))
        return {key: each for key, each in outputs.items() if key != "probabilities"}

    def calibrated(self, windows: Windows) -> "Classifier":
        """For the person whose unlabelled windows these are, without retraining."""
        signals = self._signals_of(windows)[windows.in_content_order(np.arange(len(windows)))]
        return replace(self, weights=self.learner.calibrate(self.weights, signals))

    def stored(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Its arrays, and a description in plain values."""
        learner = self.learner
        return self.weights._asdict() | {"history": self.history}, {
            "method": learner.method_spec,
            "model": learner.model_spec,
            "switches": learner.switches,
            "classes": list(self.classes),
            "layout": learner.layout._asdict(),
        }

    @classmethod
    def from_stored(
        cls,
        arrays: dict[str, Any],
        described: dict[str, Any],
        method: MethodLike | None,
        model: ModelLike | None,
        place: str,
    ) -> "Classifier":
        """`method` and `model` are the user's own, if any was. `place` is named in errors."""
        for kind, own in (("method", method), ("model", model)):
            require(
                own is not None or described[kind],
                f"{place} was trained with your own {kind}. Pass the same one as {kind}=….",
            )
        method = described["method"] if method is None else method
        learner = building.build_learner(
            building.names_of([method])[0],
            building.parse_method(method)[0],
            building.parse_model(described["model"] if model is None else model),
            Layout(**described["layout"]),
            len(described["classes"]),
            Training(),
            described["switches"],
        )
        weights = Weights(*(arrays[name] for name in Weights._fields))
        return cls(tuple(described["classes"]), arrays["history"], learner, weights)

    def __reduce__(self) -> tuple[Any, ...]:
        """Compiled functions are made again. The user's own code may hold closures."""
        learner = self.learner
        own = learner.method_spec or learner.given_method, learner.model_spec or learner.given_model
        return _unpickled, (*self.stored(), cloudpickle.dumps(own))

    def __repr__(self) -> str:
        return f"<Classifier: {self.learner.label}; classes: {listing(self.classes)}>"

    def _signals_of(self, windows: Windows) -> Signals:
        return self.on_its_channels(windows).signals

    def on_its_channels(self, windows: Windows) -> Windows:
        """With the classifier's channels in its order. Windows of another kind are refused."""
        wanted, given = self.learner.layout, Layout.of(windows)
        names = wanted.channels
        if not wanted.features and not set(names) <= set(given.channels):
            names = todays_names(names)
        missing = [name for name in names if name not in given.channels]
        require(not missing, f"{windows.name} lacks the channels {', '.join(missing)}.")
        of_signals = ("sfreq", "band", "samples", "reference", "causal")
        for name in ("features", "samples") if wanted.features else ("features", *of_signals):
            require(
                getattr(given, name) == getattr(wanted, name),
                f"The classifier takes windows with {name} {getattr(wanted, name)}, not "
                f"{getattr(given, name)}. Load them with the run's settings.",
            )
        if given.channels == wanted.channels:
            return windows
        rows = [given.channels.index(name) for name in names]
        signals, positions = windows.signals[:, rows], windows.positions[rows]
        channels = tuple(wanted.channels)
        return replace(windows, signals=signals, channels=channels, positions=positions)


def _unpickled(arrays: dict[str, Any], described: dict[str, Any], own: bytes) -> Classifier:
    method, model = cloudpickle.loads(own)
    return Classifier.from_stored(arrays, described, method, model, "This classifier")
