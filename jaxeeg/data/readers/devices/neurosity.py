"""Neurosity's Notion and Crown, without names: a count, 8 channels, a marker, the time in ms."""

from jaxeeg.data.readers.columns import is_since_1970
from jaxeeg.data.readers.counters import is_counter
from jaxeeg.data.readers.table import Table


def neurosity(table: Table) -> Table | None:
    if table.names != [""] * 11 or table.cells[9].nunique() > len(table.cells) / 20:
        return None
    if not (is_counter(table.values(0)) and is_since_1970(table.values(10))):
        return None
    return table.with_layout(range(1, 9), {0: "counter", 9: "marker", 10: "timestamp"})
