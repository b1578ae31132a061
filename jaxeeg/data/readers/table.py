"""A recording as a table with a row for each sample, whatever file it came from."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxeeg.errors import InputError


class Table(NamedTuple):
    """The cells, and what the file or its device says about them.

    Attributes:
        cells: Columns are numbered from 0, and rows by their line in the file.
        names: One for each column; empty where it has none.
        preamble: The text above the samples.
        rate: As the file states it, in Hz.
        device_rates: Those that the device can have.
        eeg: The columns that hold EEG, if the layout settles it.
        microvolts: The size of the file's unit, unless --unit gives it.
    """

    file: Path
    cells: pd.DataFrame
    names: list[str]
    preamble: str = ""
    rate: float | None = None
    device_rates: tuple[float, ...] = ()
    eeg: tuple[int, ...] | None = None
    microvolts: float = 1.0
    notes: tuple[str, ...] = ()

    def values(self, column: int) -> Float[np.ndarray, "time"]:
        """NaN wherever a cell is no number."""
        cells = self.cells[column]
        if cells.dtype.kind in "fiub":
            return cells.to_numpy(float)
        return pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)

    def samples(self, column: int) -> Float[np.ndarray, "time"]:
        """An empty cell is a missing sample; other text is an error."""
        values, cells = self.values(column), self.cells[column]
        for line, cell in cells[np.isnan(values) & cells.notna()].items():
            raise InputError(
                f"{self.file}, line {line}: {cell!r:.40} in column "
                f"{self.names[column] or column + 1} is not a number."
            )
        return values

    def with_layout(self, eeg: range, named: dict[int, str]) -> "Table":
        """For a device that names no column: where its EEG is, and names that give roles."""
        names = [named.get(column, name) for column, name in enumerate(self.names)]
        return self._replace(names=names, eeg=tuple(eeg))


def table_of(path: str, samples: Float[np.ndarray, "channel time"], rate: float | None) -> Table:
    return Table(Path(path), pd.DataFrame(samples.T, copy=False), [""] * len(samples), rate=rate)
