"""Layers that models share, written as matrix products.

On a CPU, XLA's grouped convolutions, and any convolution's gradient inside a loop, are many times
slower than the same sums as matrix products. Matrix products also stay fast under vmap.
"""

from functools import reduce

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxeeg.errors import require
from jaxeeg.models.derivatives import with_derivatives
from jaxeeg.models.passes import stored

# The share of a batch norm's running statistics that a step keeps, as in PyTorch.
_MOMENTUM = 0.9


def multichannel_conv(
    signals: Float[Array, "batch time channel"], kernel: Float[Array, "tap channel filter"]
) -> Float[Array, "batch shorter filter"]:
    """An unpadded convolution over all channels.

    Each product makes several neighbouring outputs, so the input is copied 4 times, not 25.
    """
    (batch, time, channels), (taps, _, filters), block = signals.shape, kernel.shape, 8
    outputs = time - taps + 1
    blocks, reach = -(-outputs // block), 1 + -(-(taps - 1) // block)
    padded = jnp.pad(signals, ((0, 0), (0, (blocks + reach - 1) * block - time), (0, 0)))
    padded = padded.reshape(batch, -1, block * channels)
    spans = jnp.concatenate([padded[:, i : i + blocks] for i in range(reach)], axis=-1)
    shifts = [((i, reach * block - taps - i), (0, 0), (0, 0)) for i in range(block)]
    band = jnp.concatenate([jnp.pad(kernel, shift) for shift in shifts], axis=-1)
    products = spans.reshape(batch * blocks, -1) @ band.reshape(-1, block * filters)
    return products.reshape(batch, -1, filters)[:, :outputs]


def sliding_mean(
    values: Float[Array, "batch time filter"], size: int, stride: int
) -> Float[Array, "batch pooled filter"]:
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


def mean_pool(values: Float[Array, "*batch time"], size: int) -> Float[Array, "*batch pooled"]:
    """Means of neighbouring groups along the last axis. A remainder is dropped."""
    groups = values.shape[-1] // size
    means = with_derivatives(
        lambda values: (_group_means(values, size), ()),
        lambda _, tangent: tangent.reshape(*tangent.shape[:-1], groups, size).mean(axis=-1),
        lambda _, gradient: (stored(jnp.repeat(stored(gradient / size), size, axis=-1)),),
    )
    return means(values[..., : groups * size])


def _group_means(values: Float[Array, "*batch time"], size: int) -> Float[Array, "*batch pooled"]:
    """As sums of slices, in a sixth of the time of XLA's reduction over so short an axis."""
    flat = stored(values).ravel()
    total = reduce(jnp.add, (jax.lax.slice(flat, [k], flat.shape, [size]) for k in range(size)))
    return stored(total / size).reshape(*values.shape[:-1], -1)


@jax.custom_jvp
def elu(values: Float[Array, "..."]) -> Float[Array, "..."]:
    """Through exp, which is faster than expm1, and with its slope taken from its value."""
    return jnp.where(values > 0, values, jnp.exp(jnp.minimum(values, 0)) - 1)


elu.defjvps(lambda tangent, result, values: tangent * (jnp.minimum(result, 0) + 1))


@jax.custom_jvp
def sigmoid(values: Float[Array, "..."]) -> Float[Array, "..."]:
    """Through tanh, which is faster than exp and a division."""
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
