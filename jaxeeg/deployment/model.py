"""A saved model: a classifier together with everything that turns a recording into its input."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from jaxeeg.data.loading import with_reference
from jaxeeg.data.quality.rejection import peak_to_peak, rejected
from jaxeeg.data.rank import Matrix, projected
from jaxeeg.data.windows import Windows
from jaxeeg.deployment.cutter import Cutter, windows_in
from jaxeeg.deployment.description import calibration
from jaxeeg.deployment.mending import lasting_channels, mended, mixing, within
from jaxeeg.deployment.person import labels_in, single_state_caution
from jaxeeg.deployment.reading import read_windows, renaming
from jaxeeg.deployment.stream import Live, Stream
from jaxeeg.errors import listing, require
from jaxeeg.evaluation.scores import prediction_columns
from jaxeeg.evaluation.smoothing import smoothed
from jaxeeg.features.inputs import Layout, positions_in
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
        how = self._how(reading)
        if isinstance(recordings, Windows):
            require(not reading, "These windows are cut already; no option can change them.")
            return self._classifier.on_its_channels(recordings)
        if labelled:
            trained = self.info["settings"]
            how = replace(how, **{key: trained[key] for key in _LABELLING if key in trained})
        own = replace(how, rate=reading.get("rate"))
        return self._cleaned(read_windows(recordings, self._layout, own, labelled, how.rate), how)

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
        windows = within(self.info.get("limit"), windows)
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
        how = self.info["preprocessing"]
        windows = rejected(windows, how.get("reject"))
        info = self.info | {"limit": max(windows.cleaning.limits.values(), default=None)}
        # The rank is that of the windows as they will be, with the lasting channels interpolated.
        info["interpolated"] = lasting_channels(windows)
        steady = _with(mixing({"interpolated": info["interpolated"]}, self._layout), windows)
        info |= calibration(self.baseline, labelled, steady, how)
        info["cautions"] = single_state_caution(info, windows)
        windows, classifier = _with(mixing(info, self._layout), windows), self._classifier
        if labelled:
            order = windows.in_content_order(np.arange(len(windows)))
            labels = labels_in(self.classes, windows)[order]
            weights = classifier.learner.calibrate_labelled(
                classifier.weights, windows.signals[order], labels
            )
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
        cutter = Cutter(layout, renaming(how, layout), channel_names)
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
        return mixing(self.info, self._layout)

    @property
    def _layout(self) -> Layout:
        return self._classifier.learner.layout

    def _cleaned(self, windows: Windows, how: Preprocessing) -> Windows:
        windows = self._classifier.on_its_channels(windows)
        if windows.features:
            return windows
        windows = replace(windows, positions=positions_in(self._layout).astype(np.float32))
        windows = with_reference(mended(windows, self._layout) if how.repair else windows, how)
        if how.reject != "auto":
            return within(self.info.get("limit"), windows)
        # They may be a new person's, who gets a limit of their own, so they are only counted.
        limit = self.info["limit"]
        count = (peak_to_peak(windows.signals) > limit).sum()
        note = f"{count:,} windows exceed the present limit of {limit:.0f} µV, for --reject auto."
        return replace(windows, notes=(*windows.notes, note)) if count else windows

    def _smooth(self, seconds: float | None) -> float | None:
        return self.info.get("smooth") if seconds is None else Smoothing(smooth=seconds).smooth

    def _live(self) -> Live:
        learner, weights, projection = (
            self._classifier.learner,
            self._classifier.weights,
            self._projection,
        )

        def calibrated(signals: np.ndarray) -> Live:
            how = self._how({})
            windows = self._cleaned(windows_in(learner.layout, signals, how.hop), how)
            return self.calibrate(windows)._live()

        def classify(signals: np.ndarray) -> np.ndarray:
            return learner.predict(weights, projected(signals, projection))["probabilities"]

        return Live(self.classes, classify, calibrated, self.info.get("limit"))

    def _how(self, reading: Any) -> Preprocessing:
        Reading.from_options(reading)
        # A model that is older than repair was trained without it.
        return Preprocessing.from_options({"repair": False} | self.info["preprocessing"] | reading)


def _with(projection: Matrix | None, windows: Windows) -> Windows:
    return replace(windows, signals=projected(windows.signals, projection))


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
