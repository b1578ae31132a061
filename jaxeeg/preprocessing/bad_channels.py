"""Bad channel detection, by comparing each with the others of its window.

The criteria follow PREP's (Bigdely-Shamlo et al. 2015): deviation, high-frequency noise and
correlation. Sizes are ratios to the median channel, since a few channels give no robust z-score.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxeeg.data.windows import Signals
from jaxeeg.preprocessing.interpolation import Positions

Mask = Bool[np.ndarray, "window channel"]

# Times the median channel. A gross fault needs to last less long.
_FAULTY, _GROSS, _TINY = 5.0, 10.0, 0.05
_FAULTY_SHARE, _GROSS_SHARE, _LEAST_SECONDS = 0.25, 0.1, 4.0
# The best correlation with another channel: of the samples, and of their steps.
_SHARED, _UNRELATED, _UNRELATED_STEPS, _USUAL_STEPS = 0.8, 0.5, 0.35, 0.6
# Mean correlation with the nearest channels: the least to expect, and the share that is too low.
_NEIGHBOURS, _EXPECTED, _EXPECTED_SHARE = 5, 0.35, 0.15
# The best correlation of steps that independent noise reaches in a window of about 2 s.
_CHANCE = 0.22
_FEWEST_TO_COMPARE, _FEWEST_TO_CORRELATE = 3, 8
_NEAR_EYES = re.compile(r"(Fp|AF|N)\w*|F(7|8|9|10)h?")
# A live fault counts once it has shown in this many of the latest windows.
_REPEATS, _LATEST = 3, 8
_WINDOWS_AT_ONCE = 64


class Faults(NamedTuple):
    """For each window and channel. `gross` ones are among the large or noisy ones."""

    large: Mask
    noisy: Mask
    small: Mask
    unrelated: Mask
    gross: Mask
    dead: Mask

    @property
    def any(self) -> Mask:
        return self.large | self.noisy | self.small | self.unrelated | self.dead

    def lasting(self, seconds: float) -> Bool[np.ndarray, "channel"]:
        """The channels that are bad, if these windows are one recording's, `seconds` apart."""
        enough = self.any.sum(axis=0) * seconds >= _LEAST_SECONDS
        often = self.any.mean(axis=0) >= _FAULTY_SHARE
        gross = self.gross.mean(axis=0) >= _GROSS_SHARE
        return (enough & (often | gross)) | self.dead.any(axis=0)

    def reason(self, channel: int) -> str:
        if self.dead[:, channel].any():
            return "flat or marked bad"
        names = ("far too large", "too noisy", "far too small", "unrelated to the others")
        counts = np.array([mask[:, channel].sum() for mask in self[:4]])
        return names[np.argmax(2 * counts > counts.max())]


def dead_channels(signals: Signals) -> Mask:
    """Windowing sets a channel to zero where a recording has it flat or marks it bad."""
    return ~np.any(signals, axis=2)


def faults_of(signals: Signals, channels: Sequence[str], positions: Positions | None) -> Faults:
    """Test each channel of each band-passed window, before any common average.

    `positions` are NaN where unknown. None is for models of earlier releases, which ignored them.
    """
    dead = dead_channels(signals)
    found = np.zeros((len(Faults._fields) - 1, *dead.shape), bool)
    near_eyes = np.array([bool(_NEAR_EYES.fullmatch(name)) for name in channels])
    for alive in np.unique(~dead, axis=0):
        rows = np.flatnonzero((dead != alive).all(axis=1) & (alive.sum() >= _FEWEST_TO_COMPARE))
        places = None if positions is None else positions[alive]
        for start in range(0, len(rows), _WINDOWS_AT_ONCE):
            some = rows[start : start + _WINDOWS_AT_ONCE, None]
            found[:, some, alive] = _judged(signals[some, alive], near_eyes[alive], places)
    return Faults._make([*found, dead])


