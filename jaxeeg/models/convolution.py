"""3 × 3 convolutions and pooling on channels-last images, in forms that stay fast in a loop."""

import math
from collections.abc import Callable, Iterable
from functools import reduce

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxeeg import backend
from jaxeeg.models import tiles
from jaxeeg.models.derivatives import with_derivatives
from jaxeeg.models.passes import apart, in_parts, stored
from jaxeeg.models.thin_convolution import pooled_conv3d
from jaxeeg.models.tiles import Volumes

# The fewest pixels in a batch, and pairs of a channel and a filter, for which tiles are faster.
_TILED_PIXELS, _TILED_PAIRS = 1024, 512
_TILED_PIXELS_AT_ONCE = 16384

Images = Float[Array, "batch row column channel"]
Kernel = Float[Array, "3 3 channel filter"]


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
    weights = stored(jnp.concatenate(reaching, axis=-1))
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
    flipped = apart(kernel[::-1, ::-1].swapaxes(2, 3))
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
    left, right = apart((left, right.reshape(left.shape[1], -1)))
    return (left @ right).reshape(3, channels, 3, -1).transpose(2, 0, 1, 3)


def _tangent(saved: tuple[Images, Kernel], of_images: Images, of_kernel: Kernel) -> Images:
    images, kernel = saved
    return _plain(of_images, kernel) + _plain(images, of_kernel)


_tuned = with_derivatives(lambda *inputs: (_plain(*inputs), inputs), _tangent, _backward)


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


def max_pool(values: Float[Array, "..."], axes: Iterable[int] | None = None) -> Float[Array, "..."]:
    """Halve these axes, rounding up. By default they are all but the first and the last."""
    for axis in axes or range(1, values.ndim - 1):
        if values.shape[axis] % 2:
            values = jnp.concatenate(
                [values, jax.lax.slice_in_dim(values, -1, None, axis=axis)], axis
            )
        pairs = values.reshape(*values.shape[:axis], -1, 2, *values.shape[axis + 1 :])
        values = reduce(jnp.maximum, jnp.unstack(pairs, axis=axis + 1))
    return values


def _suits_tiles(volumes: Volumes, filters: int) -> bool:
    *sizes, channels = volumes.shape
    large = math.prod(sizes) >= _TILED_PIXELS and channels * filters >= _TILED_PAIRS
    return large and tiles.fit(volumes)


def _on_tiles(
    volumes: Volumes, kernel: Float[Array, "depth 3 3 channel filter"], pool: bool
) -> Volumes:
    """The kernel's depth is 1 or 3."""
    mixed = tiles.mixed_kernel(jnp.concatenate(list(kernel), axis=2))

    def part(volumes: Volumes) -> Volumes:
        grid = tiles.Grid.of(volumes)
        result = grid.convolve(tiles.to_tiles(volumes), mixed)
        if pool:
            result = max_pool(result.reshape(*result.shape[:3], grid.depth, -1), (0, 1, 3))
            grid, result = grid._replace(depth=result.shape[3]), stored(jax.lax.collapse(result, 3))
        return grid.to_volumes(result)

    parts = in_parts(stored(volumes), math.prod(volumes.shape[1:4]), _TILED_PIXELS_AT_ONCE)
    return jax.lax.collapse(jax.lax.map(part, parts), 0, 2)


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
            return pooled_conv3d(x[..., 0], kernel[..., 0, :]) + bias
        volumes = x if x.ndim == 5 else x[:, None]
        if _suits_tiles(volumes, self.filters):
            volumes = _on_tiles(volumes, kernel.reshape(-1, *shape[-4:]), self.pool)
            return (volumes if x.ndim == 5 else volumes[:, 0]) + bias
        x = (conv2d if x.ndim == 4 else conv3d)(x, kernel)
        return (max_pool(x) if self.pool else x) + bias
