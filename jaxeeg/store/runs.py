"""A run's folder: its layout, the fingerprint of its data, and snapshots of unfinished folds."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxeeg.store.files import read_arrays, read_json, write_arrays, write_json

FORMAT_VERSION = 1
BAND_POWER, REPORT = "band-power.npz", "report.html"
CHECKPOINTS, UNFINISHED = "checkpoints", "unfinished"
Info = dict[str, Any]
_PROJECTIONS = 8
# Relative to the signals' norm: 100 times rounding, and less than changing one window in a million.
_TOLERANCE = 1e-5


def read_info(folder: Path) -> Info:
    keys = ("status", "settings", "data", "learners", "versions", "blocks", "folds_per_block")
    return read_json(folder / "run.json", FORMAT_VERSION, keys, "run")


def write_info(folder: Path, info: Info) -> None:
    write_json(folder / "run.json", info)


def checkpoint_path(folder: Path, fold: int) -> Path:
    return folder / CHECKPOINTS / f"fold-{fold:05}"


def record_path(folder: Path, fold: int) -> Path:
    return folder / "folds" / f"{fold:05}.npz"


def fingerprint(
    signals: Float[np.ndarray, "window channel time"], described: str
) -> dict[str, Any]:
    """Fingerprint windows in a way that tolerates another processor's rounding.

    It holds a hash of `described`, which is exact, and the signals' projections on a few fixed
    pseudo-random patterns. run.json keeps it as "sketch".
    """

    def patterns(length: int) -> np.ndarray:
        return np.cos(np.outer(np.arange(1.0, length + 1) ** 1.5, np.arange(1, _PROJECTIONS + 1)))

    flat = signals.reshape(len(signals), -1)
    within = patterns(flat.shape[1])
    parts = np.array_split(flat, len(flat) // 1024 + 1)
    projections = (np.vstack([part @ within for part in parts]) * patterns(len(flat))).sum(axis=0)
    return {
        "outline": hashlib.sha256(described.encode(errors="backslashreplace")).hexdigest(),
        "norm": float(np.sqrt(sum(np.square(part, dtype=float).sum() for part in parts))),
        "projections": projections.tolist(),
    }


def same_data(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Compare the "data" of two run.json files, by exact digest or else by `fingerprint`."""
    if one["digest"] == other["digest"]:
        return True
    if "sketch" not in one or "sketch" not in other:
        return False
    one, other = one["sketch"], other["sketch"]
    gap = np.abs(np.subtract(one["projections"], other["projections"])).max()
    return one["outline"] == other["outline"] and bool(gap <= _TOLERANCE * one["norm"])


class Snapshot(NamedTuple):
    step: int
    leaves: list[np.ndarray]


class Snapshots(NamedTuple):
    """A folder with the latest state of each fold in training, from which a stopped run resumes.

    Attributes:
        seconds: How much training may go unsaved.
        lasting: Whether a fold's last state stays too, since its outcome is saved nowhere else.
    """

    folder: Path
    seconds: float
    lasting: bool = False

    def load(self, name: str) -> Snapshot | None:
        if (arrays := read_arrays(self.folder / f"{name}.npz")) is None:
            return None
        return Snapshot(int(arrays.pop("step")), [arrays[str(n)] for n in range(len(arrays))])

    def save(self, name: str, step: int, state: Any) -> None:
        leaves = {str(index): leaf for index, leaf in enumerate(jax.tree.leaves(state))}
        write_arrays(self.folder / f"{name}.npz", leaves | {"step": step})

    def release(self, name: str) -> None:
        if not self.lasting:
            (self.folder / f"{name}.npz").unlink(missing_ok=True)
