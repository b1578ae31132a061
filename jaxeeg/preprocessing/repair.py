"""Repairing a person's bad channels, or else leaving out the channel or the windows."""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float
from scipy.ndimage import binary_propagation

from jaxeeg.data.cleaning import BadChannel, Repair
from jaxeeg.data.windows import Signals, Windows
from jaxeeg.preprocessing.bad_channels import Mask, dead_channels, faults_of
from jaxeeg.preprocessing.interpolation import can_fill, can_interpolate, fill, interpolate

Channels = Bool[np.ndarray, "channel"]
DROPPED: Repair = "channel left out"
# A recording that loses this share of its windows counts as lost.
_NEARLY_ALL = 0.9


class Repairs(NamedTuple):
    """What is done about the bad channels of one person's windows.

    Attributes:
        found: Those of each recording.
        filled: An index into the signals and its new values, for each briefly loose channel.
        interpolated: The channels that splines replace in all of the windows.
        unrepaired: Where a channel stays bad.
    """

    found: list[BadChannel]
    filled: list[tuple[Any, Float[np.ndarray, "window channel time"]]]
    interpolated: Channels
    unrepaired: Mask


def fit(seen: Windows, search: bool = True) -> Repairs:
    """Find one person's bad channels. Without `search`, take those on record and the dead ones.

    No recording may come to lack a spatial direction that the person's others have, since that
    would give its class away. So splines replace a channel in all of them, if in one.
    """
    if not search:
        return Repairs([], [], on_record(seen), dead_channels(seen.signals))
    found, bad = find(seen)
    filled, in_part = [], set()
    # An unrelated or faint channel shows in too few of its windows to tell which are sound.
    unclear = {x.path for x in found if x.reason in ("far too small", "unrelated to the others")}
    for path in {x.path for x in found} - unclear:
        rows = np.flatnonzero(seen.table["path"] == path)
        channels, loose = np.any(bad[rows], axis=0), np.any(bad[rows], axis=1)
        if can_interpolate(seen.positions, channels) and can_fill(recording := seen[rows], loose):
            filled.append((np.ix_(rows[loose], channels), fill(recording, channels, loose)))
            bad[rows] = False
            in_part.add(path)
    lasting = np.any(bad, axis=0)
    lasting &= can_interpolate(seen.positions, lasting)
    otherwise: Repair = "interpolated" if lasting.any() else "windows left out"
    found = [x._replace(repair="filled in" if x.path in in_part else otherwise) for x in found]
    return Repairs(found, filled, lasting, bad & ~lasting)


def apply(repairs: Repairs, seen: Windows) -> Signals:
    """The repaired signals of the windows that `repairs` were fitted on."""
    signals = seen.signals.copy() if repairs.filled else seen.signals
    for index, values in repairs.filled:
        signals[index] = values
    return interpolate(seen.positions, repairs.interpolated, signals)


def find(windows: Windows) -> tuple[list[BadChannel], Mask]:
    """The channels that are bad for long in each recording, and the windows in which they are."""
    found, bad = [], np.zeros(windows.signals.shape[:2], bool)
    length = windows.signals.shape[2] / windows.sfreq
    for (subject, path), rows in windows.table.groupby(["subject", "path"]).indices.items():
        faults = faults_of(windows.signals[rows], windows.channels, windows.positions)
        for index in np.flatnonzero(faults.lasting(min(windows.hop or length, length))).tolist():
            faulty = faults.any[:, index]
            bad[rows, index] = _with_edges(faulty, windows.signals[rows, index])
            name, share = windows.channels[index], round(float(faulty.mean()), 3)
            found.append(BadChannel(subject, path, name, faults.reason(index), share, "kept"))
    return found, bad


def on_record(person: Windows) -> Channels:
    """The channels that were interpolated when these windows were loaded."""
    names = [
        each.channel
        for each in person.cleaning.bad_channels
        if each.repair.startswith("interpolated") and each.subject in person.subjects
    ]
    bad = np.isin(person.channels, names)
    return bad & can_interpolate(person.positions, bad)


def _with_edges(
    faulty: Bool[np.ndarray, "window"], signals: Float[np.ndarray, "window time"]
) -> Bool[np.ndarray, "window"]:
    """With the windows in which a fault begins or ends, which its median does not show."""
    if faulty.all():
        return faulty
    sizes = signals.std(axis=1)
    return binary_propagation(faulty, mask=faulty | (sizes > 2 * np.median(sizes[~faulty])))


class ChannelChoice(NamedTuple):
    """What a study does about the channels that could not be repaired.

    Attributes:
        searched: The channels that work in most recordings, among which bad ones are looked for.
        channels: Those of them that stay.
        drops_windows: Whether windows with a bad channel go. They stay if most would.
    """

    searched: tuple[str, ...]
    channels: tuple[str, ...]
    drops_windows: bool = True

    def outcome(self, bad: BadChannel) -> BadChannel:
        if bad.repair == "windows left out" and bad.channel not in self.channels:
            return bad._replace(repair=DROPPED)
        stays = bad.repair == "windows left out" and not self.drops_windows
        return bad._replace(repair="kept") if stays else bad


def working_channels(table: pd.DataFrame, dead: Mask, repair: bool) -> Channels:
    """Those that are dead in under half of the recordings; without `repair`, in none."""
    share = pd.DataFrame(dead).groupby(table["path"].to_numpy()).all().to_numpy().mean(axis=0)
    return share < 0.5 if repair else share == 0


def choose_channels(
    channels: tuple[str, ...],
    table: pd.DataFrame,
    bad: Mask,
    dead: Mask,
    is_target: Bool[np.ndarray, "window"],
) -> ChannelChoice:
    """Drop channels one by one, while that keeps more samples than dropping their bad windows.

    Over half of them stay. None of the target's recordings is given up if a channel can go instead.
    """
    if not bad.any():
        return ChannelChoice(channels, channels)
    recordings, sessions = (
        table.assign(target=is_target).groupby(["target", "subject", key]).ngroup().to_numpy()
        for key in ("path", "session")
    )

    def kept(dropped: Channels) -> tuple[int, int]:
        lost = bad[:, ~dropped].any(axis=1)
        # A recording that goes may be its session's only one of a state, which ruins the rest.
        gone = (np.bincount(recordings, lost) > _NEARLY_ALL * np.bincount(recordings))[recordings]
        samples = (~lost & ~np.isin(sessions, sessions[gone])).sum() * (~dropped).sum()
        return -(gone & is_target).sum(), samples

    best = dropped = np.zeros(len(channels), bool)
    while 2 * (dropped.sum() + 1) < len(dropped) and bad[:, ~dropped].any():
        trials = np.eye(len(dropped), dtype=bool)[bad.any(axis=0) & ~dropped] | dropped
        dropped = max(trials, key=kept)
        best = max(best, dropped, key=kept)
    drops_windows = bool(bad[:, ~best].any(axis=1).mean() <= 0.5)
    if not drops_windows and not (best | dead.any(axis=0)).all():  # zeros cannot be kept
        best = best | dead.any(axis=0)
    return ChannelChoice(channels, tuple(compress(channels, ~best)), drops_windows)
