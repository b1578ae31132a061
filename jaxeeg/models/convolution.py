"""3 × 3 convolutions and pooling on channels-last images, in forms that stay fast in a loop."""

import math
from collections.abc import Callable
from functools import reduce
from itertools import product

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxeeg import backend
from jaxeeg.models import winograd
from jaxeeg.models.derivatives import with_derivatives
from jaxeeg.models.layers import apart

_PIXELS_AT_ONCE = 2048
# The fewest rows, and pairs of a channel and a filter, for which Winograd's form is faster.
_WINOGRAD_ROWS, _WINOGRAD_PAIRS = 16, 1024

Images = Float[Array, "batch row column channel"]
Volumes = Float[Array, "batch depth row column channel"]
Kernel = Float[Array, "3 3 channel filter"]


def conv2d(images: Images, kernel: Kernel) -> Images:
    return (_tuned if backend.tuned_for_cpu() else _plain)(images, kernel)


def _plain(
    values: Float[Array, "batch *space channel"], kernel: Float[Array, "*size channel filter"]
) -> Float[Array, "batch *out filter"]:
    space = "DHW"[5 - values.ndim :]
    layout = f"N{space}C", f"{space}IO", f"N{space}C"
    return jax.lax.conv_general_dilated(
        values, kernel, (1,) * len(space), [(1, 1)] * len(space), dimension_numbers=layout
    )


def _forward(images: Images, kernel: Kernel) -> Images:
    return (winograd.convolve if _suits_winograd(images, kernel) else _plain)(images, kernel)


def _suits_winograd(images: Images, kernel: Kernel) -> bool:
    """It pays on large images with many channels, and rounds too much for bfloat16."""
    rows, pairs = images.shape[1], math.prod(kernel.shape[2:])
    large = rows >= _WINOGRAD_ROWS and pairs >= _WINOGRAD_PAIRS
    return large and rows % winograd.TILE == 0 and images.dtype == jnp.float32


def _backward(saved: tuple[Images, Kernel], gradient: Images) -> tuple[Images, Kernel]:
    """By hand, because in a loop XLA's own gradients of a convolution are many times slower."""
    images, kernel = saved
    # The barrier keeps XLA from folding the transposes back into the convolution.
    flipped = apart(kernel[::-1, ::-1].swapaxes(2, 3))
    part, pixels = _kernel_gradient, math.prod(images.shape[1:3])
    if _suits_winograd(images, kernel):
        part, pixels = winograd.kernel_gradient, pixels // winograd.TILE
    parts = _in_parts(images, pixels), _in_parts(gradient, pixels)
    return _forward(gradient, flipped), jax.lax.map(lambda pair: part(*pair), parts).sum(axis=0)


def _kernel_gradient(images: Images, gradient: Images) -> Kernel:
    """One product of the images at three shifts of column and the gradient at three of row."""
    _, rows, columns, channels = images.shape
    wide = jnp.pad(images.transpose(3, 0, 1, 2), ((0, 0), (0, 0), (0, 0), (1, 1)))
    tall = jnp.pad(gradient, ((0, 0), (1, 1), (0, 0), (0, 0)))
    left = jnp.stack([wide[..., i : i + columns] for i in range(3)]).reshape(3 * channels, -1)
    right = jnp.concatenate([tall[:, i : i + rows] for i in (2, 1, 0)], axis=-1)
    left, right = apart((left, right.reshape(left.shape[1], -1)))
    return (left @ right).reshape(3, channels, 3, -1).transpose(2, 0, 1, 3)


def _tangent(saved: tuple[Images, Kernel], of_images: Images, of_kernel: Kernel) -> Images:
    images, kernel = saved
    return _plain(of_images, kernel) + _plain(images, of_kernel)


_tuned = with_derivatives(lambda *inputs: (_forward(*inputs), inputs), _tangent, _backward)


def conv3d(volumes: Volumes, kernel: Float[Array, "3 3 3 channel filter"]) -> Volumes:
    """On a CPU as a 2D convolution, with each slice's neighbours stacked as channels."""
    if not backend.tuned_for_cpu():
        return _plain(volumes, kernel)
    batch, depth, rows, columns, _ = volumes.shape
    padded = jnp.pad(volumes, ((0, 0), (1, 1), (0, 0), (0, 0), (0, 0)))
    stacked = jnp.concatenate([padded[:, i : i + depth] for i in range(3)], axis=-1)
    flat = conv2d(
        stacked.reshape(batch * depth, rows, columns, -1), jnp.concatenate(list(kernel), axis=2)
    )
    return flat.reshape(batch, depth, rows, columns, -1)


