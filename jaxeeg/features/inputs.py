"""The kinds of input that a model can ask for."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float

from jaxeeg.features import alignment, spectra
from jaxeeg.features.alignment import Moments
from jaxeeg.features.chunks import in_chunks


class Layout(NamedTuple):
    """What a set of windows looks like, in plain values that a checkpoint can hold."""

    channels: list[str]
    positions: list[list[float] | None]
    sfreq: float
    band: list[float]
    samples: int


class Input(NamedTuple):
    """How windows become a model's input.

    `extract` runs once for all folds, on each window by itself. Whatever depends on the fold is
    in a small normaliser, which `apply` uses on the device as each batch is drawn. By default
    each value is z-scored.

    Attributes:
        align: The normaliser of one domain, from its own moments.
        standardise: The normaliser of all domains when none is aligned, from the sources' moments.
        apply: (normaliser, one window's values) to the model's input.
    """

    extract: Callable[[Float[np.ndarray, "window channel time"]], Float[np.ndarray, "window ..."]]
    moments: Callable[[Float[np.ndarray, "window ..."]], Moments] = alignment.feature_moments
    align: Callable[[Moments], Float[np.ndarray, "..."]] = alignment.z_scorer
    standardise: Callable[[Moments], Float[np.ndarray, "..."]] = alignment.z_scorer
    apply: Callable[[Any, Any], Float[Array, "..."]] = alignment.z_score


def _waveform(layout: Layout) -> Input:
    """channel × time"""
    return Input(
        extract=lambda signals: signals,
        moments=alignment.spatial_moments,
        align=alignment.whitener,
        standardise=alignment.rescaler,
        apply=alignment.mix_channels,
    )


def _spectrum(layout: Layout) -> Input:
    """channel × 27 frequencies"""
    return Input(in_chunks(partial(spectra.log_spectrum, sfreq=layout.sfreq)))


INPUTS: dict[str, Callable[[Layout], Input]] = {"waveform": _waveform, "spectrum": _spectrum}
