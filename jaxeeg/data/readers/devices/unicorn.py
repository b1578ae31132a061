"""g.tec's Unicorn: 8 channels, 6 of motion, battery, counter and validity. It has no clock."""

import numpy as np

from jaxeeg.data.readers.counters import is_counter
from jaxeeg.data.readers.table import Table

_RATES = (250.0,)


def unicorn(table: Table) -> Table | None:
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
    return table._replace(cells=cells, device_rates=_RATES)
