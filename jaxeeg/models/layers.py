"""Layers that models share, written as matrix products.

On a CPU, XLA's grouped convolutions, and any convolution's gradient inside a loop, are many times
slower than the same sums as matrix products. Matrix products also stay fast under vmap.
"""

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxeeg.errors import require

# Outputs per banded product. The work per output is this plus the kernel's length.
_BLOCK = 64


def temporal_conv(
    signals: Float[Array, "filter row time"], kernels: Float[Array, "filter tap"]
) -> Float[Array, "filter row time"]:
    """Correlate each filter's rows with its kernel, zero-padded to the same length."""
    filters, rows, time = signals.shape
    taps = kernels.shape[1]
    before = (taps - 1) // 2
    if time <= _BLOCK + taps:
        band = _banded(kernels, time)[:, :, before : before + time]
        return jnp.einsum("frt,fot->fro", signals, band)
    blocks, reach = -(-time // _BLOCK), 1 + -(-(taps - 1) // _BLOCK)
    after = (blocks + reach - 1) * _BLOCK - time - before
    padded = jnp.pad(signals, ((0, 0), (0, 0), (before, after))).reshape(filters, rows, -1, _BLOCK)
    spans = jnp.concatenate([padded[:, :, i : i + blocks] for i in range(reach)], axis=-1)
    band = _banded(jnp.pad(kernels, ((0, 0), (0, (reach - 1) * _BLOCK + 1 - taps))), _BLOCK)
    return jnp.einsum("frbt,fot->frbo", spans, band).reshape(filters, rows, -1)[..., :time]


def _banded(kernels: Float[Array, "filter tap"], rows: int) -> Float[Array, "filter rows width"]:
    """Row i holds the kernel shifted by i. Tiling and reshaping avoids a gather's slow gradient."""
    filters, taps = kernels.shape
    width = rows + taps - 1
    tiled = jnp.tile(jnp.pad(kernels, ((0, 0), (0, rows))), (1, rows))
    # Without the barrier XLA fuses the diagonal sums into the product, which halves its speed.
    return jax.lax.optimization_barrier(tiled[:, : rows * width].reshape(filters, rows, width))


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
    return jnp.einsum("pt,btf->bpf", ((time >= starts) & (time < starts + size)) / size, values)


def gelu(values: Float[Array, "..."]) -> Float[Array, "..."]:
    """The exact GELU. JAX's own goes through erfc, which is slower."""
    return 0.5 * values * (1 + jax.lax.erf(values * 0.5**0.5))


def dropout_layer(rate: float, train: bool) -> nn.Dropout:
    require(0 <= rate < 1, f"dropout must be at least 0 and below 1, not {rate:g}.")
    return nn.Dropout(rate, deterministic=not train)


def mean_pool(values: Float[Array, "*batch time"], size: int) -> Float[Array, "*batch pooled"]:
    """Means of neighbouring groups along the last axis. A remainder is dropped."""
    groups = values.shape[-1] // size
    return values[..., : groups * size].reshape(*values.shape[:-1], groups, size).mean(axis=-1)


def batch_norm(train: bool, name: str, axis: int = -1) -> nn.BatchNorm:
    return nn.BatchNorm(use_running_average=not train, axis=axis, momentum=0.0, name=name)


def max_norm(weights: Float[Array, "..."], limit: float, axis: int) -> Float[Array, "..."]:
    """Shrink each vector along `axis` that is longer than `limit`."""
    return weights * limit / jnp.maximum(jnp.linalg.norm(weights, axis=axis, keepdims=True), limit)


def fan_in_uniform(in_axis: int | tuple[int, ...], out_axis: int) -> nn.initializers.Initializer:
    """Uniform within ±1/√(inputs), as PyTorch starts its layers."""
    return nn.initializers.variance_scaling(1 / 3, "fan_in", "uniform", in_axis, out_axis)


def dense(features: int, name: str | None = None, use_bias: bool = True) -> nn.Dense:
    return nn.Dense(features, use_bias, kernel_init=fan_in_uniform(0, 1), name=name)
