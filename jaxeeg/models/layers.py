"""Layers that the networks share."""

from collections.abc import Callable

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxeeg.errors import require
from jaxeeg.models.cpu.convolution import convolve

# The share of a batch norm's running statistics that a step keeps, as in PyTorch.
_MOMENTUM = 0.9


class Conv(nn.Module):
    """A zero-padded convolution of size 3 over images or volumes, then max-pooling if asked."""

    filters: int
    kernel_init: Callable[..., Array] = nn.initializers.glorot_uniform()
    pool: bool = False

    @nn.compact
    def __call__(self, x: Float[Array, "batch ... channel"]) -> Float[Array, "batch ... filter"]:
        shape = (3,) * (x.ndim - 2) + (x.shape[-1], self.filters)
        kernel = self.param("kernel", self.kernel_init, shape, "float32")
        bias = self.param("bias", nn.initializers.zeros, (self.filters,), "float32")
        return convolve(x.astype(kernel.dtype), kernel, self.pool) + bias


def sliding_mean(
    values: Float[Array, "batch time filter"], size: int, stride: int
) -> Float[Array, "batch pooled filter"]:
    """Average pooling with overlap, as one matrix product."""
    time = np.arange(values.shape[1])
    starts = time[: len(time) - size + 1 : stride, None]
    inside = (time >= starts) & (time < starts + size)
    return jnp.einsum("pt,btf->bpf", jnp.asarray(inside / size, values.dtype), values)


def gelu(values: Float[Array, "..."]) -> Float[Array, "..."]:
    """The exact GELU. JAX's own goes through erfc, which is slower."""
    return 0.5 * values * (1 + jax.lax.erf(values * 0.5**0.5))


def dropout_layer(rate: float, train: bool) -> nn.Dropout:
    require(0 <= rate < 1, f"dropout must be at least 0 and below 1, not {rate:g}.")
    return nn.Dropout(rate, deterministic=not train)


@jax.custom_jvp
def elu(values: Float[Array, "..."]) -> Float[Array, "..."]:
    """ELU through exp, which is faster than expm1, and with its slope taken from its value."""
    return jnp.where(values > 0, values, jnp.exp(jnp.minimum(values, 0)) - 1)


elu.defjvps(lambda tangent, result, values: tangent * (jnp.minimum(result, 0) + 1))


@jax.custom_jvp
def sigmoid(values: Float[Array, "..."]) -> Float[Array, "..."]:
    """The logistic function through tanh, which is faster than exp and a division."""
    return 0.5 * jnp.tanh(0.5 * values) + 0.5


sigmoid.defjvps(lambda tangent, result, values: tangent * result * (1 - result))


def batch_norm(train: bool, name: str, axis: int = -1) -> nn.BatchNorm:
    return nn.BatchNorm(use_running_average=not train, axis=axis, momentum=_MOMENTUM, name=name)


def max_norm(weights: Float[Array, "..."], limit: float, axis: int) -> Float[Array, "..."]:
    """Shrink each vector along `axis` that is longer than `limit`."""
    return weights * limit / jnp.maximum(jnp.linalg.norm(weights, axis=axis, keepdims=True), limit)


def fan_in_uniform(in_axis: int | tuple[int, ...], out_axis: int) -> nn.initializers.Initializer:
    """Uniform within ±1/√(inputs), as PyTorch starts its layers."""
    return nn.initializers.variance_scaling(1 / 3, "fan_in", "uniform", in_axis, out_axis)


def dense(features: int, name: str | None = None, use_bias: bool = True) -> nn.Dense:
    return nn.Dense(features, use_bias, kernel_init=fan_in_uniform(0, 1), name=name)
