"""What may be seen of a person, and what is then scored."""

import math
from contextlib import suppress

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxeeg.data.sessions import in_order
from jaxeeg.data.windows import Windows
from jaxeeg.errors import InputError, require, unknown
from jaxeeg.protocols.folds import Rows
from jaxeeg.protocols.overlap import apart_from
from jaxeeg.settings import Splitting


def divide(windows: Windows, rows: Rows, name: str, settings: Splitting) -> tuple[Rows, Rows]:
    """A person's rows to adapt on, and those to score. Either may be empty."""
    if settings.by_session:
        early = _in_first_session(windows.table.iloc[rows], name)
    elif settings.target_data == "calibration":
        early = _early_in_recording(windows.table.iloc[rows], settings.calibration)
    else:
        return (rows if settings.target_data == "all" else rows[:0]), rows
    seen = rows[early]
    if settings.baseline is not None:
        seen = _of_baseline(windows, seen, name, settings.baseline)
    return seen, apart_from(windows, rows[~early], seen)


def calibration_of(windows: Windows, rows: Rows, name: str, baseline: str | None) -> Rows:
    """What a lab would have recorded first of this source, had they been the new person."""
    table = windows.table.iloc[rows]
    if baseline is not None:
        return _of_baseline(windows, rows[_in_first_session(table, name)], name, baseline)
    with suppress(InputError):  # sessions in no clear order
        first = _in_first_session(table, name)
        if not first.all() and set(table["label"][first]) == set(table["label"]):
            return rows[first]
    early = _early_in_recording(table, Splitting.calibration)
    return rows[early] if early.any() else rows


def share_of(windows: Windows, rows: Rows, share: float, seed: int) -> Rows:
    """A random part of `rows` that depends on their content, and not on their order."""
    shuffled = np.random.default_rng(seed).permutation(windows.in_content_order(rows))
    return np.sort(shuffled[: math.ceil(round(share * len(rows), 6))])


def _in_first_session(table: pd.DataFrame, subject: str) -> Bool[np.ndarray, "row"]:
    sessions = table["session"].unique()
    first = sessions[0] if len(sessions) == 1 else in_order(set(sessions), subject)[0]
    return (table["session"] == first).to_numpy()


def _early_in_recording(table: pd.DataFrame, share: float) -> Bool[np.ndarray, "row"]:
    onsets = table.groupby("path")["onset"]
    return (onsets.rank(method="first") <= np.round(share * onsets.transform("size"))).to_numpy()


def _of_baseline(windows: Windows, first: Rows, name: str, baseline: str) -> Rows:
    if baseline not in windows.classes:
        raise unknown("label in --baseline", baseline, windows.classes)
    rows = first[windows.labels[first] == windows.classes.index(baseline)]
    require(
        len(rows),
        f"The first session of {name} has no window of {baseline} to be centred on. Leave that "
        "person out with --subjects.",
    )
    return rows
