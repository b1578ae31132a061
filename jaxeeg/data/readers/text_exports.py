"""Recordings as text with a row for each sample, and any other table of that shape."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxeeg.data import limits
from jaxeeg.data.readers import delimited
from jaxeeg.data.readers.columns import Column, Role, columns_of
from jaxeeg.data.readers.devices import with_device_layout
from jaxeeg.data.readers.markers import is_bad, label_events, marker_events
from jaxeeg.data.readers.table import Table
from jaxeeg.data.readers.timing import timing_of
from jaxeeg.data.recording import MICROVOLTS, Recording, of_channels
from jaxeeg.data.text import read_text
from jaxeeg.data.windows import LeftOut
from jaxeeg.errors import listing, require
from jaxeeg.settings import Reading


def read_text_export(file: Path, path: str, how: Reading) -> Recording:
    table = delimited.parse(file, read_text(file, how.encoding, limits.TEXT_BYTES))
    return of_table(with_device_layout(table), path, how)


def of_table(table: Table, path: str, how: Reading) -> Recording:
    columns = columns_of(table, path, how)

    def having(role: Role) -> list[int]:
        return [each.number for each in columns if each.role == role]

    eeg, shown = having("eeg"), [each.name or f"column {each.number + 1}" for each in columns]
    require(eeg, f"{table.file} has no column of EEG among {listing(shown, 40)}.")
    _check_one_person(table)
    table = _without_event_rows(table, columns)
    for n in having("rate"):
        if table.rate is None and table.cells[n].nunique() == 1 and np.nanmax(table.values(n)) > 0:
            table = table._replace(rate=float(np.nanmax(table.values(n))))
    timing = timing_of(table, having("clock"), having("counter"), path, how)
    rate, scale = timing.rate, MICROVOLTS[how.unit] if how.unit else table.microvolts
    limits.check_recording(path, len(eeg), len(table.cells), rate)

    def read(rows: list[int]) -> np.ndarray:
        samples = np.empty((len(rows), len(table.cells)))
        for place, row in enumerate(rows):
            samples[place] = table.samples(eeg[row]) * scale
        return samples

    recording = of_channels(path, [shown[n] for n in eeg], read, rate, how)
    others = [LeftOut(path, "not scalp EEG", name) for n, name in enumerate(shown) if n not in eeg]
    labels = [event for n in having("label")[:1] for event in label_events(table.cells[n], rate)]
    markers = {event for n in having("marker") for event in marker_events(table.cells[n], rate)}
    # A class may be called "bad", but not "BAD_blink".
    spans = {x for x in (*labels, *markers) if is_bad(x.name) and "_" in x.name}
    bad = [(start, start + seconds) for start, seconds, _ in sorted(spans)]
    return recording._replace(
        bad=(*((row / rate,) * 2 for row in timing.seams), *bad),
        left_out=(*recording.left_out, *others),
        events=tuple(each for each in labels if each not in spans),
        triggers=tuple(sorted(markers - spans)),
        rate_from=timing.source,
        started=timing.started,
        notes=(*table.notes, *timing.notes),
    )


def _check_one_person(table: Table) -> None:
    for n, name in enumerate(table.names):
        if re.fullmatch(r"(subject|subj|participant|person)[ _]?(id)?", name, re.IGNORECASE):
            require(
                table.cells[n].nunique() < 2,
                f"{table.file} holds the samples of {table.cells[n].nunique()} people (column "
                f"'{name}'). Save each one's to a file of its own, and list those in a manifest.",
            )


def _without_event_rows(table: Table, columns: Sequence[Column]) -> Table:
    """A row without EEG that fills a column which samples leave empty is no missing sample."""
    cells = table.cells
    eeg = [each.number for each in columns if each.role == "eeg"]
    if not cells[eeg[0]].hasnans:
        return table
    blank = cells[eeg].isna().all(axis=1).to_numpy()
    rare = [n for n in cells if n not in eeg and cells[n][~blank].notna().mean() < 0.5]
    extra = blank & cells[rare].notna().any(axis=1).to_numpy()
    if not extra.any():
        return table
    samples, following = cells[~extra].copy(), np.cumsum(~extra)
    for number, _, role in columns:
        if role not in ("marker", "label"):
            continue
        moved = (
            extra
            & (cells[number].astype(object).fillna("0") != "0").to_numpy()
            & (following < len(samples))
        )
        if moved.any():
            values = samples[number].to_numpy(object, copy=True)
            values[following[moved]] = cells[number][moved]
            samples[number] = values
    return table._replace(cells=samples)
