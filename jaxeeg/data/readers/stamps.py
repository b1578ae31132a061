"""What files stamp on each sample: a time, or a count that may wrap, repeat or step by two."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

TIME_OF_DAY = re.compile(
    r"(?<![\d:])(\d{1,2}):(\d\d?)(?::(\d\d?))?(?:([.,:])(\d+))?(?:\s*([ap])m)?", re.IGNORECASE
)
UNITS = {
    1e-9: r"ns|nanos?(ec(ond)?s?)?",
    1e-6: r"[uµμ]s(ec)?|micros?(ec(ond)?s?)?",
    1e-3: r"ms(ec)?|millis?(ec(ond)?s?)?",
    1.0: r"s|sec(ond)?s?",
}


def unit_in(name: str) -> float | None:
    """The seconds in the unit that a column's name states."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    stated = (size for size, unit in UNITS.items() if any(re.fullmatch(unit, w) for w in words))
    return next(stated, None)


def seconds_of(cells: pd.Series) -> Float[np.ndarray, "time"]:
    """From times of day. A date beside them is not read, so its order of day and month is free."""
    codes, texts = pd.factorize(cells)
    seconds = np.array([*map(_since_midnight, map(str, texts)), np.nan])[codes]
    known = np.isfinite(seconds)
    if known.any():
        times = seconds[known]
        turn = 3600 if times.max() <= 3600 else 86400
        seconds[known] += turn * np.cumsum(np.diff(times, prepend=times[0]) < -0.9 * turn)
    return seconds


def _since_midnight(text: str) -> float:
    if not (found := TIME_OF_DAY.search(text)):
        return np.nan
    first, second, third, mark, digits, half = found.groups()
    # After a colon, 7 is 7 ms.
    fraction = float("." + (digits.zfill(3) if mark == ":" else digits)) if digits else 0.0
    if third is None and digits:  # a spreadsheet's mm:ss.0
        return 60 * int(first) + int(second) + fraction
    hour = int(first) % 12 + 12 * (half in "pP") if half else int(first)
    return 3600 * hour + 60 * int(second) + int(third or 0) + fraction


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
