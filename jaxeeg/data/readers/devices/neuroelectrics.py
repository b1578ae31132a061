"""Enobio and Starstim's .easy: EEG in nV, perhaps motion, a marker, the time in ms.

The .info file beside it names the channels and states the rate.
"""

import re

from jaxeeg.data.limits import MANIFEST_BYTES
from jaxeeg.data.readers.delimited import stated_rate
from jaxeeg.data.readers.table import Table
from jaxeeg.data.text import read_text
from jaxeeg.errors import require

# Without motion, with it, and either with the additional channel.
_BESIDE_EEG = (2, 5, 3, 6)


def neuroelectrics(table: Table) -> Table | None:
    if table.file.suffix.lower() != ".easy":
        return None
    info, width = table.file.with_suffix(".info"), len(table.names)
    text = read_text(info, "latin-1", MANIFEST_BYTES) if info.is_file() else ""
    names = re.findall(r"^\s*Channel \d+: *(\S+)", text, re.MULTILINE)
    counts = [
        each for each in ([len(names)] if names else (8, 20, 32)) if width - each in _BESIDE_EEG
    ]
    require(
        counts,
        f"{table.file} has {width} columns, which does not fit "
        f"{f'the {len(names)} channels in {info.name}' if names else '8, 20 or 32 channels'} with "
        "a marker and a time. Put its own .info file beside it.",
    )
    named = dict(enumerate(names)) | {width - 2: "marker", width - 1: "timestamp (ms)"}
    return table.with_layout(range(counts[0]), named)._replace(
        rate=stated_rate(text), device_rates=(500,), microvolts=1e-3
    )
