"""Power spectra at any frequencies, as matrix products."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxeeg.errors import require

# In µV²/Hz: far below any EEG, and keeps the logarithm of silence finite.
_FLOOR = 1e-12


def welch(
    signals: Float[Array, "*batch time"], sfreq: float, frequencies: Sequence[float], seconds: float
) -> Float[Array, "*batch frequency"]:
    """Welch's one-sided power density from half-overlapping Hann segments of `seconds`.

    A shorter signal is one segment. Frequencies between its Fourier bins come out as zero-padding
    would give them.
    """
    require(
        max(frequencies) < sfreq / 2,
        f"Power at {max(frequencies):g} Hz needs an --sfreq above {2 * max(frequencies):g}.",
    )
    length = min(round(seconds * sfreq), signals.shape[-1])
    taper = np.hanning(length + 1)[:-1]
    phases = 2 * np.pi * np.outer(np.arange(length), frequencies) / sfreq
    basis = taper[:, None] * np.hstack([np.cos(phases), np.sin(phases)])
    basis -= basis.mean(axis=0)  # the same as removing each segment's mean
    basis *= np.sqrt(2 / (sfreq * np.sum(taper**2)))
    starts = range(0, signals.shape[-1] - length + 1, length - length // 2)
    segments = jnp.stack([signals[..., start : start + length] for start in starts], axis=-2)
    parts = jnp.matmul(segments, basis, precision="highest") ** 2
    return sum(jnp.split(parts.mean(axis=-2), 2, axis=-1), jnp.zeros(()))


def band_powers(
    signals: Float[Array, "*batch time"],
    sfreq: float,
    bands: Sequence[tuple[int, int]],
    seconds: float,
) -> Float[Array, "*batch band"]:
    """Welch's density summed over the whole frequencies of each band, both edges included."""
    frequencies = range(min(low for low, _ in bands), max(high for _, high in bands) + 1)
    members = [[low <= each <= high for low, high in bands] for each in frequencies]
    density = welch(signals, sfreq, frequencies, seconds)
    return jnp.matmul(density, np.array(members, np.float32), precision="highest")


def log_power(power: Float[Array, "..."]) -> Float[Array, "..."]:
    return jnp.log(power + _FLOOR)


def log_spectrum(signals: Float[Array, "*batch time"], sfreq: float) -> Float[Array, "*batch 27"]:
    """Log power at each whole frequency from 4 to 30 Hz, as LA-MSDA takes it."""
    return log_power(welch(signals, sfreq, range(4, 31), seconds=1.0))
