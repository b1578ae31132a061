"""Mains noise in a recording as it was made."""

import numpy as np
from jaxtyping import Bool, Float

# Root mean square in µV, and times the power at the frequencies around it.
_STRONG, _PROMINENT = 5.0, 10.0
_SECONDS = 8


def mains_noise(
    samples: Float[np.ndarray, "channel time"], sfreq: float, alive: Bool[np.ndarray, "channel"]
) -> dict[int, float]:
    """Its size in the median channel for 50 or 60 Hz, where it stands out, from a few seconds."""
    length = round(sfreq)
    if samples.shape[1] < length:
        return {}
    starts = np.linspace(0, samples.shape[1] - length, _SECONDS).astype(int)
    seconds = samples[:, starts[:, None] + np.arange(length)][alive]
    seconds = seconds[:, np.isfinite(seconds).all(axis=(0, 2))]
    if not seconds.size:
        return {}
    taper = np.hanning(length + 1)[:-1]
    spectra = np.fft.rfft((seconds - seconds.mean(axis=2, keepdims=True)) * taper)
    power = np.median(np.abs(spectra) ** 2, axis=(0, 1)) * 2 / taper.sum() ** 2
    return {
        hertz: float(np.sqrt(power[hertz]))
        for hertz in (50, 60)
        if hertz + 1 < len(power)
        and power[hertz] > _PROMINENT * np.median(power[hertz - 6 : hertz + 7])
    }


def is_strong(microvolts: float) -> bool:
    return microvolts >= _STRONG
