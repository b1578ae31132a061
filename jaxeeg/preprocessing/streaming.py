"""Windowing a live signal, with the result that the same samples in a file give."""

from collections.abc import Sequence
from itertools import compress, pairwise

import numpy as np

from jaxeeg.data.recording import of_channels
from jaxeeg.electrodes import todays_names
from jaxeeg.errors import require
from jaxeeg.preprocessing import windowing
from jaxeeg.preprocessing.filters import CausalFilter, Samples, rate_ratio
from jaxeeg.settings import Preprocessing

# A window's onset in seconds, and its filtered samples in the unit that they came in.
Window = tuple[float, Samples]


class Windower:
    """Filters and windows samples, with the same result however they are cut into chunks.

    Flat and non-finite samples are left out, and the filters and windows start afresh after them.
    A sample may turn out to begin a flat stretch, so it is used once the next one differs. A
    channel that has been flat from the start is set to zero instead, if it can be repaired.

    Args:
        channels: The model's.
        names: Those of the samples' rows.
    """

    def __init__(self, channels: Sequence[str], names: Sequence[str], how: Preprocessing) -> None:
        require(
            how.causal, "This model's filters look ahead in time. Fit it with --causal to stream."
        )
        require(how.rate, "A stream needs its rate.")
        self.channels, self.how, self._rate = channels, how, float(how.rate or 0)
        self._ratio = rate_ratio("The stream", self._rate, how)
        # Reading the identity shows which rows, or mean of rows, each part of a recording is.
        identity = of_channels("The stream", names, np.eye(len(names)).__getitem__, self._rate, how)
        identity = windowing.with_channels(identity, todays_names(channels), how)
        self._width, self._rows = len(names), identity.samples.argmax(axis=1)
        self._mastoids = np.flatnonzero([] if identity.mastoids is None else identity.mastoids)
        self._raw, self._waiting = np.zeros((self._width, 0)), np.zeros((len(channels), 0))
        # Counted in samples from the first: where `_raw` starts, and how far it has been used.
        self._first = self._used = 0
        self._filter: CausalFilter | None = None
        self._closed, self._passing, self._lost = False, 0, 0.0
        self._failed, self._dead = np.zeros(len(channels), bool), np.ones(len(channels), bool)

    @property
    def seconds(self) -> float:
        """Since the first sample, gaps included."""
        return self._time_of(self._first + self._raw.shape[1])

    @property
    def failing(self) -> list[str]:
        """The channels that were flat or non-finite since the last window."""
        return list(compress(self.channels, self._failed))

    def push(self, samples: Samples) -> list[Window]:
        samples = np.asarray(samples, float)
        require(not self._closed, "This stream is closed.")
        require(
            samples.ndim == 2 and len(samples) == self._width,
            f"A chunk is shaped ({self._width} channels, time), not {samples.shape}.",
        )
        self._raw = np.hstack([self._raw, samples])
        # Filtering costs as much for a few samples as for many, so it waits for a window's worth.
        unused = self._first + self._raw.shape[1] - self._used
        most = self._waiting.shape[1] + (unused + 1) * self._ratio + 1
        return self._advance() if windowing.window_count(most, self.how) else []

    def skip(self, seconds: float) -> list[Window]:
        # One unusable sample ends the stretch, and the clock makes up the difference.
        failed, windows = self._failed.copy(), self.push(np.full((self._width, 1), np.nan))
        windows += self._advance()
        self._lost, self._failed = self._lost + seconds - 1 / self._rate, failed
        return windows

    def close(self) -> list[Window]:
        self._closed = True
        return self._advance()

    def _time_of(self, sample: int) -> float:
        return sample / self._rate + self._lost

    def _advance(self) -> list[Window]:
        raw, length = self._raw[self._rows], self._raw.shape[1]
        mastoids = self._raw[self._mastoids].mean(axis=0) if len(self._mastoids) else None
        samples, faults = windowing.referenced_samples(raw, mastoids, self._rate, self.how)
        begin, settled = self._used - self._first, length
        if length and not self._closed:
            repeating = np.cumprod(raw[:, ::-1] == raw[:, -1:], axis=1).sum(axis=1)
            settled -= int(np.where(faults["flat"][:, -1], 0, repeating).max())
        faulty, windows = (faults["flat"] | faults["non-finite"])[:, begin:settled], []
        dead = self._dead[:, None] & np.logical_and.accumulate(faulty, axis=1)
        revivals = np.flatnonzero(np.diff(dead.sum(axis=0), prepend=-1, append=-1))
        for start, stop in pairwise(revivals):
            if (dead[:, start] != self._dead).any():
                self._dead, self._filter = dead[:, start], None
            some = samples[:, begin + start : begin + stop]
            windows += self._windows_in(some, faulty[:, start:stop])
        # Enough stays to tell whether what comes next continues a flat stretch.
        spent = max(self._used - self._first - windowing.shortest_flat(self._rate), 0)
        self._raw, self._first = self._raw[:, spent:], self._first + spent
        return windows

    def _windows_in(self, samples: Samples, faulty: np.ndarray) -> list[Window]:
        """Use the next samples, in which the same channels are dead."""
        how, zero, windows = self.how, self._dead[:, None], []
        if zero.any() and windowing.can_spare(todays_names(self.channels), self._dead, how):
            samples, faulty = np.where(zero, 0, samples), faulty & ~zero
        usable = ~np.any(faulty, axis=0)
        for start, stop in windowing.runs(usable):
            if start or self._filter is None:
                self._filter = CausalFilter(self._rate, self._ratio, how.band, how.notch)
                self._onset, self._count = self._time_of(self._used + start), 0
                self._waiting, self._passing = samples[:, :0], 0
            windows += self._completed(self._filter(samples[:, start:stop]))
        self._failed |= faulty.any(axis=1)
        self._filter, self._used = self._filter if usable[-1] else None, self._used + len(usable)
        return windows

    def _completed(self, filtered: Samples) -> list[Window]:
        how, known = self.how, np.hstack([self._waiting, filtered])
        length, step = round(how.window * how.sfreq), how.hop_samples
        # With a hop longer than a window, the samples between windows are passed over.
        count = windowing.window_count(known.shape[1] - self._passing, how)
        windows = [
            (
                round(float(self._onset + (self._count + index) * step / how.sfreq), 6),
                known[:, self._passing + index * step :][:, :length],
            )
            for index in range(count)
        ]
        following = self._passing + count * step
        self._waiting, self._passing = known[:, following:], max(following - known.shape[1], 0)
        self._count += count
        self._failed &= not windows
        return windows
