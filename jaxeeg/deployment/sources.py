"""Signal sources: what live samples come as, and a recording that is replayed as such."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxeeg.data.recording import Recording
from jaxeeg.preprocessing.filters import Samples


class Chunk(NamedTuple):
    """`samples` follow a gap of `lost` seconds, unless that is None. They may be none at all.

    `stamp` is the last sample's time on this machine's LSL clock, if the source has one.
    """

    samples: Samples
    lost: float | None = None
    stamp: float | None = None


class SignalSource(NamedTuple):
    """An amplifier or a replay. `scale` converts its samples to µV, if it states a unit."""

    name: str
    rate: float
    channels: list[str]
    scale: float
    chunks: Iterator[Chunk]


def replayed(recording: Recording, speed: float) -> SignalSource:
    """A recording at `speed` times its own pace; with 0, as fast as it can be taken."""
    rate, names, rows = recording.sfreq, list(recording.channels), [recording.samples]
    if recording.mastoids is not None and not {"M1", "M2"} & set(names):
        names, rows = [*names, "M1", "M2"], [*rows, *[recording.mastoids[None]] * 2]
    spans = np.round(np.reshape(recording.bad, (-1, 2)) * rate).astype(int).clip(0)
    seams, total = set(spans[spans[:, 1] <= spans[:, 0], 0].tolist()), recording.samples.shape[1]

    def chunks() -> Iterator[Chunk]:
        began, size = time.monotonic(), max(round(rate / 8), 1)
        start = 0
        while start < total:
            stop = min(start + size, total, *(each for each in seams if each > start))
            samples, places = (
                np.vstack([each[:, start:stop] for each in rows]),
                np.arange(start, stop),
            )
            samples[:, ((places >= spans[:, :1]) & (places < spans[:, 1:])).any(axis=0)] = np.nan
            if speed:
                time.sleep(max(began + stop / rate / speed - time.monotonic(), 0))
            yield Chunk(samples, 0.0 if start in seams else None)
            start = stop

    return SignalSource(recording.path, rate, names, 1.0, chunks())
