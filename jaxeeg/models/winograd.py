"""A 3 × 3 convolution in half of the multiplications: Winograd's F(4, 3) down the rows.

Six rows are mixed into six others, each is convolved along the columns only, and the results are
mixed into four rows of output (Lavin and Gray 2016). The columns are left alone, because XLA takes
longer to mix them too than that would save.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxeeg.models.layers import apart

Images = Float[Array, "batch row column channel"]
Kernel = Float[Array, "3 3 channel filter"]
Rows = Float[Array, "batch tile column channel"]

TILE = 4
# The paper's Bᵀ, G and A.
_INPUT = np.array(
    [
        [4, 0, -5, 0, 1, 0],
        [0, -4, -4, 1, 1, 0],
        [0, 4, -4, -1, 1, 0],
        [0, -2, -1, 2, 1, 0],
        [0, 2, -1, -2, 1, 0],
        [0, 4, 0, -5, 0, 1],
    ]
)
_KERNEL = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
_OUTPUT = np.array(
    [[1, 0, 0, 0], [1, 1, 1, 1], [1, -1, 1, -1], [1, 2, 4, 8], [1, -2, 4, -8], [0, 0, 0, 1]]
)


def convolve(images: Images, kernel: Kernel) -> Images:
    """Zero-padded. The number of rows must be a multiple of `TILE`."""
    kernels = jnp.tensordot(_KERNEL.astype(kernel.dtype), kernel, 1)
    layout, total = ("NHWC", "HWIO", "NHWC"), jnp.zeros((), images.dtype)
    for rows, taps, shares in zip(_mixed_rows(images), kernels, _OUTPUT, strict=True):
        part = jax.lax.conv_general_dilated(
            rows, taps[None], (1, 1), [(0, 0), (1, 1)], dimension_numbers=layout
        )
        total += part[:, :, None] * shares[:, None, None].astype(images.dtype)
    return total.reshape(*images.shape[:3], -1)


def kernel_gradient(images: Images, gradient: Images) -> Kernel:
    (*_, columns, channels), filters = images.shape, gradient.shape[-1]
    products = []
    for rows, slopes in zip(_mixed_rows(images), _mixed(_OUTPUT, _in_tiles(gradient)), strict=True):
        padded = jnp.pad(rows, ((0, 0), (0, 0), (1, 1), (0, 0)))
        shifted = jnp.concatenate([padded[:, :, i : i + columns] for i in range(3)], axis=-1)
        left, right = apart((shifted.reshape(-1, 3 * channels), slopes.reshape(-1, filters)))
        products.append((left.T @ right).reshape(3, channels, filters))
    return jnp.tensordot(_KERNEL.T.astype(images.dtype), jnp.stack(products), 1)


def _mixed_rows(images: Images) -> list[Rows]:
    own = _in_tiles(images)
    above = jnp.pad(own[-1][:, :-1], ((0, 0), (1, 0), (0, 0), (0, 0)))
    below = jnp.pad(own[0][:, 1:], ((0, 0), (0, 1), (0, 0), (0, 0)))
    return _mixed(_INPUT, [above, *own, below])


def _in_tiles(images: Images) -> Sequence[Rows]:
    """The first row of every tile, then the second, and so on."""
    return jnp.unstack(images.reshape(len(images), -1, TILE, *images.shape[2:]), axis=2)


def _mixed(matrix: np.ndarray, items: Sequence[Rows]) -> list[Rows]:
    """`matrix @ items` as separate sums, which skip its zeros."""
    terms = (
        [share * item for share, item in zip(row, items, strict=True) if share]
        for row in matrix.tolist()
    )
    return [sum(rest, first) for first, *rest in terms]
