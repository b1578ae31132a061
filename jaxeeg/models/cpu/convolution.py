"""3 × 3 convolutions and pooling on channels-last images, in forms that stay fast in a loop."""

import math
from collections.abc import Iterable
from functools import reduce
from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
from jax.ad_checkpoint import checkpoint_name
from jaxtyping import Array, Float

from jaxeeg import backend
from jaxeeg.models.cpu import winograd
from jaxeeg.models.cpu.primitives import custom_backward, in_parts, unfused
from jaxeeg.models.cpu.winograd import Volumes

# The fewest pixels in a batch, and pairs of a channel and a filter, for which Winograd's form pays.
_TILED_PIXELS, _TILED_PAIRS = 1024, 512
_TILED_PIXELS_AT_ONCE = 16384

Images = Float[Array, "batch row column channel"]
Kernel = Float[Array, "3 3 channel filter"]


def convolve(
    x: Float[Array, "batch *space channel"],
    kernel: Float[Array, "*size channel filter"],
    pool: bool,
) -> Float[Array, "batch *out filter"]:
    """A zero-padded convolution of images or volumes in its fastest form, and then `max_pool`."""
    if pool and kernel.shape[:-1] == (3, 3, 3, 1) and backend.tuned_for_cpu():
        return _pooled_conv3d(x[..., 0], kernel[..., 0, :])
    volumes = x if x.ndim == 5 else x[:, None]
    if _suits_winograd(volumes, kernel.shape[-1]):
        volumes = _winograd(volumes, kernel.reshape(-1, *kernel.shape[-4:]), pool)
        return volumes if x.ndim == 5 else volumes[:, 0]
    x = (conv2d if x.ndim == 4 else conv3d)(x, kernel)
    return max_pool(x) if pool else x


def conv2d(images: Images, kernel: Kernel) -> Images:
    if not backend.tuned_for_cpu():
        return _plain(images, kernel)
    return (_as_dense if max(images.shape[1:3]) <= 2 else _tuned)(images, kernel)


def _as_dense(images: Images, kernel: Kernel) -> Images:
    """On images so small that each pixel reaches all others, a convolution is a dense layer."""
    batch, rows, columns, _ = images.shape
    reaching = [
        kernel[1 - row : 1 - row + rows, 1 - column : 1 - column + columns]
        for row, column in np.ndindex(rows, columns)
    ]
    weights = unfused(jnp.concatenate(reaching, axis=-1))
    products = images.reshape(batch, -1) @ weights.reshape(-1, weights.shape[-1])
    return products.reshape(batch, rows, columns, -1)


def _plain(
    values: Float[Array, "batch *space channel"], kernel: Float[Array, "*size channel filter"]
) -> Float[Array, "batch *out filter"]:
    space = "DHW"[5 - values.ndim :]
    layout = f"N{space}C", f"{space}IO", f"N{space}C"
    return jax.lax.conv_general_dilated(
        values, kernel, (1,) * len(space), [(1, 1)] * len(space), dimension_numbers=layout
    )


def _backward(saved: tuple[Images, Kernel], gradient: Images) -> tuple[Images, Kernel]:
    """By hand, because in a loop XLA's own gradients of a convolution are many times slower."""
    images, kernel = saved
    # The barrier keeps XLA from folding the transposes back into the convolution.
    flipped = jax.lax.optimization_barrier(kernel[::-1, ::-1].swapaxes(2, 3))
    parts = tuple(in_parts(each, math.prod(images.shape[1:3])) for each in (images, gradient))
    of_kernel = jax.lax.map(lambda pair: _kernel_gradient(*pair), parts).sum(axis=0)
    return _plain(gradient, flipped), of_kernel


def _kernel_gradient(images: Images, gradient: Images) -> Kernel:
    """One product of the images at three shifts of column and the gradient at three of row."""
    _, rows, columns, channels = images.shape
    wide = jnp.pad(images.transpose(3, 0, 1, 2), ((0, 0), (0, 0), (0, 0), (1, 1)))
    tall = jnp.pad(gradient, ((0, 0), (1, 1), (0, 0), (0, 0)))
    left = jnp.stack([wide[..., i : i + columns] for i in range(3)]).reshape(3 * channels, -1)
    right = jnp.concatenate([tall[:, i : i + rows] for i in (2, 1, 0)], axis=-1)
    left, right = jax.lax.optimization_barrier((left, right.reshape(left.shape[1], -1)))
    return (left @ right).reshape(3, channels, 3, -1).transpose(2, 0, 1, 3)


_tuned = custom_backward(lambda *inputs: (_plain(*inputs), ()), _backward)


def conv3d(volumes: Volumes, kernel: Float[Array, "3 3 3 channel filter"]) -> Volumes:
    """On a CPU as a 2D convolution, with each slice's neighbours stacked as channels."""
    if not backend.tuned_for_cpu():
        return _plain(volumes, kernel)
    batch, depth, rows, columns, _ = volumes.shape
    padded = jnp.pad(volumes, ((0, 0), (1, 1), (0, 0), (0, 0), (0, 0)))
    stacked = jnp.concatenate([padded[:, i : i + depth] for i in range(3)], axis=-1)
    slices = stacked.reshape(batch * depth, rows, columns, -1)
    flat = conv2d(slices, jnp.concatenate(list(kernel), axis=2))
    return flat.reshape(batch, depth, rows, columns, -1)


