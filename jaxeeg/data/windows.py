"""Labelled windows: what every reader gives and every method starts from."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Float, Float32, Int, UInt64

from jaxeeg.data.cleaning import Cleaning
from jaxeeg.errors import listing, require
from jaxeeg.formatting import as_html
from jaxeeg.settings.classes import number_in

Signals: TypeAlias = Float[np.ndarray, "window channel time"]
Rows: TypeAlias = Int[np.ndarray, "row"]
Selection: TypeAlias = int | slice | Sequence[int] | Sequence[bool] | np.ndarray | pd.Series


class LeftOut(NamedTuple):
    """Something in a recording that is in no window."""

    path: str
    reason: str
    channel: str = ""
    seconds: float = 0.0


class Timeline(NamedTuple):
    """What is known of when the recordings were made, by session and path.

    Attributes:
        dates: As a manifest, a table or BIDS writes them.
        started: By the files' own headers or clocks.
        order: The sessions as --session-order gives them.
    """

    dates: Mapping[tuple[str, str], str] = {}
    started: Mapping[tuple[str, str], datetime] = {}
    order: tuple[str, ...] = ()


_UNDATED = Timeline()


@dataclass(frozen=True, eq=False, kw_only=True)
class Windows:
    """Equally long pieces of EEG in µV, and a table that describes each.

    Attributes:
        table: One row per window: subject, session, label, path, and onset in seconds.
        positions: Electrodes in metres (x right, y front, z up); NaN where unknown.
        band: Edges of the band-pass that the signals went through, in Hz.
        band_powers: True for a set that has no signals. `signals` then holds theta, alpha and
            beta power for one frame after another, `sfreq` values to the second.
        features: True for ready-made features. `signals` then holds them as window × channel ×
            band; in a flat table, each column is a channel with one value.
        class_order: As --classes gave it. Other classes follow by their numbers or names.
        rates: Each recording's own sampling rate in Hz, by its path in `table`.
        hop: Seconds from one window's start to the next one's; None if that is their length.
        shifts: What `times` adds to each onset.
        loaded_with: The options of `load_windows`, and whether the data came as "epochs". None
            for windows that were made otherwise.
        cleaning: The bad channels, rejected windows and mains noise of the data as loaded.
        timeline: The recordings' dates and start times, which give the order of sessions.
        marks: A hash of each recording's samples as they were read, by its path in `table`.

    Windows are selected as the rows of an array are:

    >>> import jaxeeg
    >>> windows = jaxeeg.load_windows("simulated:subjects=2,sessions=1,levels=2,seconds=10")
    >>> len(windows), len(windows[:3]), windows[windows.table["subject"] == "S02"].subjects
    (20, 3, ('S02',))
    """

    signals: Float32[np.ndarray, "window channel time"]
    table: pd.DataFrame
    channels: tuple[str, ...]
    positions: Float32[np.ndarray, "channel 3"]
    sfreq: float
    band: tuple[float, float]
    name: str
    reference: str = "recorded"
    causal: bool = False
    simulated: bool = False
    band_powers: bool = False
    features: bool = False
    class_order: tuple[str, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    notes: tuple[str, ...] = ()
    rates: Mapping[str, float] = field(default_factory=dict)
    loaded_with: Mapping[str, Any] | None = None
    hop: float | None = None
    shifts: Float[np.ndarray, "window"] = field(default_factory=lambda: np.zeros(0))
    cleaning: Cleaning = field(default_factory=Cleaning)
    # The class's own default also serves the pickles of earlier releases.
    timeline: Timeline = _UNDATED
    marks: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        expected = (len(self.table), len(self.channels))
        require(
            self.signals.ndim == 3 and self.signals.shape[:2] == expected,
            f"Signals of shape {self.signals.shape} do not fit {expected[0]} table rows and "
            f"{expected[1]} channels.",
        )
        require(np.isfinite(self.signals).all(), "Some windows hold non-finite values.")
        if len(self.shifts) != len(self):
            object.__setattr__(self, "shifts", np.zeros(len(self)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"marks": {}} | state)  # an earlier release's pickle has none

    def __len__(self) -> int:
        return len(self.signals)

    def __getitem__(self, rows: Selection) -> "Windows":
        """The windows at an index, a slice or a list of indices, or where a mask is true."""
        chosen = np.arange(len(self))[rows if isinstance(rows, slice) else _as_index(rows)]
        table = self.table.iloc[chosen].reset_index(drop=True)
        return replace(self, signals=self.signals[chosen], table=table, shifts=self.shifts[chosen])

    def __repr__(self) -> str:
        counts = self.table["label"].value_counts()
        _, channels, values = self.signals.shape
        shape = f"{channels} channels × {values / self.sfreq:g} s at {self.sfreq:g} Hz"
        return (
            f"<Windows of {self.name}: {len(self):,} × "
            f"{f'{channels * values:,} features' if self.features else shape}\n"
            f"  {len(self.subjects)} subjects: {listing(self.subjects)}\n"
            f"  classes: {listing([f'{name} ({counts[name]:,})' for name in self.classes])}\n"
            f"  channels: {listing(self.channels)}>"
        )

    def _repr_html_(self) -> str:
        counts = pd.crosstab(self.table["subject"], self.table["label"])
        return as_html(self, counts.reindex(self.subjects).to_html(max_rows=20))

    @cached_property
    def subjects(self) -> tuple[str, ...]:
        return tuple(sorted(self.table["subject"].unique(), key=natural_order))

    @cached_property
    def classes(self) -> tuple[str, ...]:
        labels = sorted(self.table["label"].unique(), key=natural_order)
        labels = [each for each in labels if each] or labels  # a new person's have none
        if not np.isnan([number_in(each) for each in labels]).any():
            labels.sort(key=number_in)
        first = [name for name in self.class_order if name in labels]
        return (*first, *(name for name in labels if name not in first))

    @cached_property
    def labels(self) -> Int[np.ndarray, "window"]:
        """Each window's index in `classes`."""
        return pd.Index(self.classes).get_indexer(self.table["label"]).astype(np.int32)

    @property
    def has_signals(self) -> bool:
        return not (self.band_powers or self.features)

    @property
    def times(self) -> Float[np.ndarray, "window"]:
        """Each window's start in its recording, in seconds.

        It is the onset, except for epochs: their onsets count as if they lay end to end.
        """
        return self.table["onset"].to_numpy(float) + self.shifts

    @cached_property
    def fingerprints(self) -> UInt64[np.ndarray, "window"]:
        """A hash of each window's samples. Sorting by it gives an order that reveals nothing."""
        hashes = (hashlib.sha256(window.tobytes()).digest()[:8] for window in self.signals)
        return np.frombuffer(b"".join(hashes), dtype="<u8")

    def take(self, rows: Selection) -> "Windows":
        """The same as ``windows[rows]``."""
        return self[rows]

    def on_channels(self, names: Sequence[str]) -> "Windows":
        """With these of the channels, in this order."""
        if tuple(names) == self.channels:
            return self
        rows = [self.channels.index(name) for name in names]
        signals = np.ascontiguousarray(self.signals[:, rows])
        return replace(self, signals=signals, channels=tuple(names), positions=self.positions[rows])

    def followed_by(self, *others: "Windows") -> "Windows":
        """These windows and then the others, which must have been cut alike."""
        if not others:
            return self
        parts = (self, *others)
        return replace(
            self,
            signals=np.concatenate([each.signals for each in parts]),
            table=pd.concat([each.table for each in parts], ignore_index=True),
            shifts=np.concatenate([each.shifts for each in parts]),
        )

    def in_content_order(self, rows: Rows) -> Rows:
        return rows[np.argsort(self.fingerprints[rows], kind="stable")]

    @cached_property
    def digest(self) -> str:
        """Changes whenever a sample, a channel, its position a cell or the classes' order does."""
        described = f"{self.channels}{float(self.sfreq)}{self.table.to_numpy().tolist()}"
        if list(self.classes) != sorted(self.classes, key=natural_order):
            described += str(self.classes)
        arrays = self.fingerprints.tobytes() + np.round(self.positions, 5).tobytes()
        return hashlib.sha256(arrays + described.encode(errors="backslashreplace")).hexdigest()


def _as_index(rows: Selection) -> np.ndarray:
    index: np.ndarray = np.atleast_1d(np.asarray(rows))
    require(
        index.ndim == 1
        and not isinstance(rows, tuple)
        and (index.dtype.kind in "biu" or not index.size),
        "Windows are selected by numbers, a slice or a mask, such as "
        "windows[windows.table['subject'] == '01']. For channels or time, index windows.signals.",
    )
    return index if index.size else index.astype(int)


def natural_order(name: str) -> tuple[list[str | int], str]:
    """A sort key that puts S2 before S10."""
    parts = re.split(r"(\d+)", name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name
