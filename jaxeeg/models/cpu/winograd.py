"""Winograd's convolution F(4 × 4, 3 × 3) (Lavin and Gray 2016): a quarter of the products.

The input transform takes each tile of 4 × 4 pixels with its border to 36 values. A convolution is
one product over the channels for each of those, and the output transform gives the tile's 16
outputs. With the tiles' places on the last axis, all three are matrix products.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxeeg import backend
from jaxeeg.models.cpu.primitives import custom_backward, unfused

Volumes = Float[Array, "batch depth row column channel"]
Tiles = Float[Array, "4 4 channel place"]
Transformed = Float[Array, "36 channel place"]
Weights = Float[Array, "36 filter channel"]

TILE = 4
# The paper's Bᵀ, G and A.
_B = np.array(
    [
        [4, 0, -5, 0, 1, 0],
        [0, -4, -4, 1, 1, 0],
        [0, 4, -4, -1, 1, 0],
        [0, -2, -1, 2, 1, 0],
        [0, 2, -1, -2, 1, 0],
        [0, 4, 0, -5, 0, 1],
    ]
)
_G = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
_A = np.array(
    [[1, 0, 0, 0], [1, 1, 1, 1], [1, -1, 1, -1], [1, 2, 4, 8], [1, -2, 4, -8], [0, 0, 0, 1]]
)
_INPUT, _KERNEL, _OUTPUT, _INNER = (
    np.kron(each, each).astype(np.float32) for each in (_B, _G, _A, np.linalg.inv(_B)[1:-1])
)


def suits(volumes: Volumes) -> bool:
    """Whether to use this form: for whole tiles, on a CPU, and in float32, since it rounds more."""
    whole = not any(size % TILE for size in volumes.shape[2:4])
    return whole and volumes.dtype == jnp.float32 and backend.tuned_for_cpu()


class Grid(NamedTuple):
    """The sizes of the axes that are flattened into the tiles' axis of places."""

    depth: int
    down: int
    across: int
    batch: int

    @classmethod
    def of(cls, volumes: Volumes) -> "Grid":
        batch, depth, rows, columns, _ = volumes.shape
        return cls(depth, rows // TILE, columns // TILE, batch)

    def to_volumes(self, tiles: Float[Array, "side side channel place"]) -> Volumes:
        turned = tiles.reshape(*tiles.shape[:3], *self).transpose(6, 3, 4, 0, 5, 1, 2)
        rows, channels = self.down * len(tiles), tiles.shape[2]
        return unfused(turned).reshape(self.batch, self.depth, rows, -1, channels)

    def input_transform(self, tiles: Tiles) -> Transformed:
        for axis in (1, 0):
            first, *_, last = jnp.split(tiles, TILE, axis)
            parts = [self._moved(last, axis + 1, 1), tiles, self._moved(first, axis + 1, -1)]
            tiles = unfused(jnp.concatenate(parts, axis))
        return _times(_INPUT, tiles, 36)

    def input_transposed(self, gradient: Transformed) -> Tiles:
        tiles = _times(_INPUT.T, gradient, 6, 6)
        for axis in (0, 1):
            before, first, middle, last, after = jnp.split(tiles, [1, 2, 4, 5], axis)
            first += self._moved(after, axis + 1, 1)
            last += self._moved(before, axis + 1, -1)
            tiles = unfused(jnp.concatenate([first, middle, last], axis))
        return tiles

    def convolve(self, tiles: Tiles, kernel: Weights) -> Tiles:
        """If the kernel has three times the channels, they are those of three depths in turn."""
        steps = (0,) if kernel.shape[2] == tiles.shape[2] else (1, 0, -1)

        def stacked(tiles: Tiles) -> Transformed:
            values = self.input_transform(tiles)
            return jnp.concatenate([self._moved(values, 0, step) for step in steps], axis=1)

        def backward(saved: tuple[Array, ...], gradient: Tiles) -> tuple[Tiles, Weights]:
            """Transforming again costs less than keeping seven times the values."""
            of_products = output_transposed(gradient)
            parts = jnp.split(unfused(saved[1].mT) @ of_products, len(steps), axis=1)
            first, *rest = (self._moved(x, 0, -step) for x, step in zip(parts, steps, strict=True))
            return self.input_transposed(sum(rest, first)), of_products @ stacked(saved[0]).mT

        product = custom_backward(lambda x, k: (output_transform(k @ stacked(x)), ()), backward)
        return product(tiles, kernel)

    def _moved(self, values: Array, axis: int, step: int) -> Array:
        """Each place gets the values of the one before it on this axis of the grid, or zeros."""
        shift, origins = step * math.prod(self[axis + 1 :]), np.indices(self)[axis].ravel() - step
        padding = [(0, 0, 0)] * (values.ndim - 1) + [(shift, -shift, 0)]
        moved = jax.lax.pad(values, np.zeros((), values.dtype), padding)
        inside = np.float32((origins >= 0) & (origins < self[axis]))
        return moved * inside if math.prod(self[:axis]) > 1 else moved


def to_tiles(volumes: Volumes) -> Tiles:
    batch, depth, rows, _, channels = volumes.shape
    cut = volumes.reshape(batch, depth, rows // TILE, TILE, -1, TILE, channels)
    return unfused(cut.transpose(3, 5, 6, 1, 2, 4, 0)).reshape(TILE, TILE, channels, -1)


def kernel_transform(kernel: Float[Array, "3 3 channel filter"]) -> Weights:
    return _times(_KERNEL, unfused(kernel.mT), 36)


def inner(values: Transformed) -> Tiles:
    """Invert the input transform: the tiles without their borders."""
    return _times(_INNER, values, TILE, TILE)


def output_transform(products: Transformed) -> Tiles:
    return _times(_OUTPUT.T, products, TILE, TILE)


def output_transposed(gradient: Tiles) -> Transformed:
    return _times(_OUTPUT, gradient, 36)


def _times(matrix: np.ndarray, values: Float[Array, "..."], *leading: int) -> Float[Array, "..."]:
    """The matrix acts on all but the last two axes, and `leading` takes their place."""
    return (matrix @ values.reshape(matrix.shape[1], -1)).reshape(*leading, *values.shape[-2:])
