"""The structs of FieldTrip and EEGLAB, as pymatreader gives them."""

from typing import Any

import numpy as np

from jaxeeg.data.readers.markers import name_of, with_annotations
from jaxeeg.data.recording import Event, Recording, as_epochs, of_values
from jaxeeg.errors import require
from jaxeeg.settings import Reading


def texts(value: Any) -> list[str]:
    """The strings of a cell or character array; none if it holds anything else."""
    items = list(value) if isinstance(value, list) or np.ndim(value) == 1 else [value]
    return [each.strip() for each in items] if all(isinstance(x, str) for x in items) else []


def is_fieldtrip(value: Any) -> bool:
    return isinstance(value, dict) and {"trial", "label", "time"} <= set(value)


def is_eeglab(value: Any) -> bool:
    return isinstance(value, dict) and {"data", "srate", "nbchan", "chanlocs"} <= set(value)


def of_fieldtrip(data: dict[str, Any], path: str, how: Reading) -> Recording:
    """Each trial is an epoch, and its class is the first column of `trialinfo`."""
    names, trials, times = texts(data["label"]), data["trial"], data["time"]
    if not isinstance(trials, list):
        trials = list(trials) if trials.ndim == 3 else [trials]
    if not isinstance(times, list):
        times = [times] * len(trials)
    trials = [np.atleast_2d(each) for each in trials]
    require(
        [each.shape for each in trials] == [(len(names), np.size(each)) for each in times],
        f"In {path}, FieldTrip's trials do not fit its {len(names)} labels and its times.",
    )
    rate = float(data.get("fsample") or round(1 / np.diff(times[0]).mean(), 6))
    header = data["hdr"] if isinstance(data.get("hdr"), dict) else {}
    kinds = dict(zip(texts(header.get("label")), texts(header.get("chantype")), strict=False))
    sensors = data["grad"] if isinstance(data.get("grad"), dict) else {}
    kinds |= dict.fromkeys(texts(sensors.get("label")), "meg")
    not_eeg = [
        n for n, name in enumerate(names) if kinds.get(name, "eeg") not in ("eeg", "unknown")
    ]
    recording = of_values(path, names, np.concatenate(trials, axis=1), rate, how, not_eeg)
    codes = np.asarray(data.get("trialinfo", []))
    classes = [""] * len(trials)
    if codes.size and codes.dtype.kind in "fiu":
        firsts = codes.reshape(len(trials), -1)[:, 0]
        classes = [name_of(code) if np.isfinite(code) else "" for code in firsts]
    if np.size(spans := data.get("sampleinfo", [])) == 2 * len(trials):
        recording = recording._replace(epoch_starts=tuple((np.ravel(spans)[::2] - 1.0) / rate))
    before = [int((np.asarray(each) < -0.5 / rate).sum()) for each in times]
    return as_epochs(recording, classes, before, [each.shape[1] for each in trials])


def of_eeglab(data: dict[str, Any], path: str, how: Reading) -> Recording:
    """An EEG struct that was saved as .mat. MNE reads those saved as .set."""
    values, rate = data["data"], float(data["srate"])
    require(
        isinstance(values, np.ndarray) and values.size,
        f"{path} is an EEGLAB struct whose signals are in another file. Name its .set file.",
    )
    channels = int(data["nbchan"])
    values = values.reshape(channels, int(data.get("pnts") or values.size // channels), -1)
    _, length, epochs = values.shape
    names = texts(_column(data["chanlocs"], "labels")) or [f"Ch{n + 1}" for n in range(channels)]
    require(len(names) == channels, f"{path} has {channels} channels and {len(names)} names.")
    samples = values.transpose(0, 2, 1).reshape(channels, -1)
    recording = of_values(path, names, samples, rate, how)
    kinds, latencies, spans = (
        _column(data.get("event"), k) for k in ("type", "latency", "duration")
    )
    events = [
        Event(float(at) - 1, float(np.nansum(span)), name_of(kind))
        for kind, at, span in zip(kinds, latencies, spans or [0] * len(kinds), strict=True)
    ]
    if epochs == 1:
        sfreq = recording.sfreq
        notes = (Event(at / sfreq, span / sfreq, name) for at, span, name in events)
        return with_annotations(recording, notes)
    zero = round(-float(data.get("xmin", 0)) * rate)
    at_zero = {
        round((at - zero) / length): name for at, _, name in events if _is_at(at - zero, length)
    }
    return as_epochs(recording, [at_zero.get(n, "") for n in range(epochs)], max(zero, 0))


def _is_at(sample: float, length: int) -> bool:
    """Whether it is the first of an epoch, to within one sample."""
    return (sample + 1) % length <= 2


def _column(structs: Any, field: str) -> list[Any]:
    """One field of an array of structs."""
    if not isinstance(structs, dict) or field not in structs:
        return []
    values = structs[field]
    return values if isinstance(values, list) else list(np.atleast_1d(values))
