"""XDF, as LabRecorder writes it: one stream of EEG, and events from the marker streams."""

import mmap
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from jaxeeg.data.limits import check_recording, check_values
from jaxeeg.data.readers.markers import marker_events, name_of, on_samples, with_annotations
from jaxeeg.data.readers.table import table_of
from jaxeeg.data.readers.text_exports import of_table
from jaxeeg.data.recording import Event, Recording
from jaxeeg.electrodes import not_voltages
from jaxeeg.errors import require, unknown
from jaxeeg.settings import Reading

Stream = dict[str, Any]
_MICROVOLTS = {"v": 1e6, "volts": 1e6, "mv": 1e3, "millivolts": 1e3, "nv": 1e-3, "nanovolts": 1e-3}
_HEADER, _SAMPLES = 2, 3
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
# How long before the first sample a marker may still belong to the recording.
_EARLY_SECONDS = 5


def read_xdf(file: Path, path: str, how: Reading) -> Recording:
    _check_sizes(file)
    # pyxdf's smoothing of the times would spread short gaps over the whole recording.
    streams, header = pyxdf.load_xdf(file, dejitter_timestamps=False)
    streams = [each for each in streams if len(each["time_stamps"])]
    eeg = _eeg_stream(file, streams, how)
    times, samples = eeg["time_stamps"], eeg["time_series"].T
    channels = _child(_child(eeg["info"], "desc"), "channels").get("channel", [])
    if len(channels) != len(samples):
        channels = [{}] * len(samples)
    names = [_text(each, "label") or _text(each, "name") for each in channels]
    kinds = [_text(each, "type").lower() for each in channels]
    sensors = not_voltages([_text(each, "unit") for each in channels])
    scalp = tuple(n for n, kind in enumerate(kinds) if kind == "eeg" and n not in sensors)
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
    with suppress(ValueError):
        started = datetime.fromisoformat(_text((header or {}).get("info"), "datetime"))
        recording = recording._replace(started=started.replace(tzinfo=None))
    markers, own = [], recording.events
    for stream in (each for each in streams if each is not eeg):
        events = list(_markers(stream))
        if any(times.min() - _EARLY_SECONDS <= each.start <= times.max() for each in events):
            markers += events
        elif events:
            note = (
                f"In {path}, the markers of '{_text(stream['info'], 'name')}' are not used: they "
                f"begin at {events[0].start:.0f} s and the EEG lasts from {times.min():.0f} to "
                f"{times.max():.0f} s, so they go by another clock. Give start and stop in a "
                "manifest, or stamp both streams with LSL's clock."
            )
            recording = recording._replace(notes=(*recording.notes, note))
    recording = with_annotations(recording, on_samples(markers, times, recording.sfreq))
    return recording._replace(events=recording.events or own)


def _check_sizes(file: Path) -> None:
    """pyxdf sets memory aside for whatever a chunk claims to hold, so claims are checked first."""
    channels, values, at = {}, 0, 4
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:

        def number(start: int, size: int) -> int:
            return int.from_bytes(data[start : start + size], "little")

        while at < len(data):
            if data[at] not in (1, 4, 8):  # damage, after which pyxdf seeks the next boundary
                at = found + 16 if (found := data.find(_BOUNDARY, at)) >= 0 else len(data)
                continue
            start, size = at + 1 + data[at], number(at + 1, data[at])
            tag, source, at = number(start, 2), number(start + 2, 4), start + size
            if tag == _HEADER and (count := re.search(rb"count>\s*(\d+)", data[start:at])):
                channels[source] = int(count[1])
                check_recording(file, channels[source], 1, 1)
            elif tag == _SAMPLES:
                claimed = number(start + 7, number(start + 6, 1)) * (channels.get(source, 0) + 1)
                values += claimed
                # A file may end within its last chunk, but no recorder's chunk is this large.
                require(
                    claimed <= max(min(at, len(data)) - start, 1 << 24),
                    f"{file} is damaged: a chunk claims {claimed:,} values, and the limit is what "
                    f"its {min(at, len(data)) - start:,} bytes can hold. Copy it again.",
                )
    check_values(file, (values,))


def _eeg_stream(file: Path, streams: list[Stream], how: Reading) -> Stream:
    signals = [each for each in streams if isinstance(each["time_series"], np.ndarray)]
    if how.variable is not None:
        found = [each for each in signals if _text(each["info"], "name") == how.variable]
        found = found or [x for x in signals if str(x["info"]["stream_id"]) == str(how.variable)]
        if not found:
            known = [_text(each["info"], "name") for each in signals]
            raise unknown(f"stream in {file}", how.variable, known)
    else:
        found = [each for each in signals if _text(each["info"], "type").lower() in ("eeg", "exg")]
        found = [each for each in found if _nominal_rate(each) > 50] or found
    infos = [each["info"] for each in streams]
    listed = (f"{x['stream_id']}: {_text(x, 'name')} ({_text(x, 'type')})" for x in infos)
    example = (found or signals or [{"info": {"stream_id": 1}}])[0]["info"]["stream_id"]
    require(
        len(found) == 1,
        f"{file} has {len(found)} EEG streams among those with samples: "
        f"{', '.join(listed) or 'none'}. Give one's name or number, as variable='{example}' in "
        f"Python or --variable {example} in the shell.",
    )
    return found[0]


def _markers(stream: Stream) -> Iterator[Event]:
    times, rows = stream["time_stamps"], stream["time_series"]
    kind = _text(stream["info"], "type").lower()
    if isinstance(rows, np.ndarray) and not kind.startswith(("mark", "event", "trig", "stim")):
        return
    # Many a stream states a rate, and yet sends a sample only when something happens.
    rate = _nominal_rate(stream)
    if rate and len(times) > 2 and np.quantile(np.diff(times), 0.6) < 2 / rate:
        for start, seconds, name in marker_events(np.asarray(rows)[:, 0], rate):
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
