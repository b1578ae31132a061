"""A recording in memory, as every reader gives it."""

from collections.abc import Callable, Collection, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxeeg.data.limits import check_recording
from jaxeeg.data.windows import LeftOut
from jaxeeg.electrodes import mastoid_pair, renamed, scalp_channels
from jaxeeg.errors import InputError, require
from jaxeeg.settings import Reading

MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0}


class NoRateError(InputError):
    @classmethod
    def of(cls, path: str) -> "NoRateError":
        return cls(
            f"{path} does not state its sampling rate. Give it with --rate; --sfreq is the "
            "rate to resample to. If it holds "
            "ready-made features, add --features."
        )


class Stretch(NamedTuple):
    """A labelled part of a recording, in seconds from its first sample. `date` is as written."""

    subject: str
    session: str
    label: str
    start: float = 0.0
    stop: float | None = None
    date: str = ""
    dataset: str = ""


class Event(NamedTuple):
    start: float
    seconds: float
    name: str


class Recording(NamedTuple):
    """Scalp channels in µV. Epochs lie end to end, with a seam before each.

    Attributes:
        bad: Start and stop in seconds of what the file marks as unusable. A span of no length
            is a seam, which no window or filter may cross.
        bad_on: Spans that are marked on one channel only: its name, the start and the stop.
        mastoids: The mean of the two mastoids or ears, if they were recorded.
        events: From annotations, epochs or a label column.
        triggers: From a stimulus channel or a marker column.
        baselines: Start and stop in seconds of each epoch's part before its time 0.
        epoch_starts: When the file says that each epoch began, in seconds.
        rate_from: Where `sfreq` came from: header, clock, device or --rate.
        started: When the recording began, by the file's own header or clock.
        date: When it began by the tables of BIDS, as written there.
    """

    path: str
    samples: Float[np.ndarray, "channel time"]
    sfreq: float
    channels: tuple[str, ...]
    bad: tuple[tuple[float, float], ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    mastoids: Float[np.ndarray, "time"] | None = None
    events: tuple[Event, ...] = ()
    triggers: tuple[Event, ...] = ()
    is_epoched: bool = False
    baselines: tuple[tuple[float, float], ...] = ()
    epoch_starts: tuple[float, ...] = ()
    rate_from: str = "header"
    notes: tuple[str, ...] = ()
    bad_on: tuple[tuple[str, float, float], ...] = ()
    started: datetime | None = None
    date: str = ""

    def further_triggers(self) -> list[Event]:
        """Those that do not just repeat an event, to within a sample."""
        taken = {round(each.start * self.sfreq) + off for each in self.events for off in (-1, 0, 1)}
        return [each for each in self.triggers if round(each.start * self.sfreq) not in taken]


def of_channels(
    path: str,
    names: Sequence[str],
    read: Callable[[list[int]], Float[np.ndarray, "channel time"]],
    sfreq: float,
    how: Reading,
    not_eeg: Collection[int] = (),
    bads: Collection[int] = (),
) -> Recording:
    """Choose the scalp channels among `names`, and `read` those, in µV, by their indices."""
    names = renamed(names, how.channel_names)
    kept, reasons = scalp_channels(names, not_eeg, bads, path, how.montage)
    require(kept, f"{path} has no scalp EEG channel among {', '.join(names[:40])}.")
    pair = [index for index in mastoid_pair(names) if index not in bads]
    return Recording(
        path,
        read(list(kept.values())),
        sfreq,
        tuple(kept),
        left_out=tuple(LeftOut(path, reason, channel) for channel, reason in reasons.items()),
        mastoids=read(pair).mean(axis=0) if len(pair) == 2 else None,
    )


def of_values(
    path: str,
    names: Sequence[str],
    samples: Float[np.ndarray, "channel time"],
    sfreq: float | None,
    how: Reading,
    not_eeg: Collection[int] = (),
) -> Recording:
    """For arrays, which state no unit and may state no rate."""
    rate = how.rate or sfreq
    if rate is None:
        raise NoRateError.of(path)
    check_recording(path, len(samples), samples.shape[1], rate)
    scale = MICROVOLTS[how.unit or "uV"]
    recording = of_channels(
        path, names, lambda rows: samples[rows].astype(float) * scale, rate, how, not_eeg
    )
    notes = [f"{path} is read at --rate {rate:g}, but its header says {sfreq or rate:g} Hz."]
    return recording._replace(
        rate_from="--rate" if how.rate else "header",
        notes=tuple(notes * (sfreq not in (None, rate))),
    )


def as_epochs(
    recording: Recording,
    names: Sequence[str],
    before: int | Sequence[int] = 0,
    lengths: Sequence[int] | None = None,
) -> Recording:
    """One epoch for each of `names`, equally long unless `lengths` are given in samples.

    An epoch's event begins after the samples `before` its time 0. An empty name gives no event.
    """
    sizes = np.array(lengths or [recording.samples.shape[1] // len(names)] * len(names))
    stops = np.cumsum(sizes)
    edges = np.array([stops - sizes, stops - sizes + np.minimum(before, sizes), stops])
    epochs = (edges / recording.sfreq).T.tolist()
    return recording._replace(
        bad=tuple((start, start) for start, _, _ in epochs),
        events=tuple(
            Event(zero, stop - zero, name)
            for (_, zero, stop), name in zip(epochs, names, strict=True)
            if name and zero < stop
        ),
        is_epoched=True,
        baselines=tuple((start, zero) for start, zero, _ in epochs if start < zero),
    )
