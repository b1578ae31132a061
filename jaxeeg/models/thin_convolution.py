"""The first block of a 3D network on a CPU: a convolution of one channel, and its pooling."""

import math
from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
from jax.ad_checkpoint import checkpoint_name
from jaxtyping import Array, Float

from jaxeeg.models.derivatives import with_derivatives
from jaxeeg.models.passes import in_parts, stored
from jaxeeg.models.tiles import Volumes


def pooled_conv3d(
    volumes: Float[Array, "batch depth row column"], kernel: Float[Array, "3 3 3 filter"]
) -> Volumes:
    """`max_pool(conv3d(...))` of a single channel, which is too thin for a fast convolution.

    One product takes each 4 × 4 × 4 patch to the 8 outputs that are pooled together.
    """
    batch, *sizes = volumes.shape
    halves, corners = [-(-size // 2) for size in sizes], list(product((0, 1), repeat=3))
    shifted = jnp.stack(
        [jnp.pad(kernel, [*((at, 1 - at) for at in corner), (0, 0)]) for corner in corners]
    )
    # The patches' axes are the corner, then the phase, in each direction.
    weights = shifted.reshape(8, 2, 2, 2, 2, 2, 2, -1).transpose(0, 7, 1, 3, 5, 2, 4, 6)
    weights = stored(weights.reshape(-1, 64))
    padded = jnp.pad(volumes, [(0, 0), *((1, 1 + size % 2) for size in sizes)])
    phases = padded.reshape(batch, *(n for half in halves for n in (half + 1, 2)))
    places = 2 * np.moveaxis(np.indices(halves), 0, -1) + np.reshape(corners, (8, 1, 1, 1, 3))
    inside = np.all(places < sizes, axis=-1).reshape(8, 1, 1, *halves)

    def part(phases: Float[Array, "2 2 2 volume depth row column"]) -> Float[Array, "filter ..."]:
        patches = jnp.stack(
            [
                phases[..., d : d + halves[0], r : r + halves[1], c : c + halves[2]]
                for d, r, c in corners
            ]
        )
        outputs = stored(weights @ stored(patches).reshape(64, -1))
        outputs = outputs.reshape(8, kernel.shape[-1], -1, *halves)
        # What lies beyond an odd edge must not win.
        return _largest(outputs if inside.all() else jnp.where(inside, outputs, -jnp.inf))

    # Cutting the patches again costs less than keeping them.
    again = jax.checkpoint(
        part, prevent_cse=False, policy=jax.checkpoint_policies.save_only_these_names("winner")
    )
    parts = stored(in_parts(phases, 2 * math.prod(halves)).transpose(0, 3, 5, 7, 1, 2, 4, 6))
    return jnp.moveaxis(jax.lax.map(again, parts), 1, -1).reshape(batch, *halves, -1)


def _largest_and_winner(candidates: Float[Array, "8 *place"]) -> tuple[Array, tuple[Array]]:
    """The gradient needs only which one won, an eighth of the values."""
    largest, *others = candidates
    winner = jnp.zeros(largest.shape, jnp.int32)
    for index, other in enumerate(others, 1):
        winner, largest = jnp.where(other > largest, index, winner), jnp.maximum(largest, other)
    return largest, (checkpoint_name(winner, "winner"),)


def _of_winner(saved: tuple[Array], values: Array) -> Float[Array, "8 *place"]:
    winner = stored(saved[0])
    return jnp.where(winner == np.arange(8).reshape(8, *[1] * winner.ndim), stored(values), 0)


_largest = with_derivatives(
    _largest_and_winner,
    lambda saved, tangent: _of_winner(saved, tangent).sum(axis=0),
    lambda saved, gradient: (_of_winner(saved, gradient),),
)
