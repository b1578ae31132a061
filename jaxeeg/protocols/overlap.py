"""Windows that share samples must not lie on both sides of a split."""

import numpy as np

from jaxeeg.data.windows import Windows
from jaxeeg.protocols.folds import Rows


def apart_from(windows: Windows, rows: Rows, others: Rows) -> Rows:
    """Those of `rows` that share no moment of a recording with any of `others`."""
    # Half a sample less, since onsets are rounded.
    reach = (windows.signals.shape[2] - 0.5) / windows.sfreq
    onsets, clear = windows.times, np.ones(len(rows), bool)
    paths = windows.table["path"].iloc
    taken = paths[others].groupby(paths[others].array).indices
    for path, places in paths[rows].groupby(paths[rows].array).indices.items():
        if path in taken:
            starts, own = np.sort(onsets[others[taken[path]]]), onsets[rows[places]]
            within = np.searchsorted(starts, own - reach), np.searchsorted(starts, own + reach)
            clear[places] = within[0] == within[1]
    return rows[clear]
