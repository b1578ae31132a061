"""A learner together with what it has learnt."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import numpy as np
from jaxtyping import Float

from jaxeeg.data.windows import Rows, Windows
from jaxeeg.electrodes import todays_names
from jaxeeg.errors import listing, require
from jaxeeg.features.inputs import Layout
from jaxeeg.learners import building
from jaxeeg.learners.base import Learner, Signals, Trained, Weights
from jaxeeg.learners.building import MethodLike, ModelLike
from jaxeeg.learners.gradient.pretrained import Pretrained
from jaxeeg.protocols.folds import Labels
from jaxeeg.protocols.planning import PlannedFold
from jaxeeg.protocols.target_data import session_numbers
from jaxeeg.settings import Training


@dataclass(frozen=True, eq=False)
class Classifier:
    """One fold's classifier, with the alignment and batch-norm statistics for that fold's target.

    `Run.restore` gives one.

    Attributes:
        classes: The names of the probabilities' columns.
        history: Each term of the loss at each training step.
        sessions: If the target is aligned by session: for each, its "name", and the "marks" by
            which its recordings are known again. Any other window counts as of the latest.
        trained_on: For a network, hashes of the "labelled" and the "unlabelled" recordings that
            shaped it, by which `init_from` knows them again.
    """

    classes: tuple[str, ...]
    history: dict[str, Float[np.ndarray, "step"]]
    learner: Learner
    weights: Weights
    sessions: list[dict[str, Any]] | None = None
    trained_on: dict[str, list[str]] | None = None

    @classmethod
    def of(cls, planned: PlannedFold, learner: Learner, trained: Trained) -> "Classifier":
        """The classifier that was trained for a fold."""
        seen, sessions = planned.split.seen, None
        if (trained.choices or {}).get("aligned_by") == "session":
            sessions = _described(planned.windows[seen], planned.fold.sessions_of(seen))
        classes, known = planned.windows.classes, None
        if trained.history:
            known = _trained_on(planned, learner.uses_target, learner.pretrained)
        return cls(classes, trained.history, learner, trained.weights, sessions, known)

    def probabilities(self, windows: Windows) -> Float[np.ndarray, "window classes"]:
        """One row per window, in the order of `classes`."""
        return self._outputs(windows)["probabilities"]

    def features(self, windows: Windows) -> Float[np.ndarray, "window ..."]:
        """What the last layer, or the classifier on a feature set, sees of each window."""
        return self._outputs(windows, self.learner.embed)["features"]

    def readouts(self, windows: Windows) -> dict[str, Float[np.ndarray, "window ..."]]:
        """What the network attends to in each window: "attention", "alpha" or "beta", if any."""
        return {key: each for key, each in self._outputs(windows).items() if key != "probabilities"}

    def calibrated(self, windows: Windows, labels: Labels | None = None) -> "Classifier":
        """For the person whose windows these are, without retraining.

        Args:
            windows: Their sessions are aligned together or apart, as the sources' were.
            labels: Each window's index in `classes`, if they may be used.

        Returns:
            A new classifier.
        """
        order, by_session = (
            windows.in_content_order(np.arange(len(windows))),
            self.sessions is not None,
        )
        numbers = session_numbers(windows) if by_session else np.zeros(len(windows), int)
        given = self.weights, self._signals_of(windows)[order], numbers[order]
        if labels is None:
            weights = self.learner.calibrate(*given)
        else:
            weights = self.learner.calibrate_labelled(*given, labels[order])
        sessions = _described(windows, numbers) if by_session else None
        return replace(self, weights=weights, sessions=sessions)

    def stored(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Its arrays, and a description in plain values."""
        learner = self.learner
        arrays = self.weights._asdict() | {"history": self.history}
        if self.weights.earlier is None:
            del arrays["earlier"]
        return arrays, {
            "method": learner.method_spec,
            "model": learner.model_spec,
            "switches": learner.switches,
            "classes": list(self.classes),
            "layout": learner.layout._asdict(),
            "sessions": self.sessions,
            "trained_on": self.trained_on,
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
        weights = Weights(**{name: arrays[name] for name in Weights._fields if name in arrays})
        classes, sessions = tuple(described["classes"]), described.get("sessions")
        return cls(
            classes, arrays["history"], learner, weights, sessions, described.get("trained_on")
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Compiled functions are made again. The user's own code may hold closures."""
        learner = self.learner
        own = learner.method_spec or learner.given_method, learner.model_spec or learner.given_model
        return _unpickled, (*self.stored(), cloudpickle.dumps(own))

    def __repr__(self) -> str:
        return f"<Classifier: {self.learner.label}; classes: {listing(self.classes)}>"

    def _outputs(
        self, windows: Windows, compute: Callable[..., dict[str, np.ndarray]] | None = None
    ) -> dict[str, np.ndarray]:
        """The learner's outputs, with each window aligned as its session is."""
        compute = compute or self.learner.predict
        signals, normalisers = self._signals_of(windows), self.weights.normalisers
        if len(normalisers) == 1 or not len(windows):
            return compute(self.weights, signals)
        table, places = windows.table, np.full(len(windows), len(normalisers) - 1)
        for at, session in enumerate(self.sessions or ()):
            seen = np.isin(windows.fingerprints, np.array(session["marks"], str).astype(np.uint64))
            named = (table["session"] == session["name"]) & bool(session["name"])
            places[named | table["path"].isin(table["path"][seen & (table["session"] == "")])] = at
        parts = [
            compute(self.weights.aligned([normalisers[at]]), signals[places == at])
            for at in np.unique(places)
        ]
        back = np.argsort(np.argsort(places, kind="stable"))
        return {key: np.concatenate([each[key] for each in parts])[back] for key in parts[0]}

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


def _described(windows: Windows, numbers: Labels) -> list[dict[str, Any]]:
    """Each session's name, and the least fingerprint in each of its recordings."""
    table = windows.table.assign(mark=windows.fingerprints)
    return [
        {
            "name": own["session"].iloc[0],
            "marks": [str(x) for x in own.groupby("path")["mark"].min()],
        }
        for _, own in table.groupby(numbers)
    ]


def marks_of(windows: Windows, rows: Rows | slice = slice(None), every: bool = False) -> list[str]:
    """Hashes of the recordings' samples, and of one window of each, or of `every` window."""
    table = windows.table.assign(mark=windows.fingerprints).iloc[rows]
    own = table["mark"] if every else table.groupby(["subject", "path"])["mark"].min()
    recorded = [windows.marks[path] for path in table["path"].unique() if path in windows.marks]
    return [*recorded, *map(str, own)]


def _trained_on(
    planned: PlannedFold, uses_target: bool, pretrained: Pretrained | None
) -> dict[str, list[str]]:
    """With whatever the weights that it started from had been trained on."""
    windows, split = planned.windows, planned.split
    seen, labelled = marks_of(windows, split.seen), planned.fold.seen_labels is not None
    own = {
        "labelled": marks_of(windows, split.source_rows) + seen * labelled,
        "unlabelled": seen * uses_target,
    }
    earlier = (pretrained and pretrained.described.get("trained_on")) or {}
    return {kind: sorted({*marks, *earlier.get(kind, ())}) for kind, marks in own.items()}


def _unpickled(arrays: dict[str, Any], described: dict[str, Any], own: bytes) -> Classifier:
    method, model = cloudpickle.loads(own)
    return Classifier.from_stored(arrays, described, method, model, "This classifier")
