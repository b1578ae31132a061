"""The tables beside a BIDS recording, whether a root or a manifest leads to it.

MNE-BIDS would join a trial_type with its values, and refuses many published data sets over
metadata that are not needed here.
"""

import math
import os
import re
from contextlib import suppress
from pathlib import Path
from unicodedata import normalize

import numpy as np

from jaxeeg.data.readers.files import check_present
from jaxeeg.data.readers.markers import with_annotations
from jaxeeg.data.recording import Event, Recording
from jaxeeg.data.text import MISSING, Row, read_rows
from jaxeeg.electrodes import is_other_signal, renamed, standard_name
from jaxeeg.errors import InputError, listing, require
from jaxeeg.settings import Reading

# A recording, or its epochs as MNE names them.
RECORDING = re.compile(r"sub-.*(_eeg|[_-]epo)\.\w+(\.gz)?")


def entities(file: Path) -> dict[str, str]:
    """The parts of a BIDS name, such as {"sub": "01", "task": "rest"}."""
    return dict(re.findall(r"(?:^|_)([a-z]+)-([^_]+)(?=_)", file.name))


def sidecar_channels(file: Path, names: list[str], how: Reading) -> tuple[list[int], list[int]]:
    """The indices of `names` that channels.tsv gives another type than EEG, and marks bad."""
    rows = [row.cells for row in _sidecar(file, "channels", "name")]

    def key(name: str) -> str:
        return standard_name(name) or re.sub(r"^eeg|[\W_]|(?<!\d)0+(?=\d)", "", name.casefold())

    places = {key(row["name"]): n for n, row in enumerate(rows)}
    places |= {row["name"]: n for n, row in enumerate(rows)}
    found = {
        n: next(places[each] for each in spellings if each in places)
        for n, (name, new) in enumerate(zip(names, renamed(names, how.channel_names), strict=True))
        if set(spellings := (name, key(name), key(new))) & set(places)
    }
    types, states = (
        [normalize("NFKC", row.get(column, "")).lower().rstrip(".") for row in rows]
        for column in ("type", "status")
    )
    not_eeg = {n for n, kind in enumerate(types) if kind not in ("eeg", "n/a", "na", "")}
    bad = {n for n, state in enumerate(states) if state == "bad"}
    spare = [n for n in range(len(rows)) if n not in found.values()]
    unknown = [n for n, name in enumerate(names) if n not in found and not is_other_signal(name)]
    # BIDS lists the channels in the recording's order, which holds unless the names contradict it.
    others = len(rows) == len(names) or all(map(is_other_signal, names[len(rows) :]))
    in_order = len(rows) <= len(names) and others and all(n == at for n, at in found.items())
    if in_order and not any(
        standard_name(names[n]) and standard_name(rows[n]["name"]) for n in unknown
    ):
        found |= {n: n for n in unknown}
    else:
        lost = [rows[n]["name"] for n in spare if n in bad | not_eeg]
        require(
            not (unknown and lost),
            f"The channels.tsv of {file} marks {listing(lost)} as bad or not EEG, but the "
            f"recording has other names ({listing([names[n] for n in unknown])}). Name them "
            "alike, or rename the recording's with --channel-names old=new.",
        )
    return [n for n in found if found[n] in not_eeg], [n for n in found if found[n] in bad]


def with_sidecars(recording: Recording, file: Path) -> Recording:
    """With the date and the events that the tables give."""
    return _with_events(recording._replace(date=_date(file)), file)


def _date(file: Path) -> str:
    """The file's acq_time in scans.tsv, or else its session's in sessions.tsv."""
    session = f"ses-{entities(file).get('ses')}"
    for kind, column, name in (
        ("scans", "filename", file.name),
        ("sessions", "session_id", session),
    ):
        with suppress(InputError):  # a broken table states no date, and the signals are still good
            for row in _sidecar(file, kind, column):
                dates = (row.cells.get(each, "") for each in ("acq_time", "acq_date", "date"))
                date = next((each for each in dates if each not in MISSING), "")
                if date and row.cells[column].rpartition("/")[2] in (name, name[4:]):
                    return date
    return ""


