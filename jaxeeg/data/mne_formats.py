"""Everything that MNE reads, and MNE's own objects."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np

from jaxeeg.data.limits import check_recording
from jaxeeg.data.recording import Event, Recording, as_epochs, of_channels
from jaxeeg.errors import InputError, require
from jaxeeg.settings import Reading


def read_with_mne(file: Path, path: str, how: Reading) -> Recording:
    options = how.reader_arguments()

    def opened() -> Any:
        if file.name.lower().endswith(("-epo.fif", "_epo.fif", "-epo.fif.gz", "_epo.fif.gz")):
            return mne.read_epochs(file, preload=False, **options)
        try:
            return mne.io.read_raw(file, **options)
        except TypeError as error:
            if "trials" not in str(error):
                raise
            return mne.read_epochs_eeglab(file, **options)

    return guarded(file, lambda: of_mne(opened(), path, how))


def guarded(file: Path, read: Callable[[], Recording]) -> Recording:
    """Turn MNE's errors, and its warnings of missing data, into one that names the file."""
    try:
        with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
            warnings.simplefilter("always")
            recording = read()
    except InputError:
        raise
    except Exception as error:  # MNE's many readers share no exception type
        cause = str(error).strip().split("\n")[0] or type(error).__name__
        raise InputError(
            f"{file} could not be read as a recording: {cause.rstrip('.')}. Check that it is "
            "whole, and that its extension is right."
        ) from error
    signs = ("does not match the file size", "Invalid tag with only")
    require(
        not any(sign in str(each.message) for each in caught for sign in signs),
        f"{file} is not as long as its header says, so it may be cut short. Copy it again; if "
        "the recorder left it so, open it in MNE and save it as FIF.",
    )
    return recording


def of_mne(data: Any, path: str, how: Reading) -> Recording:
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

    not_eeg = [index for index, kind in enumerate(types) if kind != "eeg"]
    bads = [names.index(name) for name in data.info["bads"]]
    recording = of_channels(path, names, read, sfreq, how, not_eeg, bads)
    if epoched:
        named = {code: name for name, code in data.event_id.items()}
        return as_epochs(recording, [str(named[code]) for code in data.events[:, 2]])
    bad, events = [], []
    for note in data.annotations:
        start, seconds = float(note["onset"] - data.first_time), float(note["duration"])
        text = str(note["description"])
        if text.lower().startswith("bad"):
            bad.append((start, start + seconds))
        elif text.lower().startswith(("edge", "boundary", "new segment")):
            # The duration of a boundary is what was cut out, not what follows it.
            bad.append((start, start))
        else:  # some formats give every marker the length of one sample
            events.append(Event(start, seconds if seconds * sfreq > 1.5 else 0.0, text))
    if "stim" in types and not events:
        found = mne.find_events(
            data, consecutive=True, shortest_event=1, initial_event=True, verbose="error"
        )
        events = [Event((at - data.first_samp) / sfreq, 0.0, str(code)) for at, _, code in found]
    return recording._replace(bad=tuple(bad), events=tuple(events))
