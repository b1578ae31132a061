"""Devices whose tables need more than their column names to be understood.

Each has a function that returns the table with its layout filled in, or None for another device's.
Bitbrain, DSI-Streamer, muse-lsl and OpenViBE name every column, and need none.
"""

import numpy as np

from jaxeeg.data.readers.counters import is_counter
from jaxeeg.data.readers.devices.brainflow import brainflow
from jaxeeg.data.readers.devices.emotiv import emotiv
from jaxeeg.data.readers.devices.mind_monitor import mind_monitor
from jaxeeg.data.readers.devices.neuroelectrics import neuroelectrics
from jaxeeg.data.readers.devices.neurosity import neurosity
from jaxeeg.data.readers.devices.openbci import openbci
from jaxeeg.data.readers.devices.unicorn import unicorn
from jaxeeg.data.readers.table import Table

_DEVICES = (neuroelectrics, openbci, emotiv, mind_monitor, brainflow, neurosity, unicorn)


def with_device_layout(table: Table) -> Table:
    # pandas puts a row number in front of whatever it saves, and so before a device's counter.
    numbered = len(table.names) > 2 and not any(table.names) and is_counter(table.values(1))
    if numbered and (np.diff(table.values(0)) == 1).all():
        cells = table.cells.iloc[:, 1:].set_axis(range(len(table.names) - 1), axis=1)
        table = table._replace(cells=cells, names=table.names[1:])
    return next(filter(None, (device(table) for device in _DEVICES)), table)
