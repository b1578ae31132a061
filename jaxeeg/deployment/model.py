"""A saved model: a classifier together with everything that turns a recording into its input."""

import json
import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import jax
import pandas as pd

from jaxeeg.data.catalogue import Catalogue, unlabelled
from jaxeeg.data.cleaning import cut_windows
from jaxeeg.data.loading import combine
from jaxeeg.data.windows import Windows
from jaxeeg.deployment.fitting import calibrated
from jaxeeg.deployment.stream import Stream
from jaxeeg.errors import InputError, Problems, require
from jaxeeg.evaluation.scores import prediction_columns
from jaxeeg.learners.building import MethodLike, ModelLike
from jaxeeg.settings import Preprocessing, Reading
from jaxeeg.store import checkpoints
from jaxeeg.store.checkpoints import Classifier

FORMAT_VERSION = 1
Folder = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Model:
    """`info` is the content of model.json.

    Methods take one recording or a list of them: paths, arrays, or MNE's Raw or Epochs. Their
    `reading` options (`rate`, `channel_names`, …) default to those that the model was fitted with.
    """

    info: dict[str, Any]
    _classifier: Classifier

    @property
    def classes(self) -> tuple[str, ...]:
        return self._classifier.classes

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(self._classifier._learner.layout.channels)

    def predict(self, recordings: Any, **reading: Any) -> pd.DataFrame:
        """A row for each window. None depends on any other window or recording."""
        return self._predict(self._windows(recordings, reading))

    def calibrate(self, recordings: Any, out: Folder | None = None, **reading: Any) -> "Model":
        """This model for a further person, from their unlabelled recordings, without retraining.

        The recordings must hold all states, in about the proportions of the training data.
        """
        return self._calibrate(self._windows(recordings, reading), out)

    def stream(self, rate: float, channel_names: Sequence[str] | None = None) -> Stream:
        """A predictor for live samples in µV. By default their rows are `channels`."""
        return Stream(self._classifier, self._how({"rate": rate}), channel_names)

    def save(self, out: Folder) -> None:
        """Into a new or empty folder, which then holds all of the model or none of it."""
        require(jax.process_index() == 0, "Of several hosts, only the first can save a model.")
        folder = check_free(out)
        with tempfile.TemporaryDirectory(prefix=".jaxeeg-", dir=folder.parent) as scratch:
            staged = Path(scratch, "model")
            staged.mkdir()
            checkpoints.save(staged / "checkpoint", self._classifier)
            text = json.dumps(self.info, indent=2, ensure_ascii=False)
            (staged / "model.json").write_text(text + "\n", encoding="utf-8")
            if folder.exists():
                folder.rmdir()
            staged.rename(folder)

    def _how(self, reading: dict[str, Any]) -> Preprocessing:
        Reading.from_options(reading)
        return Preprocessing.from_options(self.info["preprocessing"] | reading)

    def _windows(self, recordings: Any, reading: dict[str, Any]) -> Windows:
        require(
            not self._classifier._learner.layout.band_powers,
            "This model was fitted on ready-made band powers, and cannot read recordings.",
        )
        how, problems, cuts = self._how(reading), Problems(), []
        sources = unlabelled(recordings, how)
        require(sources, "No recording was given.")
        for source in sources:
            with problems.noting():
                cuts.append(cut_windows(source.read(), source.stretches, how, self.channels))
        problems.raise_any()
        return combine(cuts, Catalogue(", ".join(each.path for each in sources[:3]), (), how))

    def _predict(self, windows: Windows) -> pd.DataFrame:
        scores = prediction_columns(self.classes, self._classifier.probabilities(windows))
        return windows.table[["path", "onset"]].assign(**scores)

    def _calibrate(self, windows: Windows, out: Folder | None) -> "Model":
        if out is not None:
            check_free(out)
        model = Model(
            self.info | {"target_windows": len(windows)}, calibrated(self._classifier, windows)
        )
        if out is not None:
            model.save(out)
        return model


def describe(
    classifier: Classifier, how: Preprocessing, sources: Windows, target: Windows | None
) -> dict[str, Any]:
    """model.json, without the settings on how it was trained."""
    kept = [field.name for field in fields(Reading)]
    seconds = sources.signals.shape[2] / sources.sfreq
    preprocessing = {name: getattr(how, name) for name in kept} | {"window": seconds}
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
        "target_windows": 0
        if target is None or not classifier._learner.uses_target
        else len(target),
    }


def check_free(out: Folder) -> Path:
    folder = Path(out).absolute()
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        taken = folder.exists() and any(folder.iterdir())
    except OSError as error:
        raise InputError(f"{out} cannot be used as a folder: {error.strerror}.") from error
    require(not taken, f"{out} is not empty. Choose another --out.")
    return folder


def load_model(
    folder: Folder, *, method: MethodLike | None = None, model: ModelLike | None = None
) -> Model:
    """Open what `fit` saved. A method or network that was the user's own has to be passed again."""
    file = Path(folder, "model.json")
    info = checkpoints.read_json(
        file, FORMAT_VERSION, ("classes", "preprocessing", "target_windows"), "model"
    )
    require(isinstance(info["preprocessing"], dict), f"{file} is damaged.")
    return Model(info, checkpoints.restore(Path(folder, "checkpoint"), method, model))
