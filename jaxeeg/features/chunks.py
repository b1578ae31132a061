"""Device work on any number of windows."""

from collections.abc import Callable

import jax
import numpy as np
from jaxtyping import Array, Float

# Windows per pass outside training.
CHUNK = 128


def in_chunks(
    function: Callable[[Array], Array],
) -> Callable[[Float[np.ndarray, "window ..."]], Float[np.ndarray, "window ..."]]:
    """Apply `function` to any number of windows with one compilation and bounded memory."""
    compiled = jax.jit(function)

    def apply(windows: Float[np.ndarray, "window ..."]) -> Float[np.ndarray, "window ..."]:
        chunks = (windows[first : first + CHUNK] for first in range(0, len(windows) or 1, CHUNK))
        padded = (np.resize(chunk, (CHUNK, *windows.shape[1:])) for chunk in chunks)
        return np.concatenate([compiled(chunk) for chunk in padded])[: len(windows)]

    return apply