def max_pool(values: Float[Array, "batch *space channel"]) -> Float[Array, "batch *half channel"]:
    """Halve every axis of space, rounding up."""
    for axis in range(1, values.ndim - 1):
        if values.shape[axis] % 2:
            values = jnp.concatenate(
                [values, jax.lax.slice_in_dim(values, -1, None, axis=axis)], axis
            )
        pairs = values.reshape(*values.shape[:axis], -1, 2, *values.shape[axis + 1 :])
        values = reduce(jnp.maximum, jnp.unstack(pairs, axis=axis + 1))
    return values


def _pooled_conv3d(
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
    weights = shifted.reshape(8, 2, 2, 2, 2, 2, 2, -1).transpose(1, 3, 5, 2, 4, 6, 0, 7)
    padded = jnp.pad(volumes, [(0, 0), *((1, 1 + size % 2) for size in sizes)])
    phases = padded.reshape(batch, *(n for half in halves for n in (half + 1, 2)))
    places = 2 * np.moveaxis(np.indices(halves), 0, -1)[..., None, :] + corners
    inside = (places < sizes).all(axis=-1, keepdims=True)

    def part(phases: Float[Array, "2 2 2 volume depth row column"]) -> Volumes:
        patches = jnp.stack(
            [
                phases[..., d : d + halves[0], r : r + halves[1], c : c + halves[2]]
                for d, r, c in corners
            ]
        )
        outputs = patches.reshape(64, -1).T @ weights.reshape(64, -1)
        outputs = outputs.reshape(-1, *halves, 8, kernel.shape[-1])
        # What lies beyond an odd edge must not win.
        return _largest(outputs if inside.all() else jnp.where(inside, outputs, -jnp.inf))

    parts = _in_parts(phases, 2 * math.prod(halves)).transpose(0, 3, 5, 7, 1, 2, 4, 6)
    return jax.lax.map(part, parts).reshape(batch, *halves, -1)


def _in_parts(values: Float[Array, "batch ..."], pixels: int) -> Float[Array, "part size ..."]:
    """Equal parts of the batch that fit the cache, if each of its items has so many pixels."""
    most = max(_PIXELS_AT_ONCE // pixels, 1)
    size = max(size for size in range(1, most + 1) if len(values) % size == 0)
    return values.reshape(-1, size, *values.shape[1:])


def _largest_and_winner(candidates: Float[Array, "*place 8 filter"]) -> tuple[Array, tuple[Array]]:
    """The gradient needs only which one won, an eighth of the values."""
    largest, *others = jnp.unstack(candidates, axis=-2)
    winner = jnp.zeros(largest.shape, jnp.int32)
    for index, other in enumerate(others, 1):
        winner, largest = jnp.where(other > largest, index, winner), jnp.maximum(largest, other)
    return largest, (winner,)


def _of_winner(saved: tuple[Array], values: Array) -> Float[Array, "*place 8 filter"]:
    return jnp.where(saved[0][..., None, :] == np.arange(8)[:, None], values, 0)


_largest = with_derivatives(
    _largest_and_winner,
    lambda saved, tangent: _of_winner(saved, tangent).sum(axis=-2),
    lambda saved, gradient: (_of_winner(saved, gradient[..., None, :]),),
)


class Conv(nn.Module):
    """A zero-padded convolution of size 3 over images or volumes, then `max_pool` if asked."""

    filters: int
    kernel_init: Callable[..., Array] = nn.initializers.glorot_uniform()
    pool: bool = False

    @nn.compact
    def __call__(
        self, x: Float[Array, "batch *space channel"]
    ) -> Float[Array, "batch *out filter"]:
        shape = (3,) * (x.ndim - 2) + (x.shape[-1], self.filters)
        kernel = self.param("kernel", self.kernel_init, shape)
        bias = self.param("bias", nn.initializers.zeros, (self.filters,))
        if self.pool and shape[:-1] == (3, 3, 3, 1) and backend.tuned_for_cpu():
            return _pooled_conv3d(x[..., 0], kernel[..., 0, :]) + bias
        x = (conv2d if x.ndim == 4 else conv3d)(x, kernel)
        return (max_pool(x) if self.pool else x) + bias
