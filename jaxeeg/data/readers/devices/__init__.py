"""Devices whose tables need more than their column names to be understood.

Each has a function that returns the table with its layout filled in, or None for another device's.
Bitbrain, DSI-Streamer, muse-lsl and OpenViBE name every column, and need none.
"""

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
    return next(filter(None, (device(table) for device in _DEVICES)), table)
