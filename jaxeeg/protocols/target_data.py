"""What may be seen of a person, and what is then scored."""

import math

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxeeg.data.sessions import in_order
from jaxeeg.data.windows import Windows
from jaxeeg.errors import require
from jaxeeg.protocols.folds import Rows
from jaxeeg.protocols.overlap import apart_from
from jaxeeg.settings import Splitting


def divide(windows: Windows, rows: Rows, name: str, settings: Splitting) -> tuple[Rows, Rows]:
    """A target's rows to adapt on, and those to score."""
    if settings.by_session:
        early = _in_first_session(windows.table.iloc[rows], name)
    elif settings.target_data == "calibration":
        early = _early_in_recording(windows.table.iloc[rows], name, settings.calibration)
    else:
        return (rows if settings.target_data == "all" else rows[:0]), rows
    return rows[early], apart_from(windows, rows[~early], rows[early])


def share_of(windows: Windows, rows: Rows, share: float, seed: int) -> Rows:
    """A random part of `rows` that depends on their content, and not on their order."""
    shuffled = np.random.default_rng(seed).permutation(windows.in_content_order(rows))
    return np.sort(shuffled[: math.ceil(round(share * len(rows), 6))])


def _in_first_session(table: pd.DataFrame, subject: str) -> Bool[np.ndarray, "row"]:
    sessions = table["session"].unique()
    first = sessions[0] if len(sessions) == 1 else in_order(set(sessions), subject)[0]
    return (table["session"] == first).to_numpy()


def _early_in_recording(table: pd.DataFrame, name: str, share: float) -> Bool[np.ndarray, "row"]:
    onsets = table.groupby("path")["onset"]
    early = (onsets.rank(method="first") <= np.round(share * onsets.transform("size"))).to_numpy()
    require(
        early.any() and not early.all(),
        f"The recordings of {name} are too short to give {share:.0%} of their windows to "
        "calibration and score the rest. Change --calibration or --window.",
    )
    return early
