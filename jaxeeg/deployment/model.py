"""A saved model: a classifier together with everything that turns a recording into its input."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from jaxeeg.data.windows import Signals, Windows
from jaxeeg.deployment import cautions
from jaxeeg.deployment.person import (
    labels_in,
    later_windows,
    person_info,
    read_windows,
    recentring_info,
    renaming,
    stored_recentring,
    stored_state,
    usable_windows,
)
from jaxeeg.deployment.stream import Stream
from jaxeeg.errors import listing, require
from jaxeeg.evaluation import online as recentring
from jaxeeg.evaluation.scores import prediction_columns
from jaxeeg.evaluation.smoothing import smoothed
from jaxeeg.features.inputs import Layout, positions_in
from jaxeeg.formatting import as_html
from jaxeeg.keywords import ReadingOptions
from jaxeeg.learners.base import NOTHING_TO_CALIBRATE
from jaxeeg.learners.building import MethodLike, ModelLike
from jaxeeg.learners.classifier import Classifier
from jaxeeg.paths import local_path
from jaxeeg.preprocessing import pipeline, repair
from jaxeeg.preprocessing.pipeline import OnlineCleaner, State
from jaxeeg.preprocessing.streaming import Windower
from jaxeeg.settings import Preprocessing, Reading, Smoothing
from jaxeeg.settings.checks import check_positive
from jaxeeg.settings.help import with_options
from jaxeeg.store import checkpoints, models
from jaxeeg.store.files import Folder
from jaxeeg.store.models import FORMAT_VERSION

__all__ = ["FORMAT_VERSION", "Model", "load_model"]

# The options that say where a manifest's labels come from.
_LABELLING = ("events", "event_seconds", "block_ends", "classes", "label_column")


@dataclass(frozen=True, eq=False)
class Model:
    """What `fit` returns and `load_model` opens. It can be pickled.

    Its methods take one recording or a list of them: paths, arrays, or MNE's Raw or Epochs; or what
    `read` returned. Their options on reading default to those that the model was fitted with.

    Attributes:
        info: The content of model.json.
    """

    info: dict[str, Any]
    _classifier: Classifier

    @property
    def classes(self) -> tuple[str, ...]:
        return self._classifier.classes

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(self._classifier.learner.layout.channels)

    @property
    def baseline(self) -> str | None:
        """The one state that it is calibrated on. None if it needs every state."""
        return self.info.get("baseline")

    @property
    def cautions(self) -> dict[str, str]:
        """What may be wrong with its calibration, by a code."""
        return dict(self.info.get("cautions", {}))

    @with_options(Reading)
    def read(
        self, recordings: Any, *, labelled: bool = False, **reading: Unpack[ReadingOptions]
    ) -> Windows:
        """Clean and cut recordings as this model's training data were.

        Args:
            recordings: One or a list of them; if `labelled`, a manifest of one person.
            labelled: Whether to keep the manifest's labels.

        Returns:
            Their windows.
        """
        windows, how = self._uncleaned(recordings, labelled, reading)
        if isinstance(recordings, Windows):
            return windows
        # They may be another person's, so nothing that is this model's person's own is applied.
        return later_windows(
            State(limit=None if how.reject == "auto" else self._state.limit), windows, how
        )

    @with_options(Reading)
    def predict(
        self,
        recordings: Any,
        *,
        smooth: float | None = None,
        online: bool | None = None,
        **reading: Unpack[ReadingOptions],
    ) -> pd.DataFrame:
        """Classify each window.

        Args:
            recordings: One or a list of them.
            smooth: Seconds to average over, or 0. Default: as fitted, and else each window alone.
            online: Whether the alignment follows the signal. The recordings are then one session,
                in their order. Default: as fitted.

        Returns:
            A row for each window: path, onset, predicted, and p_<class> for each class; then
            smooth and online, if they are on. A recording that is unlike the calibration gives a
            warning, which the table's `attrs["cautions"]` repeats.
        """
        _, table = predicted(self, recordings, self._over_time(smooth, online), reading)
        for text in table.attrs["cautions"].values():
            warnings.warn(text, stacklevel=2)
        return table

    @with_options(Reading)
    def calibrate(
        self,
        recordings: Any,
        out: Folder | None = None,
        *,
        baseline: str | None = None,
        labelled: bool = False,
        **reading: Unpack[ReadingOptions],
    ) -> "Model":
        """Suit this model to a further person, without retraining.

        Args:
            recordings: That person's: of every state, or of the model's `baseline` if it has one.
            out: A new folder to save the result in.
            baseline: The one state that they hold, to be checked against the model's.
            labelled: Whether `recordings` is a manifest whose labels may be used.

        Returns:
            A model for that person. This one stays as it is.
        """
        return calibrated(self, recordings, out, baseline, labelled, reading)[1]

    def stream(
        self,
        rate: float,
        channel_names: Sequence[str] | None = None,
        *,
        unit: Literal["V", "mV", "uV"] | None = None,
        smooth: float | None = None,
        calibrate: float | None = None,
        online: bool | None = None,
    ) -> Stream:
        """A predictor for live samples.

        Args:
            rate: Samples in a second.
            channel_names: Those of the samples' rows. Default: `channels`.
            unit: Default: µV, unless the signal's size rules that out, which gives a warning.
            smooth: As for `predict`.
            calibrate: Seconds of signal at the start to calibrate on, and not to predict.
            online: As for `predict`.

        Returns:
            The stream to push samples into.
        """
        how, layout = self._how({"rate": rate, "unit": unit}), self._layout
        require(not layout.features, "This model takes ready-made features, and no live signal.")
        if calibrate is not None:
            check_positive("calibrate", calibrate, most=3600)
            require(self._classifier.learner.uses_target, NOTHING_TO_CALIBRATE)
        names = list(layout.channels if channel_names is None else channel_names)
        windower = Windower(layout.channels, names, renaming(how, layout))
        cleaner = OnlineCleaner(layout.channels, positions_in(layout), how)
        return Stream(self, windower, cleaner, self._over_time(smooth, online), calibrate or 0)

    def save(self, out: Folder, *, overwrite: bool = False) -> None:
        """Into a new or empty folder, or to `overwrite` a model; whole or not at all."""
        models.write(out, self.info, *self._classifier.stored(), overwrite)

    def _repr_html_(self) -> str:
        cautions = pd.DataFrame(self.cautions.items(), columns=["caution", "what it means"])
        return as_html(self, cautions.to_html(index=False) * bool(self.cautions))

    def __repr__(self) -> str:
        (learner,), how = self.info["learners"], self.info["preprocessing"]
        seen, kind = self.info["target_windows"], self.baseline or "unlabelled"
        kind = "labelled" if self.info.get("calibration") == "labelled" else kind
        whom = f"{seen:,} {kind} windows of one person" if seen else "nobody"
        return (
            f"<Model: {learner['method']} on {learner['model']}, "
            f"adapted to {whom}\n"
            f"  classes: {listing(self.classes)}\n"
            f"  channels: {listing(self.channels)}\n"
            f"  windows of {how['window']:g} s, {how['band'][0]:g} to {how['band'][1]:g} Hz>"
        )

    @property
    def _state(self) -> State:
        return stored_state(self.info)

    @property
    def _layout(self) -> Layout:
        return self._classifier.learner.layout

    def _uncleaned(
        self, recordings: Any, labelled: bool, reading: Any
    ) -> tuple[Windows, Preprocessing]:
        """The windows on this model's channels, and the cleaning that they still need."""
        how = self._how(reading)
        if isinstance(recordings, Windows):
            require(not reading, "These windows are cut already; no option can change them.")
            return self._classifier.on_its_channels(recordings), replace(how, repair=False)
        if labelled:
            trained = self.info["settings"]
            how = replace(how, **{key: trained[key] for key in _LABELLING if key in trained})
        own = replace(how, rate=reading.get("rate"))
        windows = read_windows(recordings, self._layout, own, labelled, how.rate)
        positions = positions_in(self._layout).astype(np.float32)
        return replace(self._classifier.on_its_channels(windows), positions=positions), how

    def _for_person(
        self, seen: Windows, how: Preprocessing, labelled: bool
    ) -> tuple[Windows, "Model"]:
        """The cleaned calibration windows, and the model that is adapted to them."""
        state, classifier = State(), self._classifier
        if seen.has_signals:
            repairs = repair.fit(seen, how.repair)
            state, cleaned = pipeline.fit(seen, how, repairs)
            found = (*seen.cleaning.bad_channels, *repairs.found)
            seen = replace(seen, cleaning=replace(seen.cleaning, bad_channels=found))
            seen = usable_windows(seen, cleaned, state)
        classifier = classifier.calibrated(
            seen, labels_in(self.classes, seen) if labelled else None
        )
        start = recentring.calibrated(classifier, seen, np.arange(len(seen)))
        info = self.info | person_info(self.info, state, seen, labelled) | recentring_info(start)
        return seen, Model(info, classifier)

    def _for_signals(self, signals: Signals) -> "Model":
        """Calibrated on a stream's windows, which are not yet cleaned."""
        how, table = self._how({}), pd.DataFrame({"onset": range(len(signals))})
        seen = Windows(
            signals=signals,
            table=table.assign(subject="", session="", label="", path="the stream"),
            channels=self.channels,
            positions=positions_in(self._layout),
            name=cautions.STREAM,
            **{key: getattr(how, key) for key in ("sfreq", "band", "reference", "causal", "hop")},
        )
        return self._for_person(seen, how, False)[1]

    def _classify(self, signals: Signals) -> np.ndarray:
        return self._classifier.learner.predict(self._classifier.weights, signals)["probabilities"]

    def _over_time(self, smooth: float | None, online: bool | None) -> Smoothing:
        """What is not given stays as it was fitted."""
        given: dict[str, Any] = {"smooth": smooth, "online": online}
        return Smoothing(**{k: self.info.get(k) if v is None else v for k, v in given.items()})

    def _how(self, reading: Any) -> Preprocessing:
        Reading.from_options(reading)
        # A model that is older than repair was trained without it.
        return Preprocessing.from_options({"repair": False} | self.info["preprocessing"] | reading)


