"""Interpolating bad channels, or else leaving out the channel or the windows."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool

from jaxeeg.data.quality.faults import Mask, faults_of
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
            spoilt[rows, index] = faulty = faults.any[:, index]
            name, share = windows.channels[index], round(float(faulty.mean()), 3)
            found.append(BadChannel(subject, path, name, faults.reason(index), share, "kept"))
    return found, spoilt


def repaired(windows: Windows) -> Windows:
    """A channel is interpolated in all of a person's recordings, if in one.

    Otherwise that recording alone would lack a spatial direction, and so give its class away.
    """
    found, spoilt = bad_channels(windows)
    if not found:
        return windows
    signals, people = windows.signals.copy(), set()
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
