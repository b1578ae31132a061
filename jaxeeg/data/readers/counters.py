"""Sample and packet counters, which may wrap, repeat or step by more than one."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float


class Count(NamedTuple):
    """`missing` samples follow each row. The counter starts anew after `cycle` samples, or 0."""

    missing: Float[np.ndarray, "step"]
    cycle: float


def is_counter(values: Float[np.ndarray, "time"], share: float = 0.8) -> bool:
    """Whether `share` of the changes are one and the same whole step upwards."""
    steps = np.diff(values[np.isfinite(values)])
    changes = steps[steps != 0]
    if len(changes) < 3 or (step := np.median(changes)) < 1 or step % 1:
        return False
    return bool(np.mean(changes == step) >= share)


def read_counter(values: Float[np.ndarray, "time"]) -> Count | None:
    if not is_counter(values, share=0.55):
        return None
    rows = np.flatnonzero(np.isfinite(values))
    counts = values[rows]
    changes = np.flatnonzero(np.diff(counts))
    before, after = counts[changes], counts[changes + 1]
    step, repeats = np.median(after - before), np.median(np.diff(rows[changes + 1]))
    wraps = after < before
    top, bottom = counts.max(), np.median(after[wraps]) if wraps.any() else 0
    skipped = np.where(wraps, top - before + after - bottom, after - before - step) / step
    # A jump that is taken nearly every time is the device's way of counting.
    moves = pd.DataFrame({"before": before, "after": after})
    taken = moves.groupby(["before", "after"])["after"].transform("size").to_numpy()
    chances = moves.groupby("before")["after"].transform("size").to_numpy()
    skipped[(taken > 1) & (taken > 0.75 * chances)] = 0
    missing = np.zeros(len(values) - 1)
    missing[rows[changes + 1] - 1] = np.maximum(skipped, 0) * repeats
    return Count(missing, ((top - bottom) / step + 1) * repeats if wraps.any() else 0)
