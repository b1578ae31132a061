"""The OpenBCI GUI. Before version 5 it names no column: an index, EEG, motion, perhaps times."""

import re

import numpy as np

from jaxeeg.data.readers.columns import is_since_1970
from jaxeeg.data.readers.table import Table


def openbci(table: Table) -> Table | None:
    eeg = [n for n, name in enumerate(table.names) if re.fullmatch(r"(?i)exg channel \d+", name)]
    if eeg:
        names = ["" if n in eeg else name for n, name in enumerate(table.names)]
        return table._replace(names=names, eeg=tuple(eeg))
    if any(table.names) or not re.search(r"%\s*(OpenBCI|OBCI)", table.preamble):
        return None
    after_index = map(table.values, range(1, len(table.names)))
    room = sum(np.isfinite(each).any() and not is_since_1970(each) for each in after_index)
    stated = [int(each) for each in re.findall(r"Number of channels = (\d{1,3})", table.preamble)]
    channels = next((count for count in (*stated, 16, 8, 4) if count <= room), room)
    return table.with_layout(range(1, channels + 1), {0: "Sample Index"})
