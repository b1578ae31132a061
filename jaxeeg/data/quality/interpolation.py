"""Spherical splines (Perrin et al. 1989), as a matrix over the channels."""

from functools import lru_cache

import mne
import numpy as np
from jaxtyping import Bool, Float

Positions = Float[np.ndarray, "channel 3"]
Matrix = Float[np.ndarray, "channel channel"]
FEWEST_GOOD = 7


def can_interpolate(positions: Positions, bad: Bool[np.ndarray, "channel"]) -> bool:
    placed = np.isfinite(positions).all(axis=1)
    return bool(placed[bad].all() and (placed & ~bad).sum() >= max(FEWEST_GOOD, bad.sum() + 1))


def interpolation(positions: Positions, bad: Bool[np.ndarray, "channel"]) -> Matrix:
    """It keeps the good channels. Each row sums to 1, so the reference makes no difference."""
    matrix, placed = np.eye(len(bad)), np.flatnonzero(np.isfinite(positions).all(axis=1))
    if bad.any():
        places = tuple(map(tuple, positions[placed].tolist()))
        matrix[np.ix_(placed, placed)] = _by_mne(places, tuple(bad[placed].tolist()))
    return matrix


@lru_cache(maxsize=256)
def _by_mne(places: tuple[tuple[float, ...], ...], bad: tuple[bool, ...]) -> Matrix:
    points, names = np.array(places), [str(number) for number in range(len(places))]
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(np.eye(len(names)), mne.create_info(names, 1, "eeg"))
        on_head = dict(zip(names, points, strict=True))
        raw.set_montage(mne.channels.make_dig_montage(on_head, coord_frame="head"))
        raw.info["bads"] = [name for name, is_bad in zip(names, bad, strict=True) if is_bad]
        return raw.interpolate_bads(origin=_centre(points)).get_data()


def _centre(points: Positions) -> Float[np.ndarray, "3"]:
    """Of the sphere that fits best; the origin for electrodes in a plane, which fix none."""
    terms = np.c_[2 * points, np.ones(len(points))]
    fitted, _, rank, _ = np.linalg.lstsq(terms, (points**2).sum(axis=1), rcond=1e-3)
    return fitted[:3] if rank == 4 else np.zeros(3)
