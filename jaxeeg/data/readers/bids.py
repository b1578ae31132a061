"""The tables beside a BIDS recording, whether a root or a manifest leads to it.

MNE-BIDS would join a trial_type with its values, and refuses many published data sets over
metadata that are not needed here.
"""

import math
import os
import re
from pathlib import Path

from jaxeeg.data.readers.files import check_present
from jaxeeg.data.readers.markers import with_annotations
from jaxeeg.data.recording import Event, Recording
from jaxeeg.data.text import Row, read_rows
from jaxeeg.electrodes import standard_name
from jaxeeg.errors import InputError

_ABSENT = ("", "n/a")


def entities(file: Path) -> dict[str, str]:
    """The parts of a BIDS name, such as {"sub": "01", "task": "rest"}."""
    return dict(re.findall(r"(?:^|_)([a-z]+)-([^_]+)(?=_)", file.name))


def sidecar_channels(file: Path, names: list[str]) -> tuple[list[int], list[int]]:
    """The indices of `names` that channels.tsv gives another type than EEG, and marks bad."""
    rows = {row.cells["name"]: row.cells for row in _sidecar(file, "channels", "name")}
    respelt = {standard_name(name) or name.casefold(): cells for name, cells in rows.items()}
    found = [rows.get(x) or respelt.get(standard_name(x) or x.casefold(), {}) for x in names]
    return (
        [n for n, x in enumerate(found) if x.get("type", "").lower() not in ("eeg", *_ABSENT)],
        [n for n, x in enumerate(found) if x.get("status", "").lower() == "bad"],
    )


def with_sidecar_events(recording: Recording, file: Path) -> Recording:
    """The classes are the trial types. --classes can still name type/value, or the file's own."""
    rows = [x for x in _sidecar(file, "events", "onset") if x.cells["onset"] not in _ABSENT]
    column = next(
        (
            name
            for name in ("trial_type", "stim_type", "value")
            if any(row.cells.get(name, "") not in _ABSENT for row in rows)
        ),
        None,
    )
    if column is None or recording.is_epoched:
        return recording
    rows = [row for row in rows if row.cells[column] not in _ABSENT]
    events = [
        Event(_seconds(file, row, "onset"), _seconds(file, row, "duration"), row.cells[column])
        for row in rows
    ]
    finer = [
        event._replace(name=f"{event.name}/{row.cells['value']}")
        for event, row in zip(events, rows, strict=True)
        if column != "value" and "value" in row.cells
    ]
    others = (*recording.events, *recording.triggers, *with_annotations(recording, finer).events)
    return with_annotations(recording, events)._replace(triggers=others)


def _seconds(file: Path, row: Row, column: str) -> float:
    text = row.cells.get(column, "")
    try:
        seconds = 0.0 if text in _ABSENT else float(text)
    except ValueError as error:
        raise InputError(
            f"The events.tsv of {file}, {row.place}: the {column} '{text}' is not a number."
        ) from error
    return seconds if math.isfinite(seconds) else 0.0


def _sidecar(file: Path, kind: str, required: str) -> list[Row]:
    """The nearest table whose name's parts are all among the recording's."""
    own = entities(file)
    if "sub" not in own or not file.stem.endswith("_eeg"):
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
            return read_rows(table, [required], "latin-1")
    return []
