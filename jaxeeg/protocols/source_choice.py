"""Which of the other subjects a target is predicted from."""

from collections.abc import Mapping
from functools import cached_property

import jax
import numpy as np
from jaxtyping import Float

from jaxeeg.data.windows import Windows
from jaxeeg.features.chunks import in_chunks
from jaxeeg.features.spectra import log_spectrum
from jaxeeg.learners.gradient.packing import Rows
from jaxeeg.losses import pairwise_mmd
from jaxeeg.settings import Settings

# Windows per subject that similarity is estimated from.
_SAMPLE = 128


class SourceChooser:
    def __init__(self, windows: Windows, settings: Settings) -> None:
        self._windows, self._settings = windows, settings
        self._pairwise_mmd = jax.jit(pairwise_mmd)

    def __call__(
        self, others: Mapping[str, Rows], adapt: Rows, random: np.random.Generator
    ) -> list[tuple[str, ...]]:
        """The source subjects of each fold for the target whose usable windows are `adapt`."""
        names, settings = tuple(others), self._settings
        if settings.protocol == "one-to-one":
            return list(zip(names))
        if settings.protocol != "many-to-one":
            return [names]
        if settings.source_choice == "random":
            cost = random.permutation(len(names)).astype(float)
        else:
            sign = 1 if settings.source_choice == "similar" else -1
            cost = sign * self.distances(others, adapt)
        count = settings.sources or max(1, np.sum(cost <= cost.mean()))
        return [tuple(names[index] for index in np.sort(np.argsort(cost, kind="stable")[:count]))]

    def distances(self, others: Mapping[str, Rows], adapt: Rows) -> Float[np.ndarray, "other"]:
        """The target's row of the MMD matrix. Only the sources set the bandwidth."""
        domains = [adapt, *others.values()]
        rows = np.stack(
            [np.resize(self._windows.in_content_order(each), _SAMPLE) for each in domains]
        )
        masks = np.array([np.arange(_SAMPLE) < len(each) for each in domains], np.float32)
        points = self._relative_spectra[rows]
        bandwidth = 2 * points[1:].var(axis=(0, 1)).sum()
        matrix = self._pairwise_mmd(points[:1], points[1:], masks[:1], masks[1:], bandwidth)
        return np.asarray(matrix[0])

    @cached_property
    def _relative_spectra(self) -> Float[np.ndarray, "window feature"]:
        """Log spectra less each window's mean, so that an amplifier's gain does not count."""
        windows = self._windows
        spectra = windows.signals
        if not windows.band_powers:
            spectra = in_chunks(lambda x: log_spectrum(x, windows.sfreq))(spectra)
        spectra = spectra.reshape(len(spectra), -1)
        return spectra - spectra.mean(axis=1, keepdims=True)
