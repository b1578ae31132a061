"""How alike people's spectra are, without labels."""

from collections.abc import Callable, Sequence

import jax
import numpy as np
from jaxtyping import Float

from jaxeeg.data.windows import Rows, Windows
from jaxeeg.features.spectra import log_spectrum
from jaxeeg.losses import pairwise_mmd

# Windows per subject that similarity is estimated from.
_SAMPLE = 128
_log_spectrum = jax.jit(log_spectrum, static_argnums=1)


class SpectralDistances:
    """The maximum mean discrepancy between log spectra. `windows_of` gives a person's by rows."""

    def __init__(self, windows_of: Callable[[Rows], Windows]) -> None:
        self._windows_of, self._pairwise_mmd = windows_of, jax.jit(pairwise_mmd)
        self._samples: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def __call__(self, seen: Rows, others: Sequence[Rows]) -> Float[np.ndarray, "other"]:
        """The target's row of the MMD matrix. Only the sources set the bandwidth."""
        points, masks = map(np.stack, zip(*map(self._sample, [seen, *others]), strict=True))
        if self._features:  # each has a unit of its own
            points = points / (points[1:].std(axis=(0, 1)) + 1e-30)
        bandwidth = 2 * points[1:].var(axis=(0, 1)).sum()
        matrix = self._pairwise_mmd(points[:1], points[1:], masks[:1], masks[1:], bandwidth)
        return np.asarray(matrix[0])

    def _sample(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """Log spectra less each window's mean, so that gain does not count; and their mask."""
        if rows.tobytes() not in self._samples:
            windows = self._windows_of(rows)
            order = windows.in_content_order(np.arange(len(windows)))
            values, self._features = windows.signals[np.resize(order, _SAMPLE)], windows.features
            if windows.has_signals:
                values = np.asarray(_log_spectrum(values, windows.sfreq))
            values = values.reshape(_SAMPLE, -1)
            values = values if windows.features else values - values.mean(axis=1, keepdims=True)
            self._samples[rows.tobytes()] = values, (np.arange(_SAMPLE) < len(windows)) * 1.0
        return self._samples[rows.tobytes()]
