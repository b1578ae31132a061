"""A saved model: a classifier together with everything that turns a recording into its input."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from jaxeeg.data.catalogue import Catalogue, unlabelled
from jaxeeg.data.cleaning import cut_windows
from jaxeeg.data.loading import combine
from jaxeeg.data.rank import Matrix, projected, shared_projection
from jaxeeg.data.windows import Windows
from jaxeeg.deployment.stream import Stream
from jaxeeg.errors import Problems, listing, require
from jaxeeg.evaluation.scores import prediction_columns
from jaxeeg.keywords import ReadingOptions
from jaxeeg.learners.building import MethodLike, ModelLike
from jaxeeg.learners.classifier import Classifier
from jaxeeg.paths import local_path
from jaxeeg.settings import Preprocessing, Reading
from jaxeeg.settings.help import with_options
from jaxeeg.store import checkpoints, models
from jaxeeg.store.files import Folder
from jaxeeg.store.models import FORMAT_VERSION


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

    @with_options(Reading)
    def read(self, recordings: Any, **reading: Unpack[ReadingOptions]) -> Windows:
        """Clean and cut recordings as this model's training data were.

        Returns:
            Their windows, without labels.
        """
        how, problems, cuts = self._how(reading), Problems(), []
        if isinstance(recordings, Windows):
            require(not reading, "These windows are cut already; no option can change them.")
            return self._classifier.on_its_channels(recordings)
        require(
            not self._classifier.learner.layout.band_powers,
            "This model was fitted on ready-made band powers, and cannot read recordings.",
        )
        sources = unlabelled(recordings, how)
        require(sources, "No recording was given.")
        for source in sources:
            with problems.noting():
                cuts.append(cut_windows(source.read(), source.stretches, how, self.channels))
        problems.raise_any()
        windows = combine(cuts, Catalogue(", ".join(each.path for each in sources[:3]), (), how))
        return self._classifier.on_its_channels(windows)

    @with_options(Reading)
    def predict(self, recordings: Any, **reading: Unpack[ReadingOptions]) -> pd.DataFrame:
        """Classify each window by itself.

        Returns:
            A row for each window: path, onset, predicted, and p_<class> for each class.
        """
        windows = self.read(recordings, **reading)
        windows = _with(self._projection, windows)
        scores = prediction_columns(self.classes, self._classifier.probabilities(windows))
        return windows.table[["path", "onset"]].assign(**scores)

    @with_options(Reading)
    def calibrate(
        self, recordings: Any, out: Folder | None = None, **reading: Unpack[ReadingOptions]
    ) -> "Model":
        """Suit this model to a further person, without retraining.

        Args:
            recordings: That person's, unlabelled. They must hold all states, in about the
                proportions of the training data.
            out: A new folder to save the result in.

        Returns:
            A model for that person. This one stays as it is.
        """
        if out is not None:
            models.check_free(out)
        windows = self.read(recordings, **reading)
        info = self.info | {"target_windows": len(windows)}
        if self.info["preprocessing"].get("match_rank"):
            info["projection"] = _listed(projection := shared_projection(windows))
            windows = _with(projection, windows)
        model = Model(info, self._classifier.calibrated(windows))
        if out is not None:
            model.save(out)
        return model

    def stream(self, rate: float, channel_names: Sequence[str] | None = None) -> Stream:
        """A predictor for live samples in µV. By default their rows are `channels`."""
        return Stream(self._classifier, self._how({"rate": rate}), channel_names, self._projection)

    def save(self, out: Folder) -> None:
        """Into a new or empty folder, which then holds all of the model or none of it."""
        models.write(out, self.info, *self._classifier.stored())

    def __repr__(self) -> str:
        (learner,), how, seen = (
            self.info[key] for key in ("learners", "preprocessing", "target_windows")
        )
        return (
            f"<Model: {learner['method']} on {learner['model']}, "
            f"{f'adapted to {seen:,} windows of one person' if seen else 'adapted to nobody'}\n"
            f"  classes: {listing(self.classes)}\n"
            f"  channels: {listing(self.channels)}\n"
            f"  windows of {how['window']:g} s, {how['band'][0]:g} to {how['band'][1]:g} Hz>"
        )

    @property
    def _projection(self) -> Matrix | None:
        listed = self.info.get("projection")
        return None if listed is None else np.array(listed)

    def _how(self, reading: Any) -> Preprocessing:
        Reading.from_options(reading)
        return Preprocessing.from_options(self.info["preprocessing"] | reading)


def _with(projection: Matrix | None, windows: Windows) -> Windows:
    return replace(windows, signals=projected(windows.signals, projection))


def _listed(projection: Matrix | None) -> list[list[float]] | None:
    return None if projection is None else projection.tolist()


def describe(
    classifier: Classifier, how: Preprocessing, sources: Windows, target: Windows | None
) -> dict[str, Any]:
    """model.json, without the settings on how it was trained."""
    kept = [field.name for field in fields(Reading)]
    seconds = sources.signals.shape[2] / sources.sfreq
    preprocessing = {name: getattr(how, name) for name in kept} | {
        "window": seconds,
        "match_rank": how.match_rank,
    }
    # The electrodes' positions are in the checkpoint, and a montage's file may not travel with it.
    preprocessing["montage"] = None
    preprocessing |= {
        name: getattr(sources, name) for name in ("band", "sfreq", "reference", "causal")
    }
    return {
        "format_version": FORMAT_VERSION,
        "classes": classifier.classes,
        "channels": sources.channels,
        "preprocessing": preprocessing,
        "projection": _listed(shared_projection(target)) if target and how.match_rank else None,
        "target_windows": 0
        if target is None or not classifier.learner.uses_target
        else len(target),
    }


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
