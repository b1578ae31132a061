"""A recording in memory, as every reader gives it."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxeeg.data.limits import check_recording
from jaxeeg.data.windows import LeftOut
from jaxeeg.electrodes import mastoid_pair, renamed, scalp_channels
from jaxeeg.errors import InputError, require
from jaxeeg.settings import Reading

MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0}


class Stretch(NamedTuple):
    """A labelled part of a recording, in seconds from its first sample."""

    subject: str
    session: str
    label: str
    start: float = 0.0
    stop: float | None = None


class Event(NamedTuple):
    start: float
    seconds: float
    name: str


class Recording(NamedTuple):
    """Scalp channels in µV. Epochs lie end to end, with a seam before each.

    Attributes:
        bad: Start and stop in seconds of what the file marks as unusable. A span of no length
            is a seam, which no window or filter may cross.
        mastoids: The mean of the two mastoids or ears, if they were recorded.
    """

    path: str
    samples: Float[np.ndarray, "channel time"]
    sfreq: float
    channels: tuple[str, ...]
    bad: tuple[tuple[float, float], ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    mastoids: Float[np.ndarray, "time"] | None = None
    events: tuple[Event, ...] = ()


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


def of_unnamed(
    path: str, samples: Float[np.ndarray, "channel time"], sfreq: float | None, how: Reading
) -> Recording:
    """For arrays and text that do not name their channels."""
    given = [name for name in how.channel_names if "=" not in name]
    require(
        not given or len(given) == len(samples),
        f"{path} has {len(samples)} channels, and --channel-names gives {len(given)}.",
    )
    return of_values(
        path, given or [f"Ch{n + 1}" for n in range(len(samples))], samples, sfreq, how
    )


def of_values(
    path: str,
    names: Sequence[str],
    samples: Float[np.ndarray, "channel time"],
    sfreq: float | None,
    how: Reading,
) -> Recording:
    """For arrays and text, which state no unit and may state no rate."""
    sfreq = sfreq or how.rate
    if sfreq is None:
        raise InputError(f"{path} does not state its sampling rate. Give it with --rate.")
    check_recording(path, len(samples), samples.shape[1], sfreq)
    scale = MICROVOLTS[how.unit or "uV"]
    return of_channels(path, names, lambda rows: samples[rows].astype(float) * scale, sfreq, how)


def as_epochs(recording: Recording, names: Sequence[str]) -> Recording:
    """Divide evenly into one epoch for each of `names`. An empty name gives no event."""
    seconds = recording.samples.shape[1] / len(names) / recording.sfreq
    return recording._replace(
        bad=tuple((index * seconds, index * seconds) for index in range(len(names))),
        events=tuple(
            Event(index * seconds, seconds, name) for index, name in enumerate(names) if name
        ),
    )
