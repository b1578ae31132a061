"""Interpolating bad channels, or else leaving out the channel or the windows."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float
from scipy.ndimage import binary_propagation

from jaxeeg.data.quality.faults import Mask, faults_of
from jaxeeg.data.quality.filling import can_fill, filled
from jaxeeg.data.quality.interpolation import can_interpolate, interpolation
from jaxeeg.data.quality.record import BadChannel, Repair
from jaxeeg.data.quality.rejection import without
from jaxeeg.data.windows import LeftOut, Windows


def bad_channels(windows: Windows) -> tuple[list[BadChannel], Mask]:
    """Those of each recording, not yet repaired, and the windows in which they are bad."""
    found, spoilt = [], np.zeros(windows.signals.shape[:2], bool)
    length = windows.signals.shape[2] / windows.sfreq
    for (subject, path), rows in windows.table.groupby(["subject", "path"]).indices.items():
        faults = faults_of(windows.signals[rows], windows.channels)
        for index in np.flatnonzero(faults.lasting(min(windows.hop or length, length))).tolist():
            faulty = faults.any[:, index]
            spoilt[rows, index] = _with_edges(faulty, windows.signals[rows, index])
            name, share = windows.channels[index], round(float(faulty.mean()), 3)
            found.append(BadChannel(subject, path, name, faults.reason(index), share, "kept"))
    return found, spoilt


def repaired(windows: Windows) -> Windows:
    """No recording may come to lack a spatial direction that the person's others have.

    That would give its class away. So splines replace a channel in all of them, if in one.
    """
    found, spoilt = bad_channels(windows)
    if not found:
        return windows
    signals, people, in_part = windows.signals.copy(), set(), set()
    # An unrelated or faint channel shows in too few of its windows to tell which are sound.
    unclear = {(x.subject, x.path) for x in found if x.reason not in ("far too large", "too noisy")}
    for key, rows in windows.table.groupby(["subject", "path"]).indices.items():
        bad, loose = spoilt[rows].any(axis=0), spoilt[rows].any(axis=1)
        possible = bad.any() and key not in unclear and can_interpolate(windows.positions, bad)
        if possible and can_fill(recording := windows[rows], loose):
            signals[np.ix_(rows[loose], bad)] = filled(recording, bad, loose)
            spoilt[rows] = False
            in_part.add(key)
    for subject, rows in windows.table.groupby("subject").indices.items():
        bad = spoilt[rows].any(axis=0)
        if bad.any() and can_interpolate(windows.positions, bad):
            signals[np.ix_(rows, bad)] = interpolation(windows.positions, bad)[bad] @ signals[rows]
            spoilt[rows] = False
            people.add(subject)
    dropped = _channels_to_drop(windows, spoilt)
    channels = tuple(name for name, gone in zip(windows.channels, dropped, strict=True) if not gone)
    lost = np.asarray(spoilt[:, ~dropped].any(axis=1))
    lost &= lost.mean() <= 0.5

    def repair(each: BadChannel) -> Repair:
        if (each.subject, each.path) in in_part:
            return "filled in"
        if each.subject in people:
            return "interpolated"
        if each.channel not in channels:
            return "channel left out"
        return "windows left out" if lost.any() else "kept"

    found = [each._replace(repair=repair(each)) for each in found]
    gone = (LeftOut(x.path, "bad", x.channel) for x in found if x.repair == "channel left out")
    windows = replace(
        windows,
        signals=np.ascontiguousarray(signals[:, ~dropped]),
        channels=channels,
        positions=windows.positions[~dropped],
        left_out=(*windows.left_out, *gone),
        cleaning=replace(windows.cleaning, bad_channels=tuple(found)),
    )
    return without(windows, lost, "spoilt by a bad channel")


def _with_edges(
    faulty: Bool[np.ndarray, "window"], signals: Float[np.ndarray, "window time"]
) -> Bool[np.ndarray, "window"]:
    """With the windows in which a fault begins or ends, which its median does not show."""
    if faulty.all():
        return faulty
    sizes = signals.std(axis=1)
    return binary_propagation(faulty, mask=faulty | (sizes > 2 * np.median(sizes[~faulty])))


def _channels_to_drop(windows: Windows, spoilt: Mask) -> Bool[np.ndarray, "channel"]:
    """One by one, while that keeps more samples than leaving out windows, and over half stay."""
    recordings, sessions = (
        windows.table.groupby(["subject", key]).ngroup().to_numpy() for key in ("path", "session")
    )

    def kept(dropped: Bool[np.ndarray, "channel"]) -> float:
        lost = spoilt[:, ~dropped].any(axis=1)
        # A recording that goes may be its session's only one of a state, which ruins the rest.
        gone = np.bincount(recordings, lost) > 0.9 * np.bincount(recordings)
        return float(
            (~lost & ~np.isin(sessions, sessions[gone[recordings]])).sum() * (~dropped).sum()
        )

    dropped = np.zeros(spoilt.shape[1], bool)
    best = dropped
    while 2 * (dropped.sum() + 1) < len(dropped) and spoilt[:, ~dropped].any():
        trials = np.eye(len(dropped), dtype=bool)[spoilt.any(axis=0) & ~dropped] | dropped
        dropped = max(trials, key=kept)
        best = max(best, dropped, key=kept)
    return best
