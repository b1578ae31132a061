"""Events from marker and label columns, and from annotations that go by a wall clock."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxeeg.data.recording import Event, Recording

# A marker that is held this long is a state. A shorter one is a pulse, and has no duration.
_HELD_SECONDS = 1.0
# BrainVision puts a marker's type before its text, and again at each export.
_BAD = re.compile(r"(comment/)*bad|.*/bad[_ ]", re.IGNORECASE)
_SEAM = re.compile(r"(comment/)*(edge|boundary|new segment)|.*/(edge )?boundary$", re.IGNORECASE)
_HIGH_BYTE = 0xFF00


def marker_events(cells: pd.Series | np.ndarray, rate: float) -> list[Event]:
    """An event wherever a marker changes to something other than 0 or nothing."""
    return [
        Event(start / rate, rows / rate if rows / rate >= _HELD_SECONDS else 0.0, name)
        for start, rows, name in _runs(cells)
        if name != "0"
    ]


def without_idle_lines(codes: Int[np.ndarray, "time"], rate: float) -> Int[np.ndarray, "time"]:
    """A trigger port's codes as if it rested at 0. Inputs that nothing drives stay high."""
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    values, lengths = codes[starts], np.diff(starts, append=len(codes))
    rest = pd.Series(lengths).groupby(values).sum().idxmax()
    if rest == 0:
        return codes
    if (lengths[values != rest] < _HELD_SECONDS * rate).all() and (values == rest).sum() > 1:
        if (values & rest == rest).all():  # a pulse raises further lines
            return codes ^ rest
        if rest >= 128:  # it sets the low byte, or a button pulls its line low
            pulses = np.where(codes & 0xFF, codes & ~(rest & _HIGH_BYTE), codes ^ rest)
            return np.where((codes == rest) | (codes == 0), 0, pulses)
    # Held codes have no rest. One line that is always high may be part of them, as in 257 and 258.
    idle = int(np.bitwise_and.reduce(values[values != 0])) & _HIGH_BYTE
    return codes & ~idle if idle.bit_count() > 3 else codes


def label_events(cells: pd.Series, rate: float) -> list[Event]:
    """An event for each run of one label. Labels that all stand alone mark where blocks begin."""
    runs = list(_runs(cells))
    alone = all(rows == 1 for _, rows, _ in runs) and 2 * len(runs) < len(cells)
    return [Event(start / rate, 0.0 if alone else rows / rate, name) for start, rows, name in runs]


def name_of(value: object) -> str:
    """The same name for 1, 1.0 and '1.00'."""
    text = str(value).strip()
    whole, _, decimals = text.partition(".")
    return whole if whole.lstrip("-").isdigit() and not decimals.strip("0") else text


def _runs(cells: pd.Series | np.ndarray) -> Iterator[tuple[int, int, str]]:
    codes, values = pd.factorize(cells)
    same, names = pd.factorize(np.array([*map(name_of, values), ""], dtype=object))
    codes = same[codes]
    starts = np.flatnonzero(np.diff(codes, prepend=-1)).tolist()
    for start, stop in zip(starts, [*starts[1:], len(codes)], strict=True):
        if name := names[codes[start]]:
            yield start, stop - start, name


def on_samples(
    events: Iterable[Event], times: Float[np.ndarray, "time"], rate: float
) -> list[Event]:
    """From the clock that gave each sample its time to seconds of recorded samples."""
    events, times = sorted(events), np.maximum.accumulate(times)
    edges = np.array([(each.start, each.start + each.seconds) for each in events]).reshape(-1, 2)
    rows = np.searchsorted(times, edges - 0.5 / rate).tolist()
    latest = {start: event.start for event, (start, _) in zip(events, rows, strict=True)}
    placed = []
    for event, (start, stop) in zip(events, rows, strict=True):
        # What begins and ends within a pause has no samples.
        overtaken = latest[start] - event.start > 1 / rate
        if start < len(times) and (stop > start if event.seconds * rate > 1.5 else not overtaken):
            placed.append(Event(start / rate, (stop - start) / rate, event.name))
    return placed


def is_bad(text: str) -> bool:
    return bool(_BAD.match(text))


def with_annotations(recording: Recording, notes: Iterable[Event]) -> Recording:
    """Sort annotations into bad spans, seams and events, which replace those that it had.

    BAD_x@@Fz, as MNE writes it to EDF, is a span on that channel only.
    """
    bad, bad_on, events = list(recording.bad), list(recording.bad_on), []
    for start, seconds, note in notes:
        text, _, channel = note.partition("@@")
        if is_bad(text) and channel:
            bad_on.append((channel, start, start + seconds))
        elif is_bad(text):
            bad.append((start, start + seconds))
        elif _SEAM.match(text):
            # The duration of a boundary is what was cut out, not what follows it.
            bad.append((start, start))
        else:  # some formats give every marker the length of one sample
            events.append(Event(start, seconds if seconds * recording.sfreq > 1.5 else 0.0, text))
    return recording._replace(bad=tuple(bad), bad_on=tuple(bad_on), events=tuple(events))