def _with_events(recording: Recording, file: Path) -> Recording:
    """The classes are the trial types. --classes can still name type/value, or the file's own."""
    rows = [x for x in _sidecar(file, "events", "onset") if x.cells["onset"] not in MISSING]
    column = next(
        (
            name
            for name in ("trial_type", "stim_type", "value")
            if any(row.cells.get(name, "") not in MISSING for row in rows)
        ),
        None,
    )
    if column is None:
        return recording
    rows = [row for row in rows if row.cells[column] not in MISSING]
    events = [
        Event(_seconds(file, row, "onset"), _seconds(file, row, "duration"), row.cells[column])
        for row in rows
    ]
    if recording.is_epoched:
        return _with_epochs_named(recording, events, file)
    finer = [
        event._replace(name=f"{event.name}/{row.cells['value']}")
        for event, row in zip(events, rows, strict=True)
        if column != "value" and "value" in row.cells
    ]
    others = (*recording.events, *recording.triggers, *with_annotations(recording, finer).events)
    return with_annotations(recording, events)._replace(triggers=others)


def _with_epochs_named(recording: Recording, events: list[Event], file: Path) -> Recording:
    """Onsets may count in the original recording or in the epochs laid end to end, or only rise."""
    starts = np.array([start for start, stop in recording.bad if start == stop])
    stops = np.append(starts[1:], recording.samples.shape[1] / recording.sfreq)
    before = recording.baselines[0][1] if recording.baselines else 0.0
    onsets = np.array([each.start for each in events])
    chosen = np.argsort(onsets, kind="stable") if len(events) == len(starts) else None
    for times in (starts, starts + before, np.add(recording.epoch_starts, before)):
        if len(times) == len(starts):
            distances = np.abs(onsets - times[:, None]) * recording.sfreq
            nearest = distances.argmin(axis=1)
            if distances.min(axis=1).max() < 1.5 and len(set(nearest)) == len(starts):
                chosen = nearest
    if chosen is None:
        note = (
            f"The {len(events)} events in the events.tsv of {file} do not fit its {len(starts)} "
            "epochs, and are not used. Give it one row for each epoch."
        )
        # One name for all epochs is what a file without events of its own gets.
        own = recording.events if len({each.name for each in recording.events}) > 1 else ()
        return recording._replace(events=own, notes=(*recording.notes, note))
    named = zip((starts + before).tolist(), stops.tolist(), chosen, strict=True)
    return recording._replace(
        events=tuple(Event(zero, stop - zero, events[n].name) for zero, stop, n in named),
        triggers=(*recording.events, *recording.triggers),
    )


def _seconds(file: Path, row: Row, column: str) -> float:
    text = row.cells.get(column, "")
    try:
        seconds = 0.0 if text in MISSING else float(text.replace(",", "."))
    except ValueError as error:
        raise InputError(
            f"The events.tsv of {file}, {row.place}: the {column} '{text}' is not a number."
        ) from error
    return seconds if math.isfinite(seconds) else 0.0


def _sidecar(file: Path, kind: str, required: str) -> list[Row]:
    """The nearest table whose name's parts are all among the recording's."""
    own = entities(file)
    if not RECORDING.fullmatch(file.name):
        return []
    # Not resolved: an annexed file is a link into another folder.
    folders = Path(os.path.abspath(file)).parents[:4]  # noqa: PTH100
    roots = [n for n, x in enumerate(folders) if os.path.lexists(x / "dataset_description.json")]
    for folder in folders[: roots[0] + 1 if roots else 1]:
        tables = [
            each
            for each in folder.glob(f"*{kind}.tsv")
            if re.fullmatch(rf"([a-z]+-[^_]+_)*{kind}", each.stem)
            and entities(each).items() <= own.items()
        ]
        if tables:
            table = max(tables, key=lambda each: len(entities(each)))
            if table.exists() and not table.stat().st_size:
                return []
            check_present(table)
            return [
                Row(place, {name.replace(" ", "_"): cell for name, cell in cells.items()})
                for place, cells in read_rows(table, [required], "latin-1")
            ]
    return []
