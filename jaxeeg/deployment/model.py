"""A saved model: a classifier together with everything that turns a recording into its input."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from jaxeeg.data.catalogue import Catalogue
from jaxeeg.data.cleaning import cut_windows
from jaxeeg.data.loading import combine
from jaxeeg.data.rank import Matrix, projected
from jaxeeg.data.windows import Windows
from jaxeeg.deployment.cutter import Cutter, windows_in
from jaxeeg.deployment.description import calibration
from jaxeeg.deployment.person import labels_in, recordings_of, single_state_caution
from jaxeeg.deployment.stream import Live, Stream
from jaxeeg.errors import Problems, listing, require
from jaxeeg.evaluation.scores import prediction_columns
from jaxeeg.evaluation.smoothing import smoothed
from jaxeeg.keywords import ReadingOptions
from jaxeeg.learners.base import NOTHING_TO_CALIBRATE
from jaxeeg.learners.building import MethodLike, ModelLike
from jaxeeg.learners.classifier import Classifier
from jaxeeg.paths import local_path
from jaxeeg.settings import Preprocessing, Reading, Smoothing
from jaxeeg.settings.checks import check_positive
from jaxeeg.settings.help import with_options
from jaxeeg.store import checkpoints, models
from jaxeeg.store.files import Folder
from jaxeeg.store.models import FORMAT_VERSION

__all__ = ["FORMAT_VERSION", "Model", "load_model"]

# The options that say where a manifest's labels come from.
_LABELLING = ("events", "event_seconds", "block_ends", "classes")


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
        how, problems, cuts = self._how(reading), Problems(), []
        if isinstance(recordings, Windows):
            require(not reading, "These windows are cut already; no option can change them.")
            return self._classifier.on_its_channels(recordings)
        require(
            not self._classifier.learner.layout.band_powers,
            "This model was fitted on ready-made band powers, and cannot read recordings.",
        )
        if labelled:
            trained = self.info["settings"]
            how = replace(how, **{key: trained[key] for key in _LABELLING if key in trained})
        sources = recordings_of(recordings, how, labelled)
        require(sources, "No recording was given.")
        for source in sources:
            with problems.noting():
                cuts.append(cut_windows(source.read(), source.stretches, how, self.channels))
        problems.raise_any()
        windows = combine(cuts, Catalogue(", ".join(each.path for each in sources[:3]), (), how))
        return self._classifier.on_its_channels(windows)

    @with_options(Reading)
    def predict(
        self, recordings: Any, *, smooth: float | None = None, **reading: Unpack[ReadingOptions]
    ) -> pd.DataFrame:
        """Classify each window.

        Args:
            recordings: One or a list of them.
            smooth: Seconds to average over, or 0. Default: as fitted, and else each window alone.

        Returns:
            A row for each window: path, onset, predicted, and p_<class> for each class; then
            smooth, if it is on.
        """
        windows, seconds = self.read(recordings, **reading), self._smooth(smooth)
        own = self._classifier.probabilities(_with(self._projection, windows))
        steady = smoothed(own, windows.table["path"].to_numpy(), windows.times, seconds)
        table = windows.table[["path", "onset"]].assign(**prediction_columns(self.classes, steady))
        return table.assign(smooth=seconds) if seconds else table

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
        expected = f"a recording of {self.baseline} alone" if self.baseline else "every state"
        require(
            baseline in (None, self.baseline) and not (labelled and self.baseline),
            f"This model is calibrated on {expected}. For another kind of calibration, fit one "
            f"{'without --baseline' if labelled else f'with --baseline {baseline}'}.",
        )
        if out is not None:
            models.check_free(out)
        windows = self.read(recordings, labelled=labelled, **reading)
        info = self.info | calibration(self.baseline, labelled, windows, self.info["preprocessing"])
        info["cautions"] = single_state_caution(info, windows)
        windows, classifier = _with(_projection_in(info), windows), self._classifier
        if labelled:
            order = windows.in_content_order(np.arange(len(windows)))
            labels = labels_in(self.classes, windows)[order]
            weights = classifier.learner.teach(classifier.weights, windows.signals[order], labels)
            model = Model(info, replace(classifier, weights=weights))
        else:
            model = Model(info, classifier.calibrated(windows))
        if out is not None:
            model.save(out)
        return model

    def stream(
        self,
        rate: float,
        channel_names: Sequence[str] | None = None,
        *,
        unit: Literal["V", "mV", "uV"] | None = None,
        smooth: float | None = None,
        calibrate: float | None = None,
    ) -> Stream:
        """A predictor for live samples.

        Args:
            rate: Samples in a second.
            channel_names: Those of the samples' rows. Default: `channels`.
            unit: Default: µV, unless the signal's size rules that out, which gives a warning.
            smooth: As for `predict`.
            calibrate: Seconds of signal at the start to calibrate on, and not to predict.

        Returns:
            The stream to push samples into.
        """
        how, layout = self._how({"rate": rate, "unit": unit}), self._classifier.learner.layout
        if calibrate is not None:
            check_positive("calibrate", calibrate, most=3600)
            require(self._classifier.learner.uses_target, NOTHING_TO_CALIBRATE)
        cutter = Cutter(layout, how, channel_names)
        return Stream(self._live(), cutter, how, self._smooth(smooth), calibrate or 0)

    def save(self, out: Folder) -> None:
        """Into a new or empty folder, which then holds all of the model or none of it."""
        models.write(out, self.info, *self._classifier.stored())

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
    def _projection(self) -> Matrix | None:
        return _projection_in(self.info)

    def _smooth(self, seconds: float | None) -> float | None:
        return self.info.get("smooth") if seconds is None else Smoothing(smooth=seconds).smooth

    def _live(self) -> Live:
        learner, weights, projection = (
            self._classifier.learner,
            self._classifier.weights,
            self._projection,
        )

        def calibrated(signals: np.ndarray) -> Live:
            return self.calibrate(windows_in(learner.layout, signals))._live()

        def classify(signals: np.ndarray) -> np.ndarray:
            return learner.predict(weights, projected(signals, projection))["probabilities"]

        return Live(self.classes, classify, calibrated)

    def _how(self, reading: Any) -> Preprocessing:
        Reading.from_options(reading)
        return Preprocessing.from_options(self.info["preprocessing"] | reading)


def _with(projection: Matrix | None, windows: Windows) -> Windows:
    return replace(windows, signals=projected(windows.signals, projection))


def _projection_in(info: dict[str, Any]) -> Matrix | None:
    return None if info.get("projection") is None else np.array(info["projection"])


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