class Detector:
    """Finds bad channels online: from each window and the few before it."""

    def __init__(self, channels: Sequence[str]) -> None:
        self._channels = channels
        self._past = np.zeros((_LATEST - 1, len(channels)), bool)

    def __call__(self, signals: Signals, positions: Positions | None) -> Mask:
        faults = faults_of(signals, self._channels, positions)
        known = np.vstack([self._past, faults.any])
        self._past = known[len(signals) :]
        repeats = sum(known[lag : lag + len(signals)] for lag in range(_LATEST))
        return faults.gross | faults.dead | (faults.any & (repeats >= _REPEATS))


def _judged(
    signals: Signals, near_eyes: Bool[np.ndarray, "channel"], positions: Positions | None
) -> list[Mask]:
    steps = np.diff(signals)
    (spread, pairs), (step_spread, step_pairs) = map(_spread_and_correlations, (signals, steps))
    likeness, step_likeness = pairs.max(axis=2), step_pairs.max(axis=2)
    size, noise = _relative(spread), _relative(step_spread)
    # Medians pass over blinks and pops, but are slow, so only doubtful windows get them.
    doubtful = (np.maximum(size, noise) > _FAULTY / 2).any(axis=1)
    size[doubtful] = _relative(np.median(np.abs(signals[doubtful]), axis=2))
    noise[doubtful] = _relative(np.median(np.abs(steps[doubtful]), axis=2))
    # What the eyes make is large and slow, and shows in several channels or in those beside them.
    own = np.where(likeness < _SHARED, size, 0) / np.where(near_eyes, 3, 1)
    noisy = noise > _FAULTY
    alike = np.median(step_likeness, axis=1, keepdims=True) > _USUAL_STEPS
    apart = (likeness < _UNRELATED) & (step_likeness < _UNRELATED_STEPS)
    blinking = near_eyes & (_relative(spread) > 2 * noise)
    large, small = (own > _FAULTY) | (noisy & (size > _FAULTY)), size < _TINY
    unrelated = apart & alike & ~blinking & (len(near_eyes) >= _FEWEST_TO_CORRELATE)
    if positions is not None and unrelated.any():
        found, expected = _neighbour_correlations(step_pairs, positions)
        unrelated &= (expected > _EXPECTED) & (found < _EXPECTED_SHARE * expected)
        unrelated &= step_likeness < _CHANCE
    return [large, noisy, small, unrelated, np.maximum(own, noise) > _GROSS]


def _neighbour_correlations(
    pairs: Float[np.ndarray, "window channel channel"], positions: Positions
) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's mean correlation with its nearest ones, and what their distance predicts.

    The prediction is each window's regression line of correlation on distance. Without positions,
    all channels are neighbours, and the median channel's value is expected.
    """
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    rows, columns = np.triu_indices(len(positions), 1)
    if not np.ptp(distances[rows, columns]) > 0:
        found = pairs.sum(axis=2) / (len(positions) - 1)
        return found, np.median(found, axis=1, keepdims=True)
    slope, intercept = np.polyfit(distances[rows, columns], pairs[:, rows, columns].T, 1)
    own, nearest = np.c_[: len(positions)], np.argsort(distances)[:, 1 : _NEIGHBOURS + 1]
    expected = intercept[:, None] + slope[:, None] * distances[own, nearest].mean(axis=1)
    return pairs[:, own, nearest].mean(axis=2), expected


def _spread_and_correlations(signals: Signals) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's root mean square, and its absolute correlation with each other one."""
    products = (signals @ signals.swapaxes(1, 2)).astype(float)
    spread = np.sqrt(np.einsum("wcc->wc", products)) + 1e-30
    others = np.abs(products) * (1 - np.eye(signals.shape[1])) / spread[:, None]
    return spread, others / spread[:, :, None]


def _relative(sizes: Float[np.ndarray, "window channel"]) -> Float[np.ndarray, "window channel"]:
    """To the upper median, so that fewer than half of the channels can be too large."""
    return sizes / (np.sort(sizes, axis=1)[:, [sizes.shape[1] // 2]] + 1e-30)
