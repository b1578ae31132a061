"""A run's folder, and reading it."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxeeg.errors import require
from jaxeeg.learners.building import MethodLike, ModelLike
from jaxeeg.store import checkpoints
from jaxeeg.store.files import read_arrays
from jaxeeg.store.tables import read_table

FORMAT_VERSION = 1
BAND_POWER, REPORT = "band-power.npz", "report.html"
CHECKPOINTS, UNFINISHED = "checkpoints", "unfinished"


@dataclass(frozen=True, eq=False)
class Run:
    """A run's folder, opened. `info` is the content of run.json."""

    folder: Path
    info: dict[str, Any]

    @cached_property
    def results(self) -> pd.DataFrame:
        """One row per fold."""
        return read_table(self.folder / "results.csv")

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """One row per fold and scored window."""
        return read_table(self.folder / "predictions.csv")

    def restore(
        self, fold: int, *, method: MethodLike | None = None, model: ModelLike | None = None
    ) -> checkpoints.Classifier:
        """The classifier of the row of `results` with this `fold`.

        A method or model that was the user's own has to be passed again.
        """
        require(fold in set(self.results["fold"]), f"{self.folder} has no fold {fold!r}.")
        path = checkpoint_path(self.folder, fold)
        require(
            path.exists(),
            f"{self.folder} has no checkpoint of fold {fold}. --checkpoints all keeps every one.",
        )
        return checkpoints.restore(path, method, model)

    def _arrays(self, fold: int, group: str) -> dict[str, np.ndarray]:
        """The "history" or the "sample" in a fold's record."""
        record = read_arrays(record_path(self.folder, fold)) or {}
        parts = {name: name.partition("/") for name in record}
        return {rest: record[name] for name, (first, _, rest) in parts.items() if first == group}


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Open the folder that `run` wrote."""
    keys = ("status", "settings", "data", "learners", "versions", "blocks", "folds_per_block")
    info = checkpoints.read_json(Path(folder, "run.json"), FORMAT_VERSION, keys, "run")
    return Run(Path(folder), info)


def checkpoint_path(folder: Path, fold: int) -> Path:
    return folder / CHECKPOINTS / f"fold-{fold:05}"


def record_path(folder: Path, fold: int) -> Path:
    return folder / "folds" / f"{fold:05}.npz"
