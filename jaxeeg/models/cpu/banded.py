"""Convolutions along time as products with banded (Toeplitz) matrices."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxeeg.models.cpu.primitives import custom_backward, unfused

Signals = Float[Array, "map batch time"]
Values = Float[Array, "map phase place"]


class Blocks(NamedTuple):
    """Signals cut into blocks of time, with the blocks and the batch on the last axis.

    A filter is then one small banded product for each map, and padding and pooling move whole rows,
    all in vector instructions. Place k × batch + b holds block k of window b. What lies beyond
    `time` is padding.
    """

    values: Values
    batch: int
    time: int

    @classmethod
    def of(cls, signals: Signals, size: int) -> "Blocks":
        maps, batch, time = signals.shape
        padded = jnp.pad(signals, ((0, 0), (0, 0), (0, -time % size)))
        turned = padded.reshape(maps, batch, -1, size).transpose(0, 3, 2, 1)
        return cls(unfused(turned.reshape(maps, size, -1)), batch, time)

    def signals(self) -> Signals:
        maps, size, _ = self.values.shape
        turned = self.values.reshape(maps, size, -1, self.batch).transpose(0, 3, 2, 1)
        return unfused(turned.reshape(maps, self.batch, -1))[..., : self.time]

    @property
    def inside(self) -> Bool[Array, "phase place"] | None:
        """The mask of what is not padding, or None if there is none."""
        _, size, places = self.values.shape
        times = np.arange(size)[:, None] + np.arange(places) // self.batch * size
        return jnp.asarray(times < self.time) if times.max() >= self.time else None

    def masked(self, dropout: Callable[[Signals], Signals]) -> "Blocks":
        """Apply a dropout layer, by cutting its mask into blocks."""
        maps, size, _ = self.values.shape
        mask = dropout(jnp.ones((maps, self.batch, self.time), self.values.dtype))
        return self._replace(values=self.values * Blocks.of(mask, size).values)

    def pointwise(self, weights: Float[Array, "new map"]) -> "Blocks":
        """A 1 × 1 convolution: each new map is a weighted sum of the maps."""
        flat = weights @ jax.lax.collapse(self.values, 1)
        return self._replace(values=flat.reshape(-1, *self.values.shape[1:]))

    def depthwise(self, kernels: Float[Array, "map tap"]) -> "Blocks":
        """A depthwise convolution: each map with its own kernel, zero-padded to its length."""
        (_, size, places), taps = self.values.shape, kernels.shape[1]
        before, after = (
            min(-(-reach // size), places // self.batch - 1)
            for reach in ((taps - 1) // 2, taps // 2)
        )
        values = unfused(self.values if self.inside is None else self.values * self.inside)
        shifts = np.arange(before, -after - 1, -1) * self.batch
        band = _banded(kernels, size, len(shifts) * size, before * size - (taps - 1) // 2)
        return self._replace(values=_times_shifted(band, values, shifts))

    def pooled(self, size: int) -> "Blocks":
        """Means of neighbouring groups, whose size divides the blocks'. A remainder is dropped."""
        maps, _, places = self.values.shape
        groups = jnp.unstack(unfused(self.values).reshape(maps, -1, size, places), axis=2)
        return Blocks(unfused(reduce(jnp.add, groups) / size), self.batch, self.time // size)


def flattened(signals: Signals) -> Float[Array, "batch feature"]:
    return unfused(signals.swapaxes(0, 1).reshape(signals.shape[1], -1))


def _times_shifted(band: Array, values: Values, shifts: np.ndarray) -> Values:
    """`band` times the values at each of the shifts along the places, one below the other."""
    maps, size, _ = values.shape

    def spans(values: Values, shifts: np.ndarray) -> Float[Array, "map shift*phase place"]:
        zero, unmoved = np.zeros((), values.dtype), [(0, 0, 0)] * 2
        moved = [jax.lax.pad(values, zero, [*unmoved, (by, -by, 0)]) for by in shifts.tolist()]
        return unfused(jnp.concatenate(moved, axis=1))

    def backward(saved: tuple[Array, Values], gradient: Values) -> tuple[Array, Values]:
        """Shifting the gradient back serves both products, in the layouts that are fast."""
        back = spans(unfused(gradient), -shifts)
        of_band = unfused(back @ saved[1].mT).reshape(maps, -1, size, size).swapaxes(1, 2)
        turned = saved[0].reshape(maps, size, -1, size).swapaxes(1, 3).reshape(maps, size, -1)
        return unfused(of_band.reshape(maps, size, -1)), unfused(turned) @ back

    product = custom_backward(lambda band, values: (band @ spans(values, shifts), ()), backward)
    return product(band, values)


def _banded(
    kernels: Float[Array, "map tap"], rows: int, columns: int, start: int
) -> Float[Array, "map rows columns"]:
    """Row i holds the kernel from column `start` + i on. Tiling avoids a gather's slow gradient."""
    width = columns + rows
    edges = start + rows - 1, width - kernels.shape[1] - start - rows + 1, 0
    line = jax.lax.pad(kernels, np.zeros((), kernels.dtype), [(0, 0, 0), edges])
    tiled = jnp.tile(unfused(line), (1, rows))[:, : rows * (width - 1)]
    return unfused(tiled.reshape(len(kernels), rows, -1)[:, :, rows - 1 :])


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
