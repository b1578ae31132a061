"""Everything that MNE reads, and MNE's own objects."""

import warnings
from collections.abc import Collection, Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

import mne
import numpy as np

from jaxeeg.data.limits import check_recording
from jaxeeg.data.readers.bids import sidecar_channels, with_sidecars
from jaxeeg.data.readers.markers import (
    is_bad,
    marker_events,
    with_annotations,
    without_idle_lines,
)
from jaxeeg.data.readers.matlab import eeglab_classes
from jaxeeg.data.readers.opening import opened
from jaxeeg.data.recording import Event, Recording, as_epochs, of_channels
from jaxeeg.electrodes import is_marker
from jaxeeg.errors import require
from jaxeeg.settings import Reading

# The higher bits of BioSemi's Status report on the amplifier.
_TRIGGER_BITS = 0xFFFF


def read_with_mne(file: Path, path: str, how: Reading) -> Recording:
    recording = open_with_mne(file, path, how)
    if recording.is_epoched and file.suffix.lower() == ".set":
        # MNE joins the names of all events in an epoch, as low/press. --classes can name those too.
        joined, names = recording.events, eeglab_classes(file)
        if len(names) == len(joined):
            events = (
                x._replace(name=name or x.name) for x, name in zip(joined, names, strict=True)
            )
            recording = recording._replace(events=tuple(events), triggers=joined)
    return with_sidecars(recording, file)


def open_with_mne(
    file: Path,
    path: str,
    how: Reading,
    length_is_stated: bool = True,
    notes: bool = True,
    sensors: Collection[str] = (),
) -> Recording:
    """A file that MNE warns is too short is refused.

    Without `notes`, annotations are dropped. `sensors` name channels that are known not to be EEG.
    """
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        data = opened(file, how.reader_arguments())
        if not notes:
            data.set_annotations(None)
        not_eeg, bads = sidecar_channels(file, data.ch_names, how)
        not_eeg += [n for n, name in enumerate(data.ch_names) if name in sensors]
        recording = of_mne(data, path, how, not_eeg, bads)
    signs = ("does not match the file size", "Invalid tag with only")
    require(
        not (length_is_stated and any(x in str(each.message) for each in caught for x in signs)),
        f"{file} is not as long as its header says, so it may be cut short. Copy it again; if "
        "the recorder left it so, open it in MNE and save it as FIF.",
    )
    return recording


def of_mne(
    data: Any, path: str, how: Reading, not_eeg: Collection[int] = (), bads: Collection[int] = ()
) -> Recording:
    """From a Raw or an Epochs, which is left as it is."""
    epoched = isinstance(data, mne.BaseEpochs)
    if epoched and not data.preload:
        check_recording(
            path, len(data.ch_names), len(data.events) * len(data.times), data.info["sfreq"]
        )
        data = data.copy().load_data()
    names, sfreq, types = data.ch_names, data.info["sfreq"], data.get_channel_types()
    check_recording(
        path, len(names), len(data) * len(data.times) if epoched else data.n_times, sfreq
    )

    def read(rows: list[int]) -> np.ndarray:
        volts = data.get_data(picks=rows)
        return (np.concatenate(volts, axis=1) if epoched else volts) * 1e6

    not_eeg = {*not_eeg, *(index for index, kind in enumerate(types) if kind != "eeg")}
    bads = {*bads, *(names.index(name) for name in data.info["bads"])}
    recording = of_channels(path, names, read, sfreq, how, not_eeg, bads)
    if began := data.info["meas_date"]:
        offset = timedelta(seconds=0 if epoched else data.first_time)
        recording = recording._replace(started=began.replace(tzinfo=None) + offset)
    if how.rate not in (None, sfreq):
        note = f"{path} is read at its own {sfreq:g} Hz: --rate is not for this format."
        recording = recording._replace(notes=(note,))
    if epoched:
        named = {code: name for name, code in data.event_id.items()}
        before = int((data.times < -0.5 / sfreq).sum())
        # Events count the samples of the recording, also after decimating or resampling.
        starts = data.events[:, 0] / float(np.ravel(getattr(data, "_raw_sfreq", sfreq))[0])
        recording = recording._replace(epoch_starts=tuple((starts + data.tmin).tolist()))
        return as_epochs(recording, [str(named[code]) for code in data.events[:, 2]], before)
    return with_annotations(recording, _notes(data))._replace(triggers=tuple(_triggers(data)))


def _notes(raw: Any) -> Iterator[Event]:
    for note in raw.annotations:
        start, text = float(note["onset"] - raw.first_time), str(note["description"])
        ends = [f"@@{name}" for name in note.get("ch_names", ()) if is_bad(text)]
        yield from (Event(start, float(note["duration"]), text + end) for end in ends or [""])


def _triggers(raw: Any) -> list[Event]:
    sfreq, kinds = raw.info["sfreq"], dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    if ports := [name for name, kind in kinds.items() if kind == "stim"]:
        found = set()
        # As in mne.find_events, a channel that sums the others stands for them.
        for name in [each for each in ("STI101", "STI 014") if each in ports][:1] or ports:
            codes = np.abs(np.nan_to_num(raw.get_data(picks=[name])[0])).astype(np.int64)
            codes = without_idle_lines(codes & _TRIGGER_BITS if name == "Status" else codes, sfreq)
            changes = np.flatnonzero(np.diff(codes, prepend=0)).tolist()
            found |= {Event(at / sfreq, 0.0, str(codes[at])) for at in changes if codes[at]}
        return sorted(found)
    events = []
    for index in np.flatnonzero([is_marker(name) for name in kinds]):
        values = raw.get_data(picks=[index])[0]
        taken_for_microvolts = np.abs(values).max() < 0.1
        events += marker_events(
            np.round(values * (1e6 if taken_for_microvolts else 1)) + 0.0, sfreq
        )
    return events
