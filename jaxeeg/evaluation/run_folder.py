"""A run's folder: writing it so that nothing is lost, and reading it back."""

import json
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from jaxeeg.errors import InputError, require
from jaxeeg.training import checkpoints
from jaxeeg.training.building import MethodLike, ModelLike

FORMAT_VERSION = 1
# Subject 01 is not the number 1, and a label may well be "NA".
_TEXT_COLUMNS = dict.fromkeys(
    ("method", "model", "target", "sources", "kept_sources", "path", "label", "predicted"), str
)
# Settings that change how fast a run is, and not what it gives.
_SPEED_ONLY = ("width",)


@dataclass(frozen=True, eq=False)
class Run:
    """A run's folder, opened. `info` is the content of run.json."""

    folder: Path
    info: dict[str, Any]

    @cached_property
    def results(self) -> pd.DataFrame:
        """One row per fold."""
        return _read_table(self.folder / "results.csv")

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """One row per fold and scored window."""
        return _read_table(self.folder / "predictions.csv")

    def restore(
        self, fold: int, *, method: MethodLike | None = None, model: ModelLike | None = None
    ) -> checkpoints.Classifier:
        """The classifier of the row of `results` with this `fold`.

        A method or model that was the user's own has to be passed again.
        """
        require(fold in set(self.results["fold"]), f"{self.folder} has no fold {fold!r}.")
        return checkpoints.restore(checkpoint_path(self.folder, fold), method, model)


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Open the folder that `run` wrote."""
    keys = ("status", "settings", "data", "learners", "versions")
    info = checkpoints.read_json(Path(folder, "run.json"), FORMAT_VERSION, keys, "run")
    return Run(Path(folder), info)


def checkpoint_path(folder: Path, fold: int) -> Path:
    return folder / "checkpoints" / f"fold-{fold:05}"


def identity(info: dict[str, Any]) -> dict[str, Any]:
    """What makes two runs the same run."""
    settings = {key: value for key, value in info["settings"].items() if key not in _SPEED_ONLY}
    return settings | {"data": info["data"]["digest"], "jaxeeg": info["versions"]["jaxeeg"]}


def claim(folder: Path, info: dict[str, Any]) -> Run | None:
    """Make `folder` this run's, unless it holds anything else. Returns the run if it is done."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if (folder / "run.json").exists():
            earlier = load_run(folder)
            _require_same(earlier, info)
            if earlier.info["status"] == "finished":
                return earlier
        else:
            require(
                not any(folder.iterdir()),
                f"{folder} is not empty and holds no run. Choose another --out.",
            )
        write_info(folder, info)
    except OSError as error:
        raise InputError(
            f"{folder} cannot be used as a folder: {error.strerror}. Choose another --out."
        ) from error
    return None


def _require_same(earlier: Run, info: dict[str, Any]) -> None:
    old, new = identity(earlier.info), identity(info)
    differing = [key for key in new if old.get(key) != new[key]]
    require(
        not differing,
        f"{earlier.folder} holds a different run (it differs in {', '.join(differing)}). "
        "Choose another --out, or delete that folder.",
    )
    require(
        not any(each["own_code"] for each in earlier.info["learners"] + info["learners"]),
        f"{earlier.folder} holds a run already, and with your own method or model there is no "
        "telling whether it is the same. Choose another folder, or delete that one.",
    )


def write_info(folder: Path, info: dict[str, Any]) -> None:
    write_text(folder / "run.json", json.dumps(info, indent=2, ensure_ascii=False) + "\n")


def write_tables(folder: Path, results: pd.DataFrame, predictions: pd.DataFrame) -> None:
    write_text(folder / "predictions.csv", predictions.to_csv(index=False, lineterminator="\n"))
    write_text(folder / "results.csv", results.to_csv(index=False, lineterminator="\n"))


def write_text(file: Path, text: str) -> None:
    partial = file.with_name(f".{file.name}.partial")
    partial.write_text(text, encoding="utf-8", newline="")
    partial.replace(file)


def _read_table(file: Path) -> pd.DataFrame:
    try:
        return pd.read_csv(file, dtype=_TEXT_COLUMNS, keep_default_na=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{file} is missing or damaged. Did the run finish?") from error
