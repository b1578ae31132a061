"""Leaving out windows by their peak-to-peak size."""

from collections import Counter
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float
from scipy.stats import median_abs_deviation

from jaxeeg.data.windows import LeftOut, Windows
from jaxeeg.errors import require

# Robust standard deviations above a person's median on a log scale, and at least this factor.
_DEVIATIONS, _LEAST_FACTOR = 3.0, 1.5


def peak_to_peak(signals: Float[np.ndarray, "window channel time"]) -> Float[np.ndarray, "window"]:
    """Of each window's largest channel."""
    return np.ptp(signals, axis=2).max(axis=1)


def own_limit(sizes: Float[np.ndarray, "window"]) -> float:
    """What --reject auto allows a person whose windows have these sizes."""
    spread = median_abs_deviation(np.log(sizes + 1e-12), scale="normal")
    return round(float(np.median(sizes) * max(np.exp(_DEVIATIONS * spread), _LEAST_FACTOR)), 3)


def rejected(windows: Windows, reject: float | str | None) -> Windows:
    if reject is None:
        return windows
    sizes = peak_to_peak(windows.signals)
    limits = {
        subject: own_limit(sizes[rows]) if reject == "auto" else float(reject)
        for subject, rows in windows.table.groupby("subject").indices.items()
    }
    too_large = sizes > windows.table["subject"].map(limits).to_numpy(float)
    require(
        not too_large.all(),
        f"Every window of {windows.name} exceeds {max(limits.values()):g} µV from peak to peak; "
        f"the median is {np.median(sizes):.0f} µV. Raise --reject, or use --reject auto.",
    )
    cleaning = replace(windows.cleaning, reject=reject, limits=limits)
    return without(replace(windows, cleaning=cleaning), too_large, "rejected for its size")


def without(windows: Windows, lost: Bool[np.ndarray, "window"], reason: str) -> Windows:
    """The other windows, with the loss counted by class and by recording."""
    table, cleaning = windows.table, windows.cleaning
    counts = table["label"].value_counts()
    cleaning = replace(
        cleaning,
        windows=cleaning.windows or {name: int(counts[name]) for name in windows.classes},
        rejected=dict(Counter(cleaning.rejected) + Counter(table["label"][lost])),
    )
    length = windows.signals.shape[2] / windows.sfreq
    items = []
    for path, own in table.assign(lost=lost).groupby("path", sort=False):
        if own["lost"].any():
            seconds = _covered(own["onset"], length) - _covered(own["onset"][~own["lost"]], length)
            items.append(LeftOut(str(path), reason, seconds=round(seconds, 6)))
    kept = windows[~lost] if lost.any() else windows
    return replace(kept, cleaning=cleaning, left_out=(*windows.left_out, *items))


def _covered(onsets: Float[np.ndarray, "window"], length: float) -> float:
    """The seconds that lie in any of these windows."""
    return float(np.minimum(np.diff(np.sort(onsets), append=np.inf), length).sum())
