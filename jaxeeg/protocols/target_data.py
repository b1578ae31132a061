"""What may be seen of a person, and what is then scored."""

import math

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxeeg.data.sessions import sessions_of
from jaxeeg.data.windows import Rows, Windows, natural_order
from jaxeeg.errors import InputError, require, unknown
from jaxeeg.protocols.folds import Labels, Split
from jaxeeg.settings import Splitting

# The subject of the recordings that `fit` is given as its target.
NEW_PERSON = ""


def divide(windows: Windows, rows: Rows, name: str, settings: Splitting) -> tuple[Rows, Rows]:
    """A person's rows to adapt on, and those to score. Either may be empty."""
    if name == NEW_PERSON:
        return rows, rows[:0]
    if settings.by_session:
        early = _in_first_session(windows, rows, name)
    elif settings.target_data == "calibration":
        early = _early_in(windows.table.iloc[rows], ["path"], settings.calibration)
    else:
        return (rows if settings.target_data == "all" else rows[:0]), rows
    seen = rows[early]
    if settings.baseline is not None:
        seen = _of_baseline(windows, seen, name, settings.baseline)
    return seen, apart_from(windows, rows[~early], seen)


def session_numbers(windows: Windows) -> Labels:
    """A number for each window's subject and session, which rises with time where that is clear."""
    numbers, count = np.zeros(len(windows), int), 0
    names = windows.table["session"].to_numpy()
    for subject, rows in windows.table.groupby("subject").indices.items():
        try:
            order = sessions_of(windows, subject)
        except InputError:
            order = sorted(set(names[rows]), key=natural_order)
        numbers[rows], count = count + pd.Index(order).get_indexer(names[rows]), count + len(order)
    return numbers


def unbalanced(windows: Windows, rows: Rows, name: str, settings: Splitting, seed: int) -> Rows:
    """Those of a target's rows that --imbalance keeps: a random part, spread over the sessions."""
    if settings.imbalance is None or name == NEW_PERSON:
        return rows
    label, ratio = settings.majority
    if label not in windows.classes:
        raise unknown("label in --imbalance", label, windows.classes)
    shuffled = np.random.default_rng(seed).permutation(windows.in_content_order(rows))
    table = windows.table.iloc[shuffled]
    sizes = pd.Series(1.0, table["label"].unique()).mask(lambda x: x.index == label, ratio)
    require(label in sizes, f"{name} has no window of {label}, which --imbalance needs.")
    counts = (sizes * (table["label"].value_counts() / sizes).min()).round().clip(lower=1)
    parts = table.groupby(["label", "session"])["onset"]
    turns = ((parts.cumcount() + 0.5) / parts.transform("size")).groupby(table["label"])
    return np.sort(shuffled[turns.rank(method="first") <= table["label"].map(counts)])


def first_sessions_suit(windows: Windows) -> bool:
    """Whether every source's sessions have a clear order, and the first has all of its classes."""
    return all(
        _complete_first_session(windows, rows, str(name)).any()
        for name, rows in windows.table.groupby("subject").indices.items()
        if name != NEW_PERSON
    )


def labelled_calibrations(windows: Windows, split: Split) -> tuple[Rows, ...]:
    """The rows that each source gives with labels, as a validation subject. Some always remain.

    They are its calibration windows; failing that its first session, or else the start of each of
    its recordings and classes.
    """

    def of_source(name: str, rows: Rows, calibration: Rows) -> Rows:
        if len(calibration) < len(rows):
            return calibration
        table = windows.table.iloc[rows]
        if (first := _complete_first_session(windows, rows, name)).any() and not first.all():
            return rows[first]
        early = _early_in(table, ["path", "label"], Splitting.calibration)
        return rows[early] if early.any() else rows

    sources = split.sources
    return tuple(map(of_source, sources, sources.values(), split.rehearsal or sources.values()))


def apart_from(windows: Windows, rows: Rows, others: Rows, gap: int = 0) -> Rows:
    """Those of `rows` that lie `gap` windows' lengths clear of all `others` in their recording."""
    # Half a sample less, since onsets are rounded.
    reach = ((1 + gap) * windows.signals.shape[2] - 0.5) / windows.sfreq
    onsets, clear = windows.times, np.ones(len(rows), bool)
    paths = windows.table["path"].iloc
    taken = paths[others].groupby(paths[others].array).indices
    for path, places in paths[rows].groupby(paths[rows].array).indices.items():
        if path in taken:
            starts, own = np.sort(onsets[others[taken[path]]]), onsets[rows[places]]
            within = np.searchsorted(starts, own - reach), np.searchsorted(starts, own + reach)
            clear[places] = within[0] == within[1]
    return rows[clear]


def share_of(windows: Windows, rows: Rows, share: float, seed: int) -> Rows:
    """A random part of `rows` that depends on their content, and not on their order."""
    shuffled = np.random.default_rng(seed).permutation(windows.in_content_order(rows))
    return np.sort(shuffled[: math.ceil(round(share * len(rows), 6))])


def _in_first_session(windows: Windows, rows: Rows, subject: str) -> Bool[np.ndarray, "row"]:
    table = windows.table.iloc[rows]
    present = list(table["session"].unique())
    order = present if len(present) == 1 else sessions_of(windows, table["subject"].iloc[0])
    first = min(present, key=order.index)
    return (table["session"] == first).to_numpy()


def _complete_first_session(windows: Windows, rows: Rows, subject: str) -> Bool[np.ndarray, "row"]:
    """No rows, if the first session lacks a class or the order of sessions is not clear."""
    table = windows.table.iloc[rows]
    try:
        first = _in_first_session(windows, rows, subject)
    except InputError:
        return np.zeros(len(table), bool)
    return first & (set(table["label"][first]) == set(table["label"]))


def _early_in(table: pd.DataFrame, keys: list[str], share: float) -> Bool[np.ndarray, "row"]:
    onsets = table.groupby(keys)["onset"]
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
