"""Signals cut into blocks of time, with the blocks and the batch on the last axis.

Filtering is then one small banded product for each map, and padding and pooling move whole rows.
A CPU does all of that with vector instructions, which it cannot where time is the last axis.
"""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxeeg.models.derivatives import with_derivatives
from jaxeeg.models.passes import stored

Signals = Float[Array, "map batch time"]
Values = Float[Array, "map phase place"]


class Blocks(NamedTuple):
    """Place k × batch + b holds block k of window b. What lies beyond `time` is padding."""

    values: Values
    batch: int
    time: int

    @classmethod
    def of(cls, signals: Signals, size: int) -> "Blocks":
        maps, batch, time = signals.shape
        padded = jnp.pad(signals, ((0, 0), (0, 0), (0, -time % size)))
        turned = padded.reshape(maps, batch, -1, size).transpose(0, 3, 2, 1)
        return cls(stored(turned.reshape(maps, size, -1)), batch, time)

    def signals(self) -> Signals:
        maps, size, _ = self.values.shape
        turned = self.values.reshape(maps, size, -1, self.batch).transpose(0, 3, 2, 1)
        return stored(turned.reshape(maps, self.batch, -1))[..., : self.time]

    @property
    def inside(self) -> Bool[Array, "phase place"] | None:
        """None if there is no padding."""
        _, size, places = self.values.shape
        times = np.arange(size)[:, None] + np.arange(places) // self.batch * size
        return jnp.asarray(times < self.time) if times.max() >= self.time else None

    def holding(self, values: Values) -> "Blocks":
        return self._replace(values=values)

    def mixed(self, weights: Float[Array, "new map"]) -> "Blocks":
        flat = weights @ jax.lax.collapse(self.values, 1)
        return self.holding(flat.reshape(-1, *self.values.shape[1:]))

    def filtered(self, kernels: Float[Array, "map tap"]) -> "Blocks":
        """Each map correlated with its kernel, zero-padded to the same length."""
        (_, size, places), taps = self.values.shape, kernels.shape[1]
        before, after = (
            min(-(-reach // size), places // self.batch - 1)
            for reach in ((taps - 1) // 2, taps // 2)
        )
        values = stored(self.values if self.inside is None else self.values * self.inside)
        shifts = np.arange(before, -after - 1, -1) * self.batch
        band = _banded(kernels, size, len(shifts) * size, before * size - (taps - 1) // 2)
        return self.holding(_times_shifted(band, values, shifts))

    def pooled(self, size: int) -> "Blocks":
        """Means of neighbouring groups, whose size divides the blocks'. A remainder is dropped."""
        maps, _, places = self.values.shape
        groups = jnp.unstack(stored(self.values).reshape(maps, -1, size, places), axis=2)
        return Blocks(stored(reduce(jnp.add, groups) / size), self.batch, self.time // size)


def _times_shifted(band: Array, values: Values, shifts: np.ndarray) -> Values:
    """`band` times the values at each of the shifts along the places, one below the other."""
    maps, size, _ = values.shape

    def spans(values: Values, shifts: np.ndarray) -> Float[Array, "map shift*phase place"]:
        zero, unmoved = np.zeros((), values.dtype), [(0, 0, 0)] * 2
        moved = [jax.lax.pad(values, zero, [*unmoved, (by, -by, 0)]) for by in shifts.tolist()]
        return stored(jnp.concatenate(moved, axis=1))

    def tangent(saved: tuple[Array, Values], of_band: Array, of_values: Values) -> Values:
        return of_band @ spans(saved[1], shifts) + saved[0] @ spans(of_values, shifts)

    def backward(saved: tuple[Array, Values], gradient: Values) -> tuple[Array, Values]:
        """Shifting the gradient back serves both products, in the layouts that are fast."""
        back = spans(stored(gradient), -shifts)
        of_band = stored(back @ saved[1].mT).reshape(maps, -1, size, size).swapaxes(1, 2)
        turned = saved[0].reshape(maps, size, -1, size).swapaxes(1, 3).reshape(maps, size, -1)
        return stored(of_band.reshape(maps, size, -1)), stored(turned) @ back

    return with_derivatives(
        lambda band, values: (band @ spans(values, shifts), (band, values)), tangent, backward
    )(band, values)


def _banded(
    kernels: Float[Array, "map tap"], rows: int, columns: int, start: int
) -> Float[Array, "map rows columns"]:
    """Row i holds the kernel from column `start` + i on. Tiling avoids a gather's slow gradient."""
    width = columns + rows
    edges = start + rows - 1, width - kernels.shape[1] - start - rows + 1, 0
    line = jax.lax.pad(kernels, np.zeros((), kernels.dtype), [(0, 0, 0), edges])
    tiled = jnp.tile(stored(line), (1, rows))[:, : rows * (width - 1)]
    return stored(tiled.reshape(len(kernels), rows, -1)[:, :, rows - 1 :])
