"""3 × 3 convolutions and pooling on channels-last images, in forms that stay fast in a loop."""

from collections.abc import Callable
from functools import reduce

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Images = Float[Array, "batch row column channel"]
Volumes = Float[Array, "batch depth row column channel"]
Kernel = Float[Array, "3 3 channel filter"]


@jax.custom_vjp
def conv2d(images: Images, kernel: Kernel) -> Images:
    return _plain(images, kernel)


def _plain(images: Images, kernel: Kernel) -> Images:
    layout = ("NHWC", "HWIO", "NHWC")
    return jax.lax.conv_general_dilated(images, kernel, (1, 1), "SAME", dimension_numbers=layout)


def _backward(saved: tuple[Images, Kernel], gradient: Images) -> tuple[Images, Kernel]:
    images, kernel = saved
    _, rows, columns, _ = images.shape
    padded = jnp.pad(images, ((0, 0), (1, 1), (1, 1), (0, 0)))
    patches = jnp.concatenate(
        [padded[:, i : i + rows, j : j + columns] for i in range(3) for j in range(3)], -1
    )
    return (
        _plain(gradient, kernel[::-1, ::-1].swapaxes(2, 3)),
        jnp.einsum("bhwp,bhwf->pf", patches, gradient).reshape(kernel.shape),
    )


conv2d.defvjp(lambda images, kernel: (_plain(images, kernel), (images, kernel)), _backward)


def conv3d(volumes: Volumes, kernel: Float[Array, "3 3 3 channel filter"]) -> Volumes:
    """As a 2D convolution, with each slice's neighbours stacked as channels."""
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


class Conv(nn.Module):
    """A zero-padded convolution of size 3 over images or volumes."""

    filters: int
    kernel_init: Callable[..., Array] = nn.initializers.glorot_uniform()

    @nn.compact
    def __call__(
        self, x: Float[Array, "batch *space channel"]
    ) -> Float[Array, "batch *space filter"]:
        kernel = self.param(
            "kernel", self.kernel_init, (3,) * (x.ndim - 2) + (x.shape[-1], self.filters)
        )
        bias = self.param("bias", nn.initializers.zeros, (self.filters,))
        return (conv2d if x.ndim == 4 else conv3d)(x, kernel) + bias
