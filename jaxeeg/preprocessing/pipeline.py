"""Cleaning one person's windows: repair, common average, rejection and rank, in that order.

`fit` estimates a state from the windows that may be seen. `apply` cleans later windows with that
state and with their own past, so a file and a live signal give the same result.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxeeg.data.windows import LeftOut, Signals, Windows
from jaxeeg.errors import require
from jaxeeg.preprocessing import rank, rejection, repair
from jaxeeg.preprocessing.bad_channels import Detector, Mask, dead_channels
from jaxeeg.preprocessing.interpolation import Matrix, Positions, can_interpolate, interpolate
from jaxeeg.settings import Preprocessing


class State(NamedTuple):
    """All that cleaning estimates from a person, and that a saved model keeps of them.

    Attributes:
        interpolated: The channels that are replaced by splines in every window.
        limit: The peak-to-peak amplitude in µV above which a window is rejected.
        projection: Onto the spatial subspace that the person's recordings share.
        by_distance: Whether bad channels are judged by their distance to the others. Models of
            earlier releases did not.
    """

    interpolated: Sequence[str] = ()
    limit: float | None = None
    projection: Matrix | None = None
    by_distance: bool = True


class Cleaned(NamedTuple):
    """Every window that went in, with masks of those to leave out.

    Attributes:
        bad: The channels that were still bad after the state's had been interpolated.
        spoilt: The windows in which those could not be repaired.
        rejected: The other windows that exceed the limit.
    """

    signals: Signals
    bad: Mask
    spoilt: Bool[np.ndarray, "window"]
    rejected: Bool[np.ndarray, "window"]

    @property
    def kept(self) -> Bool[np.ndarray, "window"]:
        return ~(self.spoilt | self.rejected)

    @classmethod
    def joined(cls, parts: Sequence["Cleaned"], rows: Sequence[np.ndarray]) -> "Cleaned":
        """The parts' windows, each put in its row."""
        count = sum(map(len, rows))
        whole = cls(*(np.empty((count, *each.shape[1:]), each.dtype) for each in parts[0]))
        for part, own in zip(parts, rows, strict=True):
            for array, values in zip(whole, part, strict=True):
                array[own] = values
        return whole


def fit(
    seen: Windows,
    how: Preprocessing,
    repairs: repair.Repairs,
    choice: repair.ChannelChoice | None = None,
) -> tuple[State, Cleaned]:
    """Estimate a person's state, and clean the windows that it comes from.

    Args:
        seen: Filtered windows of one person.
        repairs: What `repair.fit` made of them.
        choice: What a study does about the rest. Default: keep all channels, and drop windows.
    """
    signals, bad = repair.apply(repairs, seen), repairs.unrepaired
    interpolated = list(compress(seen.channels, repairs.interpolated))
    if choice and choice.channels != seen.channels:
        stay = np.isin(seen.channels, choice.channels)
        signals, bad, seen = signals[:, stay], bad[:, stay], seen.on_channels(choice.channels)
    signals = _referenced(np.ascontiguousarray(signals), how)
    spoilt = np.any(bad, axis=1) & (choice is None or choice.drops_windows)
    limit = rejection.fit(signals[~spoilt], how.reject) if how.reject else None
    cleaned = Cleaned(signals, bad, spoilt, rejection.apply(limit, signals) & ~spoilt)
    projection = rank.fit(replace(seen, signals=signals)[cleaned.kept]) if how.match_rank else None
    state = State(interpolated, limit, projection)
    return state, cleaned._replace(signals=rank.apply(projection, signals))


class OnlineCleaner:
    """Applies a state to the windows of one recording or stream, which come in their order."""

    def __init__(self, channels: Sequence[str], positions: Positions, how: Preprocessing) -> None:
        self._channels, self._positions, self._how = channels, positions, how
        self._detect = Detector(channels)

    def __call__(self, state: State, signals: Signals) -> Cleaned:
        places = self._positions if state.by_distance else None
        bad = self._detect(signals, places) if self._how.repair else dead_channels(signals)
        signals, spoilt = signals.copy(), np.zeros(len(signals), bool)
        for row in np.flatnonzero(bad.any(axis=1)):
            if self._how.repair and can_interpolate(self._positions, bad[row]):
                signals[row] = interpolate(self._positions, bad[row], signals[row])
            else:
                spoilt[row] = True
        signals = interpolate(self._positions, np.isin(self._channels, state.interpolated), signals)
        signals = _referenced(signals, self._how)
        rejected = rejection.apply(state.limit, signals) & ~spoilt
        return Cleaned(rank.apply(state.projection, signals), bad, spoilt, rejected)


def apply(state: State, windows: Windows, how: Preprocessing) -> Cleaned:
    """Clean later windows of the state's person, each recording by itself."""
    recordings = [
        rows[np.argsort(windows.times[rows], kind="stable")]
        for rows in windows.table.groupby("path").indices.values()
    ]
    parts = [
        OnlineCleaner(windows.channels, windows.positions, how)(state, windows.signals[rows])
        for rows in recordings
    ]
    return Cleaned.joined(parts, recordings)


def kept_windows(windows: Windows, cleaned: Cleaned) -> Windows:
    """What cleaning left of `windows`, with the losses counted by class and by recording."""
    table, cleaning = windows.table, windows.cleaning
    if cleaning.bad_channels or cleaning.reject or not cleaned.kept.all():
        counts = table["label"].value_counts()
        cleaning = replace(
            cleaning,
            windows=cleaning.windows
            or {name: int(counts[name]) for name in (*windows.classes, "") if name in counts},
            rejected=dict(Counter(cleaning.rejected) + Counter(table["label"][~cleaned.kept])),
        )
    seconds, rest = windows.signals.shape[2] / windows.sfreq, ~cleaned.spoilt
    left_out = (
        *windows.left_out,
        *_lost_seconds(table, cleaned.spoilt, seconds, "spoilt by a bad channel"),
        *_lost_seconds(table[rest], cleaned.rejected[rest], seconds, "rejected for its size"),
    )
    windows = replace(windows, signals=cleaned.signals, cleaning=cleaning, left_out=left_out)
    return windows if cleaned.kept.all() else windows[cleaned.kept]


def _lost_seconds(
    table: pd.DataFrame, lost: Bool[np.ndarray, "window"], length: float, reason: str
) -> list[LeftOut]:
    """For each recording, the time that lies in lost windows only. Windows may overlap."""

    def covered(onsets: pd.Series) -> float:
        return float(np.minimum(np.diff(np.sort(onsets), append=np.inf), length).sum())

    return [
        LeftOut(str(path), reason, "", round(covered(x.onset) - covered(x.onset[~x.lost]), 6))
        for path, x in table.assign(lost=lost).groupby("path", sort=False)
        if x.lost.any()
    ]


def _referenced(signals: Signals, how: Preprocessing) -> Signals:
    if how.reference != "average":
        return signals
    require(signals.shape[1] > 1, "--reference average needs at least two channels.")
    return signals - signals.mean(axis=1, keepdims=True)
