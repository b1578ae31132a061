"""A run's folder, and reading it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxeeg.errors import require
from jaxeeg.formatting import as_html
from jaxeeg.learners.building import MethodLike, ModelLike
from jaxeeg.learners.classifier import Classifier
from jaxeeg.paths import local_path
from jaxeeg.store import checkpoints
from jaxeeg.store.files import Folder, read_arrays
from jaxeeg.store.runs import FORMAT_VERSION, checkpoint_path, read_info, record_path
from jaxeeg.store.tables import read_table

__all__ = ["FORMAT_VERSION", "Run", "load_run"]


@dataclass(frozen=True, eq=False)
class Run:
    """A run's folder, opened.

    Attributes:
        folder: Where it lies.
        info: The content of run.json.
    """

    folder: Path
    info: dict[str, Any]

    @property
    def cautions(self) -> dict[str, str]:
        """Each way in which the scores could mislead, by its code."""
        return dict(self.info.get("cautions", {}))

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
    ) -> Classifier:
        """The classifier of the row of `results` with this `fold`.

        Args:
            fold: A value of that column.
            method: Needed again if it was an object and not a name.
            model: Likewise.

        Returns:
            The classifier, adapted to that fold's target.
        """
        require(fold in set(self.results["fold"]), f"{self.folder} has no fold {fold!r}.")
        path = checkpoint_path(self.folder, fold)
        require(
            path.exists(),
            f"{self.folder} has no checkpoint of fold {fold}. --checkpoints all keeps every one.",
        )
        return Classifier.from_stored(*checkpoints.read(path), method, model, str(path))

    def recorded(self, fold: int, group: str) -> dict[str, np.ndarray]:
        """The "history" or the "sample" in a fold's record."""
        record = read_arrays(record_path(self.folder, fold)) or {}
        parts = {name: name.partition("/") for name in record}
        return {rest: record[name] for name, (first, _, rest) in parts.items() if first == group}

    def __repr__(self) -> str:
        data, settings = self.info["data"], self.info["settings"]
        lines = [
            f"Run in {self.folder}: {self.info['status']}",
            f"{data['name']}, {len(data['subjects'])} subjects, {settings['protocol']}"
            + ", with the calibration windows' labels" * bool(settings.get("labelled"))
            + ", re-centred online" * bool(settings.get("online"))
            + f", smoothed over {settings.get('smooth')} s" * bool(settings.get("smooth")),
        ]
        if (self.folder / "results.csv").exists():
            keys = ["method", "model", "target_data"]
            by_subject = self.results.groupby([*keys, "subject"], sort=False)["balanced_accuracy"]
            means = by_subject.mean().groupby(keys, sort=False).mean()
            lines += [
                f"{method} on {model}, target data {seen}: {mean:.1%} balanced accuracy"
                for (method, model, seen), mean in means.items()
            ]
        lines += [f"cautions: {', '.join(self.cautions)}"] * bool(self.cautions)
        return "<" + "\n  ".join(lines) + ">"

    def _repr_html_(self) -> str:
        if not (self.folder / "results.csv").exists():
            return as_html(self)
        scores = self.results.pivot_table("balanced_accuracy", "subject", ["method", "model"])
        return as_html(self, scores.to_html(max_rows=20, float_format="{:.1%}".format))


def load_run(folder: Folder) -> Run:
    """Open the folder that `run` wrote, in this or any earlier release.

    Args:
        folder: The run's folder.

    Returns:
        The run, whose tables are read when they are first used. `run` has an example.
    """
    path = local_path(folder, "The run")
    return Run(path, read_info(path))
