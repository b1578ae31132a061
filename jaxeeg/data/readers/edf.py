"""EDF and BDF. MNE reads the signals, but knows neither pauses nor most marker signals."""

import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import edfio
import numpy as np
from jaxtyping import Float

from jaxeeg.data.readers.bids import with_sidecars
from jaxeeg.data.readers.markers import marker_events, on_samples, with_annotations
from jaxeeg.data.readers.mne_formats import open_with_mne
from jaxeeg.data.recording import Event, Recording
from jaxeeg.electrodes import is_marker, not_voltages
from jaxeeg.errors import require
from jaxeeg.settings import Reading


class _Header(NamedTuple):
    """`sizes` are the bytes that each signal takes in a record, and `units` its dimension."""

    is_bdf: bool
    has_pauses: bool
    is_open_ended: bool
    labels: list[str]
    sizes: list[int]
    units: list[str]


def read_edf(file: Path, path: str, how: Reading) -> Recording:
    header = _header(file)
    sensors = [header.labels[n] for n in not_voltages(header.units)]
    recording = open_with_mne(
        file, path, how, not header.is_open_ended, not header.has_pauses, sensors
    )
    content = partial(
        edfio.read_bdf if header.is_bdf else edfio.read_edf, file, header_encoding="latin-1"
    )
    # MNE would scale marker signals as voltages, and cut 0.9999 down to 0.
    markers = [name for name in header.labels if is_marker(name)]
    if markers and not (header.is_bdf and "Status" in header.labels):
        with suppress(ValueError):  # of a header that only MNE forgives, its triggers stay
            recording = recording._replace(triggers=_triggers(content(), markers))
    if header.has_pauses:
        recording = _with_pauses(recording, content(), _record_starts(file, header))
    return with_sidecars(recording, file)


def _header(file: Path) -> _Header:
    with file.open("rb") as stream:
        start = stream.read(256)
        count = int(start[252:].strip(b" \0")) if start[252:].strip(b" \0").isdigit() else 0
        signals = stream.read(256 * count).decode("latin-1").replace("\0", " ")
    require(
        count and len(signals) == 256 * count,
        f"{file} could not be read as a recording: it has no whole EDF header. Copy it again.",
    )
    is_bdf = file.suffix.lower() == ".bdf"
    return _Header(
        is_bdf,
        start[192:197] in (b"EDF+D", b"BDF+D"),
        start[236:244].strip(b" \0") == b"-1",
        [signals[16 * n :][:16].strip() for n in range(count)],
        [(2 + is_bdf) * int(signals[216 * count + 8 * n :][:8]) for n in range(count)],
        [signals[96 * count + 8 * n :][:8].strip() for n in range(count)],
    )


def _triggers(content: Any, names: list[str]) -> tuple[Event, ...]:
    events = set()
    for signal in content.signals:
        if signal.label.strip() in names:
            # A range of few digital steps leaves 0 and every code a little off.
            events |= set(marker_events(np.round(signal.data) + 0.0, signal.sampling_frequency))
    return tuple(sorted(events))


def _record_starts(file: Path, header: _Header) -> Float[np.ndarray, "record"]:
    """Each record's first annotation is its time."""
    signal = next((n for n, x in enumerate(header.labels) if x.endswith("DF Annotations")), None)
    require(signal is not None, f"{file} is marked as having pauses, but does not say when.")
    content = np.memmap(file, np.uint8, "r", offset=256 * (len(header.labels) + 1))
    size, first = sum(header.sizes), sum(header.sizes[:signal])
    starts = []
    for number, at in enumerate(range(0, len(content) - size + 1, size), 1):
        found = re.match(rb"[+-][\d.]+", content[at + first : at + first + 40].tobytes())
        require(found, f"{file} is damaged: record {number} does not say when it begins.")
        starts.append(float(found[0] if found else 0))
    return np.array(starts) - starts[0]


def _with_pauses(recording: Recording, content: Any, starts: np.ndarray) -> Recording:
    rate, length = recording.sfreq, recording.samples.shape[1] // len(starts)
    times = (starts[:, None] + np.arange(length) / rate).ravel()
    resumed = np.flatnonzero(np.abs(np.diff(starts) * rate - length) > 0.75) + 1
    seams = tuple((record * length / rate,) * 2 for record in resumed.tolist())
    notes = [Event(each.onset, each.duration or 0.0, each.text) for each in content.annotations]
    return with_annotations(recording._replace(bad=seams), on_samples(notes, times, rate))
