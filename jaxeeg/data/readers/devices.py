"""Devices whose tables need more than their column names to be understood.

Each has a function that returns the table with its layout filled in, or None for another device's.
Bitbrain, DSI-Streamer, muse-lsl and OpenViBE name every column, and need none.
"""

import re

import numpy as np

from jaxeeg.data.limits import MANIFEST_BYTES
from jaxeeg.data.readers.columns import is_since_1970
from jaxeeg.data.readers.delimited import stated_rate
from jaxeeg.data.readers.stamps import is_counter
from jaxeeg.data.readers.table import Table
from jaxeeg.data.text import read_text
from jaxeeg.errors import require

# Columns of a .easy file: without motion, with it, and either with the additional channel.
_EASY_BESIDE_EEG = (2, 5, 3, 6)
# By the time's column: the packet number's column, those of the EEG, and the board's rates.
_BRAINFLOW_BOARDS = {
    5: (0, range(1, 5), ()),  # Muse 2016, Enophone
    6: (0, range(1, 5), ()),  # Muse 2 and S, Explore
    10: (0, range(1, 9), ()),  # Crown, Notion, Explore
    13: (0, range(1, 5), (200, 1600)),  # Ganglion
    17: (15, range(8), (250,)),  # Unicorn
    22: (0, range(1, 9), (250, 1000)),  # Cyton
    30: (0, range(1, 17), (125, 250, 1000)),  # Cyton with Daisy, the synthetic board
}
_BRAINBIT_RESISTANCES = range(5, 9)
_OPENBCI_RATES = (125, 200, 250, 500, 1000, 1600)


def with_device_layout(table: Table) -> Table:
    # pandas puts a row number in front of whatever it saves, and so before a device's counter.
    numbered = len(table.names) > 2 and not any(table.names) and is_counter(table.values(1))
    if numbered and (np.diff(table.values(0)) == 1).all():
        cells = table.cells.iloc[:, 1:].set_axis(range(len(table.names) - 1), axis=1)
        table = table._replace(cells=cells, names=table.names[1:])
    devices = (neuroelectrics, openbci, emotiv, mind_monitor, brainflow, neurosity, unicorn)
    return next(filter(None, (device(table) for device in devices)), table)


def neuroelectrics(table: Table) -> Table | None:
    """Enobio and Starstim's .easy: EEG in nV, perhaps motion, a marker, the time in ms.

    The .info file beside it names the channels and states the rate.
    """
    if table.file.suffix.lower() != ".easy":
        return None
    info, width = table.file.with_suffix(".info"), len(table.names)
    text = read_text(info, "latin-1", MANIFEST_BYTES) if info.is_file() else ""
    names = re.findall(r"^\s*Channel \d+: *(\S+)", text, re.MULTILINE)
    counts = [
        each
        for each in ([len(names)] if names else (8, 20, 32))
        if width - each in _EASY_BESIDE_EEG
    ]
    require(
        counts,
        f"{table.file} has {width} columns, which does not fit "
        f"{f'the {len(names)} channels in {info.name}' if names else '8, 20 or 32 channels'} with "
        "a marker and a time. Put its own .info file beside it.",
    )
    named = dict(enumerate(names)) | {width - 2: "marker", width - 1: "timestamp (ms)"}
    return table.with_layout(range(counts[0]), named)._replace(
        rate=stated_rate(text), device_rates=(500,), microvolts=1e-3
    )


def openbci(table: Table) -> Table | None:
    """OpenBCI's GUI. Before version 5 it names no column: an index, EEG, motion, perhaps times."""
    eeg = [n for n, name in enumerate(table.names) if re.fullmatch(r"(?i)exg channel \d+", name)]
    if eeg:
        names = ["" if n in eeg else name for n, name in enumerate(table.names)]
        return table._replace(names=names, eeg=tuple(eeg), device_rates=_OPENBCI_RATES)
    if any(table.names) or not re.search(r"%\s*(OpenBCI|OBCI)", table.preamble):
        return None
    after_index = map(table.values, range(1, len(table.names)))
    room = sum(np.isfinite(each).any() and not is_since_1970(each) for each in after_index)
    stated = [int(each) for each in re.findall(r"Number of channels = (\d{1,3})", table.preamble)]
    channels = next((count for count in (*stated, 16, 8, 4) if count <= room), room)
    return table.with_layout(range(1, channels + 1), {0: "Sample Index"})._replace(
        device_rates=_OPENBCI_RATES
    )


