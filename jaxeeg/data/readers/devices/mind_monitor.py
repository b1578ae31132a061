"""The Mind Monitor app for Muse. Its Elements column mixes the user's markers with blinks."""

from jaxeeg.data.readers.table import Table


def mind_monitor(table: Table) -> Table | None:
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
