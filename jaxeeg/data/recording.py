"""A continuous recording, and reading one through MNE."""

import warnings
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
from jaxtyping import Float

from jaxeeg.data.channels import mastoid_pair, scalp_channels
from jaxeeg.data.windows import LeftOut
from jaxeeg.errors import InputError, require


class Stretch(NamedTuple):
    """A labelled part of a recording, in seconds from its first sample."""

    subject: str
    session: str
    label: str
    start: float = 0.0
    stop: float | None = None


class Recording(NamedTuple):
    """Scalp channels in µV.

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


def read_recording(file: Path, shown_as: str) -> Recording:
    """Read any continuous format that `mne.io.read_raw` knows."""
    raw = _read_raw(file)
    kept, reasons = scalp_channels(raw.ch_names, raw.get_channel_types(), raw.info["bads"], file)
    require(kept, f"{file} has no scalp EEG channel among {', '.join(raw.ch_names)}.")
    samples = raw.get_data(picks=list(kept.values())) * 1e6
    left_out = tuple(LeftOut(shown_as, reason, channel) for channel, reason in reasons.items())
    pair = mastoid_pair([name for name in reasons if name not in raw.info["bads"]])
    mastoids = raw.get_data(picks=pair).mean(axis=0) * 1e6 if pair else None
    return Recording(
        shown_as, samples, raw.info["sfreq"], tuple(kept), _bad_spans(raw), left_out, mastoids
    )


def _read_raw(file: Path) -> mne.io.BaseRaw:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            raw = mne.io.read_raw(file, preload=True, verbose="warning")
    except Exception as error:  # MNE's many readers share no exception type
        cause = str(error).strip().split("\n")[0] or type(error).__name__
        raise InputError(
            f"{file} could not be read as a recording: {cause.rstrip('.')}. Check that it is "
            "whole and in a continuous format that MNE reads (EDF, BDF, BrainVision, FIF, …)."
        ) from error
    # MNE only warns, and then reads what is there.
    require(
        not any("does not match the file size" in str(each.message) for each in caught),
        f"{file} is not as long as its header says, so it may be cut short. Copy it again; if "
        "the recorder left it so, open it in MNE and save it as FIF.",
    )
    return raw


def _bad_spans(raw: mne.io.BaseRaw) -> tuple[tuple[float, float], ...]:
    spans = []
    for note in raw.annotations:
        start = float(note["onset"] - raw.first_time)
        text = note["description"].lower()
        if text.startswith("bad"):
            spans.append((start, start + float(note["duration"])))
        elif text.startswith(("edge", "boundary", "new segment")):
            # The duration of a boundary is what was cut out, not what follows it.
            spans.append((start, start))
    return tuple(spans)
