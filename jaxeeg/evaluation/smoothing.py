"""Steadier decisions, from the mean over the past seconds of a recording."""

import numpy as np
import pandas as pd
from jaxtyping import Float, Shaped

from jaxeeg.evaluation.scores import Probabilities

# Onsets are rounded to microseconds.
_SLACK = 1e-4


def is_recent(age: float, seconds: float | None) -> bool:
    """Whether a window that began `age` seconds before another counts in that one's mean."""
    return age < max((seconds or 0) - _SLACK, _SLACK)


def smoothed(
    probabilities: Probabilities,
    recordings: Shaped[np.ndarray, "window"],
    times: Float[np.ndarray, "window"],
    seconds: float | None,
) -> Probabilities:
    """Each row's mean with the recent ones of its recording. It knows no labels.

    >>> p = np.array([[1.0], [0.0], [0.0], [1.0]])
    >>> smoothed(p, np.array(["a", "a", "a", "b"]), np.array([0, 2, 4, 6]), 4).ravel().tolist()
    [1.0, 0.5, 0.0, 1.0]
    """
    if not seconds:
        return probabilities
    result = np.empty_like(probabilities)
    for unordered in pd.Series(times).groupby(recordings).indices.values():
        rows = unordered[np.argsort(times[unordered], kind="stable")]
        stops = np.arange(1, len(rows) + 1)
        starts = np.searchsorted(times[rows], times[rows] - max(seconds - _SLACK, _SLACK), "right")
        totals = np.cumsum(np.pad(probabilities[rows], ((1, 0), (0, 0))), axis=0, dtype=float)
        result[rows] = (totals[stops] - totals[starts]) / (stops - starts)[:, None]
    return result
