"""How alike people's spectra are, without labels."""

from collections.abc import Sequence
from functools import cached_property

import jax
import numpy as np
from jaxtyping import Float

from jaxeeg.data.windows import Windows
from jaxeeg.features.chunks import in_chunks
from jaxeeg.features.spectra import log_spectrum
from jaxeeg.losses import pairwise_mmd
from jaxeeg.protocols.folds import Rows

# Windows per subject that similarity is estimated from.
_SAMPLE = 128


class SpectralDistances:
    def __init__(self, windows: Windows) -> None:
        self._windows, self._pairwise_mmd = windows, jax.jit(pairwise_mmd)

    def __call__(self, seen: Rows, others: Sequence[Rows]) -> Float[np.ndarray, "other"]:
        """The target's row of the MMD matrix. Only the sources set the bandwidth."""
        domains = [seen, *others]
        rows = np.stack(
            [np.resize(self._windows.in_content_order(each), _SAMPLE) for each in domains]
        )
        masks = np.array([np.arange(_SAMPLE) < len(each) for each in domains], np.float32)
        points = self._relative_spectra[rows]
        if self._windows.features:  # each has a unit of its own
            points = points / (points[1:].std(axis=(0, 1)) + 1e-30)
        bandwidth = 2 * points[1:].var(axis=(0, 1)).sum()
        matrix = self._pairwise_mmd(points[:1], points[1:], masks[:1], masks[1:], bandwidth)
        return np.asarray(matrix[0])

    @cached_property
    def _relative_spectra(self) -> Float[np.ndarray, "window feature"]:
        """Log spectra less each window's mean, so that an amplifier's gain does not count."""
        windows = self._windows
        spectra = windows.signals
        if windows.features:
            return spectra.reshape(len(spectra), -1)
        if not windows.band_powers:
            spectra = in_chunks(lambda x: log_spectrum(x, windows.sfreq))(spectra)
        spectra = spectra.reshape(len(spectra), -1)
        return spectra - spectra.mean(axis=1, keepdims=True)
