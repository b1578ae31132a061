"""Emotiv's exports. TestBench and early EmotivPRO list the columns inside their first line."""

import re

import numpy as np

from jaxeeg.data.readers.table import Table
from jaxeeg.errors import require


def emotiv(table: Table) -> Table | None:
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
