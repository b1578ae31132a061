"""Telling whether two runs had the same windows, although processors and libraries round apart."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from jaxtyping import Float

_PROJECTIONS = 8
# Of the signals' norm. Rounding is a hundred times smaller, and one window in a million larger.
_TOLERANCE = 1e-5


def sketch_of(signals: Float[np.ndarray, "window channel time"], described: str) -> dict[str, Any]:
    """A hash of what is exact, and the signals' projections on a few fixed patterns."""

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
    """Of the "data" in two run.json files. One without a sketch has only its exact digest."""
    if one["digest"] == other["digest"]:
        return True
    if "sketch" not in one or "sketch" not in other:
        return False
    one, other = one["sketch"], other["sketch"]
    gap = np.abs(np.subtract(one["projections"], other["projections"])).max()
    return one["outline"] == other["outline"] and bool(gap <= _TOLERANCE * one["norm"])
