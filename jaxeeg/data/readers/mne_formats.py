"""Everything that MNE reads, and MNE's own objects."""

import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import mne
import numpy as np

from jaxeeg.data.limits import check_recording
from jaxeeg.data.readers.bids import sidecar_channels, with_sidecar_events
from jaxeeg.data.readers.files import cause_of
from jaxeeg.data.readers.markers import marker_events, with_annotations
from jaxeeg.data.recording import Event, Recording, as_epochs, of_channels
from jaxeeg.electrodes import is_marker
from jaxeeg.errors import require
from jaxeeg.settings import Reading

# For these extensions MNE tries several readers, and does not say why they failed.
_SHARED_EXTENSIONS = {".cnt": ("cnt", "ant"), ".dat": ("curry", "bci2k")}
# The higher bits of BioSemi's Status report on the amplifier.
_TRIGGER_BITS = 0xFFFF


def read_with_mne(file: Path, path: str, how: Reading) -> Recording:
    return with_sidecar_events(open_with_mne(file, path, how), file)


def open_with_mne(
    file: Path, path: str, how: Reading, length_is_stated: bool = True, notes: bool = True
) -> Recording:
    """A file that MNE warns is too short is refused. Without `notes`, annotations are dropped."""
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        data = _opened(file, how.reader_arguments())
        if not notes:
            data.set_annotations(None)
        recording = of_mne(data, path, how, *sidecar_channels(file, data.ch_names))
    signs = ("does not match the file size", "Invalid tag with only")
    require(
        not (length_is_stated and any(x in str(each.message) for each in caught for x in signs)),
        f"{file} is not as long as its header says, so it may be cut short. Copy it again; if "
        "the recorder left it so, open it in MNE and save it as FIF.",
    )
    return recording


def _opened(file: Path, options: dict[str, Any]) -> Any:
    if file.name.lower().endswith(("-epo.fif", "_epo.fif", "-epo.fif.gz", "_epo.fif.gz")):
        return mne.read_epochs(file, preload=False, **options)
    causes = []
    for kind in _SHARED_EXTENSIONS.get(file.suffix.lower(), ()):
        try:
            return getattr(mne.io, f"read_raw_{kind}")(file, **options)
        except Exception as error:  # MNE's readers share no exception type
            causes.append(f"read_raw_{kind}: {cause_of(error)}")
    if causes:
        raise ValueError("; ".join(causes))
    try:
        return mne.io.read_raw(file, **options)
    except TypeError as error:
        if "trials" not in str(error):
            raise
        return mne.read_epochs_eeglab(file, **options)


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
    notes = (
        Event(float(x["onset"] - data.first_time), float(x["duration"]), str(x["description"]))
        for x in data.annotations
    )
    return with_annotations(recording, notes)._replace(triggers=tuple(_triggers(data)))


def _triggers(raw: Any) -> list[Event]:
    sfreq, kinds = raw.info["sfreq"], dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    if "stim" in kinds.values():
        found = mne.find_events(
            raw,
            consecutive=True,
            shortest_event=1,
            initial_event=True,
            mask=_TRIGGER_BITS if kinds.get("Status") == "stim" else None,
            verbose="error",
        )
        return [
            Event((at - raw.first_samp) / sfreq, 0.0, str(code)) for at, _, code in found if code
        ]
    events = []
    for index in np.flatnonzero([is_marker(name) for name in kinds]):
        values = raw.get_data(picks=[index])[0]
        taken_for_microvolts = np.abs(values).max() < 0.1
        events += marker_events(
            np.round(values * (1e6 if taken_for_microvolts else 1)) + 0.0, sfreq
        )
    return events
