"""The same samples in two recordings, also after rescaling or a change of format."""

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy.spatial import KDTree

from jaxeeg.data.windows import Windows

# The correlation of two windows' steps from sample to sample. EEG never repeats itself so well.
_SAME = 0.99
_DIRECTIONS, _NEIGHBOURS, _AT_ONCE = 12, 4, 256


def copies(windows: Windows) -> list[str]:
    """A message for each pair of recordings of which one would be trained on, the other scored."""
    keys = ["subject", "session", "label", "path"]
    table = windows.table[keys]
    firsts = table.assign(row=range(len(table))).groupby(windows.fingerprints)["row"]
    exact = np.c_[firsts.transform("first"), range(len(table))]
    whose = table.groupby(keys[:2]).ngroup().to_numpy()
    files = table.groupby([*keys[:2], "path"]).ngroup().to_numpy()
    near = _alike(windows.signals)
    # A signal that repeats itself, such as a test tone, proves nothing.
    near = near[~np.isin(near, near[files[near[:, 0]] == files[near[:, 1]]]).any(axis=1)]
    pairs = np.vstack([exact[whose[exact[:, 0]] != whose[exact[:, 1]]], near])
    pairs = pairs[~pd.DataFrame(files[pairs]).duplicated().to_numpy()]

    def described(row: int) -> str:
        subject, session, label, path = table.iloc[row]
        parts = (
            f"subject {subject}" if subject else "the target",
            session and f"session {session}",
        )
        return f"{path} ({', '.join(filter(None, (*parts, label)))})"

    return [
        f"{described(first)} and {described(second)} hold the same samples, which would leak from "
        "training into scoring. Remove one, or use --subjects."
        for first, second in pairs
    ]


def _alike(signals: Float[np.ndarray, "window channel time"]) -> Int[np.ndarray, "pair 2"]:
    """Pairs of windows that correlate by `_SAME`, sought by a random projection."""
    size = signals.shape[1] * (signals.shape[2] - 1)
    if size < 64:  # so few values can agree by chance
        return np.zeros((0, 2), int)
    directions = np.random.default_rng(0).standard_normal((size, _DIRECTIONS), np.float32)
    parts = np.array_split(signals, -(-len(signals) // _AT_ONCE))
    points = np.vstack([_unit_steps(part) @ directions for part in parts])
    points = np.vstack([points, -points])  # a copy may be upside down
    reach = 2 * np.sqrt(2 * (1 - _SAME) * _DIRECTIONS)
    found = KDTree(points).query(points[: len(signals)], _NEIGHBOURS, distance_upper_bound=reach)[1]
    rows, ranks = np.nonzero(found < len(points))
    pairs = np.unique(np.sort(np.c_[rows, found[rows, ranks] % len(signals)]), axis=0)
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    same = [abs(np.dot(*_unit_steps(signals[pair]))) > _SAME for pair in pairs]
    return pairs[np.array(same, bool)]


def _unit_steps(signals: Float[np.ndarray, "window channel time"]) -> Float[np.ndarray, "window n"]:
    """Each channel weighs the same, so that neither gains nor one noisy channel matter."""
    steps = np.diff(signals)
    lengths = np.linalg.norm(steps, axis=2, keepdims=True) * np.sqrt(np.float32(steps.shape[1]))
    return (steps / (lengths + 1e-30)).reshape(len(steps), -1)
