"""Device work on any number of windows."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxeeg.backend import brief_jit

# Windows per pass outside training.
CHUNK = 32


def in_chunks(
    function: Callable[..., Any], shared: int = 0, brief: bool = True
) -> Callable[..., Any]:
    """Apply `function` to any number of windows with one compilation and bounded memory.

    Its first `shared` arguments are passed whole. The others, and all that it returns, have the
    windows on their first axis. `brief` compiles it with `backend.BRIEF`, which suits no network.
    """
    compiled = (brief_jit if brief else jax.jit)(function)

    def apply(*args: Any) -> Any:
        def chunk(first: int) -> Any:
            parts = (each[first : first + CHUNK] for each in args[shared:])
            padded = (np.resize(part, (CHUNK, *part.shape[1:])) for part in parts)
            return compiled(*whole, *jax.device_put(list(padded)))

        count, whole = len(args[shared]), jax.device_put(args[:shared])
        chunks = jax.device_get(list(map(chunk, range(0, count or 1, CHUNK))))
        return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *chunks)

    return apply
