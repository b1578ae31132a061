"""Interpolating a channel that is loose for only part of a recording, from the rest of it."""

import numpy as np
from jaxtyping import Bool, Float

from jaxeeg.data.rank import fewest_windows
from jaxeeg.data.windows import Windows

_MOST_BANDS = 6


def can_fill(recording: Windows, spoilt: Bool[np.ndarray, "window"]) -> bool:
    return _sound_windows(recording, spoilt) >= fewest_windows(recording) and spoilt.mean() <= 0.5


def filled(
    recording: Windows, bad: Bool[np.ndarray, "channel"], spoilt: Bool[np.ndarray, "window"]
) -> Float[np.ndarray, "spoilt bad time"]:
    """What the good channels predict in each band, as they did in the sound windows.

    What they could not predict there is added, backwards in time. Without it the spoilt windows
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
