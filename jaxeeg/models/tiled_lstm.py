"""A ConvLSTM layer on tiles, which is the fastest form on a CPU.

A layer takes and gives mixed tiles, so each hidden state is mixed once for both of its readers:
the next frame and the next layer. The backward pass is by hand, since JAX's own stores and
copies far more for each frame.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxeeg.models import tiles
from jaxeeg.models.base import Params
from jaxeeg.models.derivatives import with_derivatives
from jaxeeg.models.passes import stored
from jaxeeg.models.tiles import Grid, Mixed, MixedKernel, Tiles

# The batch is in parts that fit the cache, and one part's frames follow another's.
Frames = Float[Array, "part*frame 36 channel place"]
Gates = Float[Array, "4 4 gate channel place"]
# σ(x) = (1 + tanh(x / 2)) / 2, so one tanh serves all four gates.
_SLOPES = np.array([0.5, 0.5, 0.5, 1], np.float32)


def layer(grid: Grid, length: int, params: Params, frames: Frames) -> Frames:
    """As `convlstm.cell` over each `length` frames, from states of zero."""
    slopes = np.repeat(_SLOPES, params["peepholes"].shape[-1])
    peepholes = tiles.to_tiles(jnp.pad(params["peepholes"] / 2, [(0, 1), *[(0, 0)] * 3])[:, None])
    peepholes = jnp.moveaxis(peepholes.reshape(*peepholes.shape[:3], -1, 4), -1, 2)
    rules: list[Any] = [partial(each, grid, length) for each in (_forward, _tangent, _backward)]
    return with_derivatives(*rules)(
        tiles.mixed_kernel(params["kernel"] * slopes),
        (params["bias"] * slopes).reshape(4, -1, 1),
        jnp.repeat(stored(peepholes), grid.batch, axis=-1),
        frames,
    )


def _opened(gates: Gates) -> tuple[Tiles, ...]:
    *three, candidate = jnp.unstack(gates, axis=2)
    return *(0.5 * each + 0.5 for each in three), candidate


def _forward(
    grid: Grid, length: int, kernel: MixedKernel, bias: Array, peepholes: Gates, frames: Frames
) -> tuple[Frames, tuple[Array, ...]]:
    def step(
        state: tuple[Mixed, Tiles], frame: Array
    ) -> tuple[tuple[Mixed, Tiles], tuple[Array, ...]]:
        hidden, before = (each * (frame % length > 0) for each in state)
        drive = tiles.unmixed(kernel @ jnp.concatenate([frames[frame], hidden], axis=1))
        gates = jnp.tanh(drive.reshape(peepholes.shape) + bias + peepholes * before[:, :, None])
        enter, keep, show, candidate = _opened(gates)
        memory = stored(keep * before + enter * candidate)
        hidden = grid.mixed(stored(show * jnp.tanh(memory)))
        return (hidden, memory), (hidden, gates, before)

    empty = (
        jnp.zeros((36, bias.shape[1], frames.shape[-1]), frames.dtype),
        jnp.zeros_like(peepholes[:, :, 0]),
    )
    hidden, gates, memories = jax.lax.scan(step, empty, jnp.arange(len(frames)))[1]
    return hidden, (kernel, bias, peepholes, frames, hidden, gates, memories)


def _backward(
    grid: Grid, length: int, saved: tuple[Array, ...], gradient: Frames
) -> tuple[Array, ...]:
    kernel, bias, peepholes, frames, hidden, all_gates, memories = saved
    channels, turned = frames.shape[2], stored(kernel.mT)

    def step(state: tuple[Array, ...], frame: Array) -> tuple[tuple[Array, ...], Mixed]:
        of_mixed, of_memory, of_kernel, of_bias, of_peepholes = state
        follows = frame % length > 0
        gates, before = stored(all_gates[frame]), stored(memories[frame])
        enter, keep, show, candidate = _opened(gates)
        of_hidden = grid.mixed_transposed(of_mixed + gradient[frame])
        shown = jnp.tanh(keep * before + enter * candidate)
        of_memory = stored(of_memory + of_hidden * show * (1 - shown**2))
        parts = of_memory * candidate, of_memory * before, of_hidden * shown, of_memory * enter
        slopes = zip(parts, _SLOPES, jnp.unstack(gates, axis=2), strict=True)
        of_drive = stored(jnp.stack([x * slope * (1 - gate**2) for x, slope, gate in slopes], 2))
        of_products = tiles.unmixed_transposed(jax.lax.collapse(of_drive, 2, 4))
        read = jnp.concatenate([frames[frame], hidden[frame - 1] * follows], axis=1)
        of_frame, of_mixed = jnp.split(turned @ of_products, [channels], axis=1)
        peeped = sum(of_drive[:, :, k] * peepholes[:, :, k] for k in range(3))
        return (
            of_mixed * follows,
            (of_memory * keep + peeped) * follows,
            of_kernel + of_products @ read.mT,
            of_bias + of_drive.sum(axis=-1).sum(axis=(0, 1)).reshape(bias.shape),
            of_peepholes + of_drive * before[:, :, None],
        ), of_frame

    empty = tuple(map(jnp.zeros_like, (hidden[0], memories[0], kernel, bias, peepholes)))
    totals, of_frames = jax.lax.scan(step, empty, jnp.arange(len(frames)), reverse=True)
    return *totals[2:], of_frames


def _tangent(grid: Grid, length: int, saved: tuple[Array, ...], *tangents: Array) -> Frames:
    return jax.jvp(lambda *inputs: _forward(grid, length, *inputs)[0], tuple(saved[:4]), tangents)[
        1
    ]
