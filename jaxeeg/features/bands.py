"""The five classical bands, in which a classifier is explained."""

import numpy as np
from jaxtyping import Bool, Float

from jaxeeg.features.inputs import Layout

# In Hz. Each band reaches up to the next, and the last as far as the band-pass.
_STARTS = {"delta": 0.0, "theta": 4.0, "alpha": 8.0, "beta": 13.0, "gamma": 30.0}
Bands = dict[str, tuple[float, float]]


def bands_of(layout: Layout) -> Bands:
    """Their parts that the band-pass kept and the windows resolve."""
    low, high = layout.band
    ends = [*list(_STARTS.values())[1:], np.inf]
    cut = {
        name: (max(start, low), min(end, high))
        for (name, start), end in zip(_STARTS.items(), ends, strict=True)
    }
    return {name: edges for name, edges in cut.items() if members({name: edges}, layout).any()}


def members(bands: Bands, layout: Layout) -> Bool[np.ndarray, "band frequency"]:
    """Which of a window's Fourier coefficients lie in each band."""
    frequencies = np.fft.rfftfreq(layout.samples, 1 / layout.sfreq)
    low, high = np.reshape(list(bands.values()), (-1, 2)).T[..., None]
    return (low <= frequencies) & (frequencies < high)


def decibels(
    signals: Float[np.ndarray, "window channel time"], layout: Layout
) -> Float[np.ndarray, "window channel band"]:
    taper = np.hanning(layout.samples + 2)[1:-1].astype(np.float32)
    power = np.abs(np.fft.rfft(signals * taper)) ** 2
    return 10 * np.log10(power @ members(bands_of(layout), layout).T + 1e-12)
