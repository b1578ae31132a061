"""Cleaning as a saved model does it: window by window, and without looking ahead."""

from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool

from jaxeeg.data.quality.faults import Mask, Signals, Watch
from jaxeeg.data.quality.interpolation import Matrix, can_interpolate, interpolation
from jaxeeg.data.quality.record import Repair
from jaxeeg.data.quality.rejection import peak_to_peak, without
from jaxeeg.data.quality.repair import bad_channels
from jaxeeg.data.windows import Windows
from jaxeeg.errors import listing, require
from jaxeeg.features.inputs import Layout, positions_in


class Mended(NamedTuple):
    """`lost` are the windows whose `bad` channels could not be interpolated."""

    signals: Signals
    bad: Mask
    lost: Bool[np.ndarray, "window"]


class Mender:
    """For the windows of one recording or stream in their order, before any common average."""

    def __init__(self, layout: Layout) -> None:
        self._watch, self._positions = Watch(layout.channels), positions_in(layout)

    def __call__(self, signals: Signals) -> Mended:
        bad, lost, signals = self._watch(signals), np.zeros(len(signals), bool), signals.copy()
        for row in np.flatnonzero(bad.any(axis=1)):
            if can_interpolate(self._positions, bad[row]):
                signals[row] = interpolation(self._positions, bad[row]) @ signals[row]
            else:
                lost[row] = True
        return Mended(signals, bad, lost)


def mended(windows: Windows, layout: Layout) -> Windows:
    """`windows` have the layout's channels. Those that are bad for long are named one by one."""
    signals, bad = windows.signals.copy(), np.zeros(windows.signals.shape[:2], bool)
    lost = np.zeros(len(windows), bool)
    for rows in windows.table.groupby("path").indices.values():
        signals[rows], bad[rows], lost[rows] = Mender(layout)(signals[rows])
    if not bad.any():
        return windows
    names = listing(list(compress(windows.channels, bad.sum(axis=0))))
    require(
        not lost.all(),
        f"In {windows.name}, every window has a bad channel ({names}), and this model has too few "
        "electrodes with positions to interpolate. Check the contact, or fit a model with "
        "--exclude-channels or --no-repair.",
    )
    count = (bad.any(axis=1) & ~lost).sum()
    repair: Repair = "interpolated while bad" if count else "windows left out"
    found = tuple(each._replace(repair=repair) for each in bad_channels(windows)[0])
    notes = [f"In {count:,} windows, {names} had to be interpolated."] if count else []
    windows = replace(
        windows,
        signals=signals,
        notes=(*windows.notes, *notes),
        cleaning=replace(windows.cleaning, bad_channels=found),
    )
    return without(windows, lost, f"spoilt by a bad channel ({names})")


def within(limit: float | None, windows: Windows) -> Windows:
    """Those that --reject leaves."""
    if limit is None:
        return windows
    sizes = peak_to_peak(windows.signals)
    require(
        sizes.min() <= limit,
        f"Every window of {windows.name} exceeds this model's limit of {limit:.0f} µV from peak to "
        "peak. Check the electrodes and the unit; under --reject auto, calibrate for this person.",
    )
    return without(windows, sizes > limit, f"over {limit:.0f} µV from peak to peak")


def lasting_channels(person: Windows) -> list[str]:
    """Those that were bad in the calibration, which so lacks their directions for good."""
    names = {
        each.channel
        for each in person.cleaning.bad_channels
        if each.repair in ("interpolated", "interpolated while bad")
        and each.subject in person.subjects
    }
    bad = np.isin(person.channels, list(names))
    return list(compress(person.channels, bad)) if can_interpolate(person.positions, bad) else []


def mixing(info: dict[str, Any], layout: Layout) -> Matrix | None:
    """What all of one person's windows are multiplied by: interpolation, then --match-rank's."""
    projection = None if info.get("projection") is None else np.array(info["projection"])
    if not info.get("interpolated"):
        return projection
    matrix = interpolation(positions_in(layout), np.isin(layout.channels, info["interpolated"]))
    if layout.reference == "average":
        matrix = matrix - matrix.mean(axis=0)
    return matrix if projection is None else projection @ matrix
