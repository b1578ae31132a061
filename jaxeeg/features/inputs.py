"""The kinds of input that a model can ask for."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float

from jaxeeg.features import alignment
from jaxeeg.features.alignment import Moments


class Input(NamedTuple):
    """How windows become a model's input.

    `extract` runs once for all folds, on each window by itself. Whatever depends on the fold is
    in a small normaliser, which `apply` uses on the device as each batch is drawn.

    Attributes:
        extract: (signals, sfreq, band) to values.
        align: The normaliser of one domain, from its own moments.
        standardise: The normaliser of all domains when none is aligned, from the sources' moments.
        apply: (normaliser, one window's values) to the model's input.
    """

    extract: Callable[
        [Float[np.ndarray, "window channel time"], float, tuple[float, float]],
        Float[np.ndarray, "window ..."],
    ]
    moments: Callable[[Float[np.ndarray, "window ..."]], Moments]
    align: Callable[[Moments], Float[np.ndarray, "..."]]
    standardise: Callable[[Moments], Float[np.ndarray, "..."]]
    apply: Callable[[Any, Any], Float[Array, "..."]]


INPUTS = {
    "waveform": Input(
        extract=lambda signals, sfreq, band: signals,
        moments=alignment.spatial_moments,
        align=alignment.whitener,
        standardise=alignment.rescaler,
        apply=alignment.mix_channels,
    ),
}
