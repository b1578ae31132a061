"""A sampling rate and the gaps, from the times at which samples arrived.

A sample can arrive late, but never early. So time minus row × period has a floor, which a burst or
a stall leaves as it is, and which missing samples raise for good.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int
from scipy.ndimage import minimum_filter1d

from jaxeeg.data.readers.stamps import UNITS

Times = Float[np.ndarray, "time"]
USUAL_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)
# Narrower than a factor of 1,000, so that at most one unit fits.
_PLAUSIBLE_RATES = (16, 9000)
_FLOOR_ROWS = 512


class Clock(NamedTuple):
    """`rate` is None if the times do not settle it. `error` is its relative standard error.

    Attributes:
        gaps: The rows that follow a gap, with the number of samples missing; infinite where the
            clock was set back.
        guess: A rate that is too doubtful to be used without further evidence.
    """

    rate: float | None = None
    error: float = 0.0
    gaps: tuple[tuple[int, float], ...] = ()
    guess: float | None = None


def read_clock(times: Times, unit: float | None = None, places: Times | None = None) -> Clock:
    """`unit` is in seconds. `places` numbers the samples, if a counter shows that some are lost."""
    rows = np.flatnonzero(np.isfinite(times))
    if len(rows) < 3:
        return Clock()
    places = (rows if places is None else places[rows]).astype(float)
    times = times[rows]
    steps = np.diff(times)
    if not (steps > 0).any():
        return Clock()
    rough = np.clip(steps, 0, np.quantile(steps[steps > 0], 0.95)).sum() / (places[-1] - places[0])
    unit = unit or _unit_since_1970(times, rough)
    set_back = steps < -64 * rough
    times = np.append(0, np.cumsum(np.where(set_back, rough, steps)))

    def fitted(period: float) -> Clock:
        for _ in range(3):
            if not period > 0:
                return Clock()
            missing = np.where(set_back, np.inf, _missing(times, places, period))
            period, error = _slope(times, places, period, missing > 0)
        gaps = tuple((int(rows[at + 1]), float(missing[at])) for at in np.flatnonzero(missing))
        return Clock(_rate(float(period), unit), float(error), gaps) if period > 0 else Clock()

    first = fitted(_first_period(times, places, rough, unit))
    if _is_usual(first):
        return first
    # Losses among bursts can lead the fit astray, so it starts again from each rate in reach.
    span = times[-1] / (places[-1] - places[0])
    if span > 0 and (overall := _rate(float(span), unit)):
        for rate in (each for each in USUAL_RATES if 0.97 < each / overall < 1.5):
            if _is_usual(again := fitted(span * overall / rate)):
                return again
    exact = first.error < 1e-4 and 20 * len(first.gaps) < len(_packet_ends(times, rough))
    usual = first.rate and nearest_usual(first.rate)
    if exact or (first.error < 0.002 and (usual or not first.gaps)):
        return first
    # Under a doubtful period, only the long gaps are certain.
    gaps = tuple(each for each in first.gaps if each[1] > _FLOOR_ROWS / 2)
    return Clock(gaps=gaps, guess=first.rate)


def _is_usual(clock: Clock) -> bool:
    tolerance = min(0.003 + 2 * clock.error, 0.01)
    return bool(clock.rate and clock.error < 0.005 and nearest_usual(clock.rate, tolerance))


def nearest_usual(rate: float, tolerance: float = 0.01) -> float | None:
    nearest = min(USUAL_RATES, key=lambda usual: abs(rate / usual - 1))
    return float(nearest) if abs(rate / nearest - 1) < tolerance else None


def _unit_since_1970(times: Times, step: float) -> float | None:
    middle = np.median(times)
    return next((u for u in UNITS if 1e9 < middle * u < 2.5e9 and step * u < 2.5), None)


def _rate(period: float, unit: float | None) -> float | None:
    if unit:
        return 1 / (period * unit)
    if abs(period - 1) < 0.01:  # may count samples or milliseconds
        return None
    for each in UNITS:
        rate = 1 / (period * each)
        # A device's own ticks would pass for a short unit at some odd, low or high rate.
        low, high = _PLAUSIBLE_RATES if each == 1 else (62, 2100)
        if low < rate < high:
            return rate
        if nearest_usual(rate / 4, 0.001) or nearest_usual(rate / 5, 0.001):
            return rate if low < rate < _PLAUSIBLE_RATES[1] else None
    return None


def _packet_ends(times: Times, period: float) -> Int[np.ndarray, "packet"]:
    """The rows after which the clock moves on. Each waited least among those of its packet."""
    return np.flatnonzero(np.diff(times) > period / 2)


def _first_period(times: Times, places: Times, rough: float, unit: float | None) -> float:
    ends = _packet_ends(times, rough)
    if len(ends) < 2:
        return np.nan
    spans, counts = np.diff(times[ends]), np.diff(places[ends])
    steady = np.abs(spans / counts - (usual := np.median(spans / counts))) < usual / 2
    if steady.mean() > 0.95:
        period = spans[steady].sum() / counts[steady].sum()
        if not _are_bursts(spans, counts, period, unit):
            return period
    ends = _packet_ends(times, max(rough, np.median(_slopes(times, places, len(times) // 8))))
    if len(ends) < 2:
        return np.nan
    lag = max(8, round(128 * len(ends) / len(times)))
    return np.median(_slopes(times[ends], places[ends], min(lag, len(ends) // 3)))


def _slopes(times: Times, places: Times, lag: int) -> Float[np.ndarray, "pair"]:
    lag = min(max(lag, 1), 2048)
    return (times[lag:] - times[:-lag]) / (places[lag:] - places[:-lag])


def _are_bursts(spans: Times, counts: Times, period: float, unit: float | None) -> bool:
    """Whether steady steps are only the pace at which a program wrote what it had collected."""
    pauses = np.flatnonzero(spans > 10 * period * counts)
    if len(pauses) < 2 or spans[pauses].sum() < spans.sum() / 4:
        return False
    rate = _rate(period, unit)
    if rate is None or not (unit or nearest_usual(rate, 0.002)):
        return True
    return bool(np.median(np.diff(np.cumsum(counts)[pauses])) < rate / 2)


def _missing(times: Times, places: Times, period: float) -> Float[np.ndarray, "step"]:
    """How many samples are lost after each row."""
    late = times / period - places
    floor = minimum_filter1d(late, _FLOOR_ROWS, origin=-_FLOOR_ROWS // 2, mode="nearest")
    ends, missing = _packet_ends(times, period), np.zeros(len(times) - 1)
    if not len(ends):
        return missing
    jitter = np.quantile((late - floor)[ends], 0.9)
    least = 0.6 + (2 * jitter if jitter > 0.4 else 0)
    packet = np.median(np.diff(places[ends])) if len(ends) > 1 else len(times)
    for row in np.flatnonzero(np.diff(floor) > least):
        # A stall may take ten times as long to catch up.
        patience = _FLOOR_ROWS + int(min(10 * (late[row + 1] - late[row]), 100 * _FLOOR_ROWS))
        rise = late[row + 1 : row + 1 + patience].min() - late[row]
        # The recording may stop in the middle of its last packet.
        if rise > least + (packet - 1) * (row == ends[-1]):
            missing[row] = rise
    return missing


def _slope(
    times: Times, places: Times, period: float, gaps: Bool[np.ndarray, "step"]
) -> tuple[float, float]:
    """The period of parallel lines through the pieces between gaps, and its relative error."""
    ends = _packet_ends(times, period)
    pieces = np.append(0, np.cumsum(gaps))[ends]
    points = pd.DataFrame({"place": places[ends], "time": times[ends], "piece": pieces})
    slope, error, prompt = np.nan, np.inf, np.ones(len(ends), bool)
    # The second fit leaves out the packets that came very late.
    for _ in range(2):
        some = points[prompt]
        place, time = (some[["place", "time"]] - some.groupby("piece").transform("mean")).T.values
        if not (spread := place @ place) or not place @ time:
            break
        slope = place @ time / spread
        late = time - slope * place
        # Two points always lie on a line.
        free = len(some) - some["piece"].nunique() - 1
        error = np.sqrt(late @ late / free / spread) / abs(slope) if free > 0 else np.inf
        prompt[prompt] = late <= np.median(late) + 1.5 * np.std(late)
    return slope, error
