"""Where each thing lies in a run's folder."""

from pathlib import Path
from typing import Any

from jaxeeg.store.files import read_json, write_json

FORMAT_VERSION = 1
BAND_POWER, REPORT = "band-power.npz", "report.html"
CHECKPOINTS, UNFINISHED = "checkpoints", "unfinished"
Info = dict[str, Any]


def read_info(folder: Path) -> Info:
    keys = ("status", "settings", "data", "learners", "versions", "blocks", "folds_per_block")
    return read_json(folder / "run.json", FORMAT_VERSION, keys, "run")


def write_info(folder: Path, info: Info) -> None:
    write_json(folder / "run.json", info)


def checkpoint_path(folder: Path, fold: int) -> Path:
    return folder / CHECKPOINTS / f"fold-{fold:05}"


def record_path(folder: Path, fold: int) -> Path:
    return folder / "folds" / f"{fold:05}.npz"