def predicted(
    model: Model, recordings: Any, over_time: Smoothing, reading: Any
) -> tuple[Windows, pd.DataFrame]:
    """`Model.predict`'s table, after the windows that say what was left out."""
    windows, how = model._uncleaned(recordings, False, reading)
    windows = later_windows(model._state, windows, how)
    own, seconds = model._classifier.probabilities(windows).copy(), over_time.smooth
    if over_time.online:
        order, novelty = recentring.in_time(windows), recentring.novelty_of(how.hop, how.window)
        own[order] = recentring.recentred(stored_recentring(model.info), own[order], novelty)
    steady = smoothed(own, windows.table["path"].to_numpy(), windows.times, seconds)
    table = windows.table[["path", "onset"]].assign(**prediction_columns(model.classes, steady))
    table = table.assign(**over_time.in_force)
    table.attrs["cautions"] = cautions.on_recordings(model.info, windows)
    return windows, table


def calibrated(
    model: Model,
    recordings: Any,
    out: Folder | None,
    baseline: str | None,
    labelled: bool,
    reading: Any,
) -> tuple[Windows, Model]:
    """`Model.calibrate`'s result, after the windows that say what was left out."""
    expected = f"a recording of {model.baseline} alone" if model.baseline else "every state"
    require(
        baseline in (None, model.baseline) and not (labelled and model.baseline),
        f"This model is calibrated on {expected}. For another kind of calibration, fit one "
        f"{'without --baseline' if labelled else f'with --baseline {baseline}'}.",
    )
    if out is not None:
        models.check_free(out)
    seen, result = model._for_person(*model._uncleaned(recordings, labelled, reading), labelled)
    if out is not None:
        result.save(out)
    return seen, result


def load_model(
    folder: Folder, *, method: MethodLike | None = None, model: ModelLike | None = None
) -> Model:
    """Open what `fit` or `calibrate` saved, in this or any earlier release.

    Args:
        folder: The model's folder.
        method: Needed again if it was an object and not a name.
        model: Likewise, the network.

    Returns:
        The model. `fit` has an example.
    """
    path = local_path(folder, "The model")
    info, stored = models.read_info(path), checkpoints.read(path / models.CHECKPOINT)
    return Model(info, Classifier.from_stored(*stored, method, model, str(path)))
