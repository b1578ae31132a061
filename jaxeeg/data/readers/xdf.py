"""XDF, as LabRecorder writes it: one stream of EEG, and events from the marker streams."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from jaxeeg.data.readers.markers import marker_events, name_of, on_samples, with_annotations
from jaxeeg.data.readers.table import table_of
from jaxeeg.data.readers.text_exports import of_table
from jaxeeg.data.recording import Event, Recording
from jaxeeg.errors import require, unknown
from jaxeeg.settings import Reading

Stream = dict[str, Any]
_MICROVOLTS = {"v": 1e6, "volts": 1e6, "mv": 1e3, "millivolts": 1e3, "nv": 1e-3, "nanovolts": 1e-3}


def read_xdf(file: Path, path: str, how: Reading) -> Recording:
    # pyxdf's smoothing of the times would spread short gaps over the whole recording.
    streams = pyxdf.load_xdf(file, dejitter_timestamps=False)[0]
    streams = [each for each in streams if len(each["time_stamps"])]
    eeg = _eeg_stream(file, streams, how)
    times, samples = eeg["time_stamps"], eeg["time_series"].T
    channels = _child(_child(eeg["info"], "desc"), "channels").get("channel", [])
    if len(channels) != len(samples):
        channels = [{}] * len(samples)
    names = [_text(each, "label") or _text(each, "name") for each in channels]
    kinds = [_text(each, "type").lower() for each in channels]
    scalp = tuple(n for n, kind in enumerate(kinds) if kind == "eeg")
    given = [name for name in how.channel_names if "=" not in name]
    if not any(names) and len(given) == len(names):
        names = given
    unit = _text(channels[scalp[0] if scalp else 0], "unit").lower()
    unclosed = f"{path} was not closed by its recorder, or is cut short. What it holds is read."
    table = table_of(str(file), np.vstack([samples, times]), _nominal_rate(eeg) or None)._replace(
        names=[*names, "timestamp (s)"],
        # A stream that calls all its channels EEG may not have looked at them.
        eeg=scalp if 0 < len(scalp) < len(samples) else None,
        microvolts=_MICROVOLTS.get(unit, 1.0),
        notes=() if eeg.get("footer") else (unclosed,),
    )
    recording = of_table(table, path, how)
    markers = [event for each in streams if each is not eeg for event in _markers(each)]
    own = recording.events
    recording = with_annotations(recording, on_samples(markers, times, recording.sfreq))
    return recording._replace(events=recording.events or own)


def _eeg_stream(file: Path, streams: list[Stream], how: Reading) -> Stream:
    signals = [each for each in streams if isinstance(each["time_series"], np.ndarray)]
    if how.variable is not None:
        found = [each for each in signals if _text(each["info"], "name") == how.variable]
        if not found:
            known = [_text(each["info"], "name") for each in signals]
            raise unknown(f"stream in {file}", how.variable, known)
    else:
        found = [each for each in signals if _text(each["info"], "type").lower() in ("eeg", "exg")]
        found = [each for each in found if _nominal_rate(each) > 50] or found
    listed = (f"{_text(x['info'], 'name')} ({_text(x['info'], 'type')})" for x in streams)
    require(
        len(found) == 1,
        f"{file} has {len(found)} EEG streams among those with samples: "
        f"{', '.join(listed) or 'none'}. Name one with --variable.",
    )
    return found[0]


def _markers(stream: Stream) -> Iterator[Event]:
    times, rows = stream["time_stamps"], stream["time_series"]
    kind = _text(stream["info"], "type").lower()
    if isinstance(rows, np.ndarray) and not kind.startswith(("mark", "event", "trig", "stim")):
        return
    if isinstance(rows, np.ndarray) and (rate := _nominal_rate(stream)):
        for start, seconds, name in marker_events(rows[:, 0], rate):
            yield Event(times[round(start * rate)], seconds, name)
    else:
        named = zip(times, (name_of(row[0]) for row in rows), strict=True)
        yield from (Event(time, 0.0, name) for time, name in named if name)


def _nominal_rate(stream: Stream) -> float:
    return float(_text(stream["info"], "nominal_srate") or 0)


def _child(node: Any, tag: str) -> Any:
    return ((node or {}).get(tag) or [None])[0] or {}


def _text(node: Any, tag: str) -> str:
    return str(_child(node, tag) or "").strip()