def emotiv(table: Table) -> Table | None:
    """Emotiv's exports. TestBench and early EmotivPRO list the columns inside their first line."""
    if {"MarkerIndex", "MarkerValueInt"} <= set(table.names):
        return _with_intervals(table)
    if not (listed := re.search(r"\blabels:([^,;\t\r\n]+)", table.preamble)):
        return None
    names, width = listed[1].strip('" ').split(), len(table.names)
    if len(names) < width and any(table.names):
        return None
    require(width <= len(names), f"{table.file} has {width} columns under {len(names)} names.")
    names, cells = names[:width], table.cells.copy()
    # The time comes in two parts, and neither is a clock by itself.
    if {"TIME_STAMP_s", "TIME_STAMP_ms"} <= set(names):
        whole, rest = names.index("TIME_STAMP_s"), names.index("TIME_STAMP_ms")
        cells[whole] = table.values(whole) + table.values(rest) / 1000
        cells[rest] = 0
    return table._replace(cells=cells, names=names)


def _with_intervals(table: Table) -> Table:
    """A negative index ends the marker of that number, which is held until then."""
    column, cells = table.names.index("MarkerValueInt"), table.cells.copy()
    indices, values = table.values(table.names.index("MarkerIndex")), table.values(column).copy()
    starts = {indices[row]: row for row in np.flatnonzero(indices > 0)}
    for stop in np.flatnonzero(indices < 0):
        values[stop] = 0
        if (start := starts.get(-indices[stop], stop)) < stop:
            values[start:stop] = values[start]
    cells[column] = values
    return table._replace(cells=cells)


def mind_monitor(table: Table) -> Table | None:
    """The Mind Monitor app for Muse. Its Elements column mixes the user's markers with blinks."""
    if "RAW_TP9" not in table.names:
        return None
    cells, names = table.cells, list(table.names)
    if "Elements" in names:
        column = names.index("Elements")
        # A blink is nobody's class, and 0 is no marker.
        automatic = cells[column].astype(str).str.startswith("/muse/", na=False)
        cells = cells.copy()
        cells[column] = cells[column].astype(object).mask(automatic, "0")
        names[column] = "Marker (Elements)"
    else:  # what is left of the rows that held an event
        cells = cells.dropna(how="all", subset=range(1, len(names)))
    return table._replace(cells=cells, names=names, device_rates=(220, 256))


def brainflow(table: Table) -> Table | None:
    """BrainFlow's dumps: no names, a board's rows as columns, then the time and the marker."""
    width = len(table.names)
    if any(table.names) or width < 4:
        return None
    # Early versions wrote no marker.
    time = next((n for n in (width - 2, width - 1) if _is_seconds(table, n)), None)
    if time is None:
        return None
    counter, eeg, rates = _BRAINFLOW_BOARDS.get(time, (0, None, ()))
    if not is_counter(table.values(counter), share=0.55):
        return None
    named = {counter: "packet", time: "timestamp", time + 1: "marker"}
    known = table.with_layout(eeg or range(0), named)._replace(device_rates=rates)
    if time == 10 and all(table.cells[n].nunique() < 10 for n in _BRAINBIT_RESISTANCES):
        eeg = None
    # Without a marker, a user's own table of this width is as likely as a small board.
    return known if eeg and (time == width - 2 or rates) else known._replace(eeg=None)


def _is_seconds(table: Table, column: int) -> bool:
    values = table.values(column)
    return is_since_1970(values) and values[0] < 1e10


def neurosity(table: Table) -> Table | None:
    """Neurosity's headsets, without names: a count, 8 channels, a marker, the time in ms."""
    if table.names != [""] * 11 or table.cells[9].nunique() > len(table.cells) / 20:
        return None
    if not (is_counter(table.values(0)) and is_since_1970(table.values(10))):
        return None
    return table.with_layout(range(1, 9), {0: "counter", 9: "marker", 10: "timestamp"})._replace(
        device_rates=(250, 256)
    )


def unicorn(table: Table) -> Table | None:
    """g.tec's Unicorn: 8 channels, 6 of motion, battery, counter and validity. It has no clock."""
    names = [name.lower() for name in table.names]
    valid = next((n for n, name in enumerate(names) if name.startswith("valid")), None)
    if valid is not None and {"eeg 8", "eeg8"} & set(names) and not {"eeg 9", "eeg9"} & set(names):
        return _without_invalid(table, valid, [n for n, x in enumerate(names) if x[:3] == "eeg"])
    if any(names) or len(names) not in (17, 18, 19) or not np.isin(table.values(16), (0, 1)).all():
        return None
    counter = next((n for n in (15, 14) if is_counter(table.values(n))), None)
    if counter is None:
        return None
    trigger = {len(names) - 1: "trigger"} if len(names) > 17 else {}
    if trigger and table.cells[len(names) - 1].nunique() > 256:
        trigger = {}
    known = table.with_layout(range(8), {counter: "counter", 16: "valid"} | trigger)
    return _without_invalid(known, 16, list(range(8)))


def _without_invalid(table: Table, valid: int, eeg: list[int]) -> Table:
    cells, invalid = table.cells.copy(), table.values(valid) == 0
    if not invalid.all():
        for column in eeg:
            cells[column] = cells[column].mask(invalid)
    return table._replace(cells=cells, device_rates=(250,))
