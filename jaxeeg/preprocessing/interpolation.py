"""Replacing bad channels: by spherical splines, or by regression on a recording's sound part."""

from functools import lru_cache

import mne
import numpy as np
from jaxtyping import Bool, Float

from jaxeeg.data.windows import Windows
from jaxeeg.preprocessing.rank import Matrix, fewest_windows

Positions = Float[np.ndarray, "channel 3"]
FEWEST_GOOD, _MOST_BANDS = 7, 6


def can_interpolate(positions: Positions, bad: Bool[np.ndarray, "channel"]) -> bool:
    placed = np.isfinite(positions).all(axis=1)
    return bool(placed[bad].all() and (placed & ~bad).sum() >= max(FEWEST_GOOD, bad.sum() + 1))


def interpolate(
    positions: Positions, bad: Bool[np.ndarray, "channel"], signals: Float[np.ndarray, "... time"]
) -> Float[np.ndarray, "... time"]:
    """Replace the bad channels by spherical splines (Perrin et al. 1989) through the good ones.

    The weights for a channel sum to 1, so the reference makes no difference.
    """
    if not bad.any():
        return signals
    matrix, placed = np.eye(len(bad)), np.flatnonzero(np.isfinite(positions).all(axis=1))
    places = tuple(map(tuple, positions[placed].tolist()))
    matrix[np.ix_(placed, placed)] = _by_mne(places, tuple(bad[placed].tolist()))
    repaired = signals.copy()
    repaired[..., bad, :] = matrix[bad] @ signals
    return repaired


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


def can_fill(recording: Windows, spoilt: Bool[np.ndarray, "window"]) -> bool:
    return _sound_windows(recording, spoilt) >= fewest_windows(recording) and spoilt.mean() <= 0.5


def fill(
    recording: Windows, bad: Bool[np.ndarray, "channel"], spoilt: Bool[np.ndarray, "window"]
) -> Float[np.ndarray, "spoilt bad time"]:
    """Regress the bad channels on the good ones in the sound windows, band by band, and predict.

    The residual of the sound windows is added, backwards in time. Without it the spoilt windows
    would lack a spatial direction.
    """
    length = recording.signals.shape[2]
    spectra = np.fft.rfft(recording.signals.astype(float)).swapaxes(1, 2)
    sound, own = spectra[~spoilt], spectra[spoilt]
    count = min(int(_sound_windows(recording, spoilt) // fewest_windows(recording)), _MOST_BANDS)
    edges = np.linspace(*recording.band, count + 1)[1:-1] * length / recording.sfreq
    result = np.zeros((*own.shape[:2], bad.sum()), complex)
    lenders = np.arange(len(own)) * len(sound) // len(own)
    for bins in filter(len, np.split(np.arange(spectra.shape[1]), edges.astype(int))):
        known = sound[:, bins]
        rows = np.concatenate([known.real, known.imag]).reshape(-1, len(bad))
        weights = np.linalg.lstsq(rows[:, ~bad], rows[:, bad], rcond=1e-4)[0]
        unexplained = known[..., bad] - known[..., ~bad] @ weights
        result[:, bins] = own[:, bins][..., ~bad] @ weights + unexplained[lenders].conj()
    return np.fft.irfft(result.swapaxes(1, 2), length)


def _sound_windows(recording: Windows, spoilt: Bool[np.ndarray, "window"]) -> float:
    """Counted as if they did not overlap."""
    length = recording.signals.shape[2] / recording.sfreq
    return float((~spoilt).sum() * min((recording.hop or length) / length, 1))
