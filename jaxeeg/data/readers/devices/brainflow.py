"""BrainFlow's dumps: no names, a board's rows as columns, then the time and the marker."""

from jaxeeg.data.readers.columns import is_since_1970
from jaxeeg.data.readers.counters import is_counter
from jaxeeg.data.readers.table import Table

# By the time's column: the packet number's column, those of the EEG, and the board's rates.
_BOARDS = {
    5: (0, range(1, 5), ()),  # Muse 2016, Enophone
    6: (0, range(1, 5), ()),  # Muse 2 and S, Explore
    10: (0, range(1, 9), ()),  # Crown, Notion, Explore
    13: (0, range(1, 5), (200, 1600)),  # Ganglion
    17: (15, range(8), (250,)),  # Unicorn
    22: (0, range(1, 9), (250, 1000)),  # Cyton
    30: (0, range(1, 17), (125, 250, 1000)),  # Cyton with Daisy, the synthetic board
}
_BRAINBIT_RESISTANCES = range(5, 9)


def brainflow(table: Table) -> Table | None:
    width = len(table.names)
    if any(table.names) or width < 4:
        return None
    # Early versions wrote no marker.
    time = next((n for n in (width - 2, width - 1) if _is_seconds(table, n)), None)
    if time is None:
        return None
    counter, eeg, rates = _BOARDS.get(time, (0, None, ()))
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
