"""Emotiv's TestBench and early EmotivPRO, which list the columns inside their first line."""

import re

from jaxeeg.data.readers.table import Table
from jaxeeg.errors import require


def emotiv(table: Table) -> Table | None:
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
