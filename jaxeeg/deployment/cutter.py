"""From live samples to the windows that reading a file would give."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxeeg.data.cleaning import flat_samples, runs, shortest_flat, with_channels
from jaxeeg.data.filters import CausalFilter, Samples, rate_ratio
from jaxeeg.data.recording import of_channels
from jaxeeg.data.windows import Windows
from jaxeeg.electrodes import todays_names
from jaxeeg.errors import require
from jaxeeg.features.inputs import Layout, positions_in
from jaxeeg.settings import Preprocessing


class Piece(NamedTuple):
    """A filtered window, in the unit of the samples."""

    onset: float
    signals: Samples


class Cutter:
    """Gives the same windows however the samples are cut into chunks.

    Flat and non-finite samples are left out, and the filters and windows start afresh after them.
    A sample may turn out to begin a flat stretch, so it is used once the next one differs.
    """

    def __init__(self, layout: Layout, how: Preprocessing, names: Sequence[str] | None) -> None:
        require(not layout.features, "This model takes ready-made features, and no live signal.")
        require(
            how.causal, "This model's filters look ahead in time. Fit it with --causal to stream."
        )
        require(how.rate, "A stream needs its rate.")
        self.layout, self._how, self._rate = layout, how, float(how.rate or 0)
        self._ratio = rate_ratio("The stream", self._rate, how)
        names = list(layout.channels if names is None else names)
        # Reading the identity shows which rows, or mean of rows, each part of a recording is.
        identity = np.eye(len(names))
        probe = with_channels(
            of_channels("The stream", names, identity.__getitem__, self._rate, how),
            todays_names(layout.channels),
            how,
        )
        self._width, self._rows = len(names), probe.samples.argmax(axis=1)
        self._mastoids = None
        if how.reference == "mastoids" and probe.mastoids is not None:
            self._mastoids = np.flatnonzero(probe.mastoids)
        self._raw, self._waiting = np.zeros((self._width, 0)), np.zeros((len(self._rows), 0))
        # Counted in samples from the first: where `_raw` starts, and how far it has been used.
        self._first = self._used = 0
        self._filter: CausalFilter | None = None
        self._closed, self._passing = False, 0
        self._lost, self._failed = 0.0, np.zeros(len(self._rows), bool)

    @property
    def seconds(self) -> float:
        """Since the first sample, gaps included."""
        return self._time_of(self._first + self._raw.shape[1])

    @property
    def failing(self) -> list[str]:
        """The channels that were flat or non-finite since the last window."""
        return list(compress(self.layout.channels, self._failed))

    def push(self, samples: Samples) -> list[Piece]:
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
        return self._advance() if most >= self.layout.samples else []

    def skip(self, seconds: float) -> list[Piece]:
        # One unusable sample ends the stretch, and the clock makes up the difference.
        failed, pieces = self._failed.copy(), self.push(np.full((self._width, 1), np.nan))
        pieces += self._advance()
        self._lost, self._failed = self._lost + seconds - 1 / self._rate, failed
        return pieces

    def close(self) -> list[Piece]:
        self._closed = True
        return self._advance()

    def _time_of(self, sample: int) -> float:
        return sample / self._rate + self._lost

    def _advance(self) -> list[Piece]:
        samples, length = self._raw[self._rows], self._raw.shape[1]
        flat = flat_samples(samples, self._rate)
        settled = length
        if length and not self._closed:
            repeating = np.cumprod(samples[:, ::-1] == samples[:, -1:], axis=1).sum(axis=1)
            settled -= int(np.where(flat[:, -1], 0, repeating).max())
        if self._mastoids is not None:
            samples = samples - self._raw[self._mastoids].mean(axis=0)
        faulty = flat | ~np.isfinite(samples)
        usable = ~faulty.any(axis=0)
        begin, pieces = self._used - self._first, []
        for start, stop in runs(usable[begin:settled]) + begin:
            if start > begin or self._filter is None:
                self._filter = CausalFilter(
                    self._rate, self._ratio, self._how.band, self._how.notch
                )
                self._onset, self._count = self._time_of(self._first + start), 0
                self._waiting, self._passing = samples[:, :0], 0
            pieces += self._completed(self._filter(samples[:, start:stop]))
        self._failed |= faulty[:, begin:settled].any(axis=1)
        if settled > begin and not usable[settled - 1]:
            self._filter = None
        self._used = self._first + max(settled, begin)
        # Enough stays to tell whether what comes next continues a flat stretch.
        spent = max(self._used - self._first - shortest_flat(self._rate), 0)
        self._raw, self._first = self._raw[:, spent:], self._first + spent
        return pieces

    def _completed(self, filtered: Samples) -> list[Piece]:
        length, step = self.layout.samples, self._how.hop_samples
        # With a hop longer than a window, the samples between windows are passed over.
        known = np.hstack([self._waiting, filtered])
        starts = range(self._passing, known.shape[1] - length + 1, step)
        pieces = [
            Piece(
                round(float(self._onset + index * step / self._how.sfreq), 6),
                known[:, at : at + length],
            )
            for index, at in enumerate(starts, self._count)
        ]
        following = self._passing + len(starts) * step
        self._waiting, self._passing = known[:, following:], max(following - known.shape[1], 0)
        self._count += len(starts)
        self._failed &= not pieces
        return pieces


def windows_in(
    layout: Layout, signals: Float[np.ndarray, "window channel time"], hop: float | None
) -> Windows:
    """A stream's windows, as a model takes them for calibration."""
    table = pd.DataFrame(
        {"subject": "", "label": "", "path": "the stream", "onset": range(len(signals))}
    )
    return Windows(
        signals=signals,
        table=table,
        channels=tuple(layout.channels),
        positions=positions_in(layout),
        sfreq=layout.sfreq,
        band=(layout.band[0], layout.band[1]),
        name="The stream",
        reference=layout.reference,
        causal=layout.causal,
        hop=hop,
    )