def max_pool(values: Float[Array, "..."], axes: Iterable[int] | None = None) -> Float[Array, "..."]:
    """Halve these axes, rounding up. By default they are all but the first and the last."""
    for axis in axes or range(1, values.ndim - 1):
        if values.shape[axis] % 2:
            last = jax.lax.slice_in_dim(values, -1, None, axis=axis)
            values = jnp.concatenate([values, last], axis)
        pairs = values.reshape(*values.shape[:axis], -1, 2, *values.shape[axis + 1 :])
        values = reduce(jnp.maximum, jnp.unstack(pairs, axis=axis + 1))
    return values


def _suits_winograd(volumes: Volumes, filters: int) -> bool:
    *sizes, channels = volumes.shape
    large = math.prod(sizes) >= _TILED_PIXELS and channels * filters >= _TILED_PAIRS
    return large and winograd.suits(volumes)


def _winograd(
    volumes: Volumes, kernel: Float[Array, "depth 3 3 channel filter"], pool: bool
) -> Volumes:
    """The kernel's depth is 1 or 3."""
    weights = winograd.kernel_transform(jnp.concatenate(list(kernel), axis=2))

    def part(volumes: Volumes) -> Volumes:
        grid = winograd.Grid.of(volumes)
        result = grid.convolve(winograd.to_tiles(volumes), weights)
        if pool:
            result = max_pool(result.reshape(*result.shape[:3], grid.depth, -1), (0, 1, 3))
            grid = grid._replace(depth=result.shape[3])
            result = unfused(jax.lax.collapse(result, 3))
        return grid.to_volumes(result)

    parts = in_parts(unfused(volumes), math.prod(volumes.shape[1:4]), _TILED_PIXELS_AT_ONCE)
    return jax.lax.collapse(jax.lax.map(part, parts), 0, 2)


def _pooled_conv3d(
    volumes: Float[Array, "batch depth row column"], kernel: Float[Array, "3 3 3 filter"]
) -> Volumes:
    """`max_pool(conv3d(...))` of a single channel, which is too thin for a fast convolution.

    One product takes each 4 × 4 × 4 patch to the 8 outputs that are pooled together.
    """
    batch, *sizes = volumes.shape
    halves, corners = [-(-size // 2) for size in sizes], list(product((0, 1), repeat=3))
    paddings = ([*((at, 1 - at) for at in corner), (0, 0)] for corner in corners)
    shifted = jnp.stack([jnp.pad(kernel, each) for each in paddings])
    # The patches' axes are the corner, then the phase, in each direction.
    weights = shifted.reshape(8, 2, 2, 2, 2, 2, 2, -1).transpose(0, 7, 1, 3, 5, 2, 4, 6)
    weights = unfused(weights.reshape(-1, 64))
    padded = jnp.pad(volumes, [(0, 0), *((1, 1 + size % 2) for size in sizes)])
    phases = padded.reshape(batch, *(n for half in halves for n in (half + 1, 2)))
    places = 2 * np.moveaxis(np.indices(halves), 0, -1) + np.reshape(corners, (8, 1, 1, 1, 3))
    inside = np.all(places < sizes, axis=-1).reshape(8, 1, 1, *halves)

    def part(phases: Float[Array, "2 2 2 volume depth row column"]) -> Float[Array, "filter ..."]:
        deep, tall, wide = halves
        cuts = [phases[..., d : d + deep, r : r + tall, c : c + wide] for d, r, c in corners]
        outputs = unfused(weights @ unfused(jnp.stack(cuts)).reshape(64, -1))
        outputs = outputs.reshape(8, kernel.shape[-1], -1, *halves)
        # What lies beyond an odd edge must not win.
        return _largest(outputs if inside.all() else jnp.where(inside, outputs, -jnp.inf))

    # Cutting the patches again costs less than keeping them.
    policy = jax.checkpoint_policies.save_only_these_names("winner")
    again = jax.checkpoint(part, prevent_cse=False, policy=policy)
    parts = unfused(in_parts(phases, 2 * math.prod(halves)).transpose(0, 3, 5, 7, 1, 2, 4, 6))
    return jnp.moveaxis(jax.lax.map(again, parts), 1, -1).reshape(batch, *halves, -1)


def _largest_and_winner(candidates: Float[Array, "8 *place"]) -> tuple[Array, tuple[Array]]:
    """The gradient needs only which one won, an eighth of the values."""
    largest, *others = candidates
    winner = jnp.zeros(largest.shape, jnp.int32)
    for index, other in enumerate(others, 1):
        winner, largest = jnp.where(other > largest, index, winner), jnp.maximum(largest, other)
    return largest, (checkpoint_name(winner, "winner"),)


def _to_winner(saved: tuple[Array, Array], gradient: Array) -> tuple[Float[Array, "8 *place"]]:
    winner = unfused(saved[1])
    return (jnp.where(winner == np.arange(8).reshape(8, *[1] * winner.ndim), unfused(gradient), 0),)


_largest = custom_backward(_largest_and_winner, _to_winner)
