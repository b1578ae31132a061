"""Artefact rejection by peak-to-peak amplitude."""

import numpy as np
from jaxtyping import Bool, Float
from scipy.stats import median_abs_deviation

from jaxeeg.data.windows import Signals
from jaxeeg.errors import InputError

# Robust standard deviations above a person's median on a log scale, and at least this factor.
_DEVIATIONS, _LEAST_FACTOR = 3.0, 1.5


def fit(seen: Signals, reject: float | str | None) -> float | None:
    """A person's limit in µV: `reject` itself, or with "auto" an outlier limit of their windows."""
    if reject != "auto":
        return None if reject is None else float(reject)
    if not len(seen):
        return None
    sizes = peak_to_peak(seen)
    spread = median_abs_deviation(np.log(sizes + 1e-12), scale="normal")
    return round(float(np.median(sizes) * max(np.exp(_DEVIATIONS * spread), _LEAST_FACTOR)), 3)


def apply(limit: float | None, signals: Signals) -> Bool[np.ndarray, "window"]:
    """Marks the windows that exceed the limit."""
    return np.zeros(len(signals), bool) if limit is None else peak_to_peak(signals) > limit


def peak_to_peak(signals: Signals) -> Float[np.ndarray, "window"]:
    """The peak-to-peak amplitude of each window's largest channel."""
    return np.ptp(signals, axis=2).max(axis=1)


def all_rejected(name: str, limit: float, signals: Signals) -> InputError:
    return InputError(
        f"Every window of {name} exceeds {limit:.0f} µV from peak to peak; the median is "
        f"{np.median(peak_to_peak(signals)):.0f} µV. Check the electrodes and the unit. Raise "
        "--reject, or use --reject auto and calibrate a model for each person."
    )
