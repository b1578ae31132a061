"""The ConvLSTM's layers with Winograd's convolution.

A layer takes and gives transformed tiles, so each hidden state is transformed once for both of its
readers: the next frame and the next layer. The backward pass is by hand, since JAX's own stores and
copies far more for each frame.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxeeg.models.base import Params
from jaxeeg.models.cpu import winograd
from jaxeeg.models.cpu.primitives import custom_backward, in_parts, unfused
from jaxeeg.models.cpu.winograd import Grid, Tiles, Transformed, Weights

# The batch is in parts that fit the cache, and one part's frames follow another's.
Frames = Float[Array, "part*frame 36 channel place"]
Gates = Float[Array, "4 4 gate channel place"]
# σ(x) = (1 + tanh(x / 2)) / 2, so one tanh serves all four gates.
_SLOPES = np.array([0.5, 0.5, 0.5, 1], np.float32)


def encode(
    layers: list[Params], x: Float[Array, "batch frame row column band"]
) -> Float[Array, "batch row column channel"]:
    """The last layer's hidden states, with the frames side by side as channels."""
    batch, length, rows, columns, bands = x.shape
    parts = in_parts(jnp.concatenate(jnp.unstack(x, axis=1), axis=-1)[:, None], rows * columns)
    grid = Grid.of(parts[0])

    def opened(part: winograd.Volumes) -> Frames:
        values = grid.input_transform(winograd.to_tiles(part))
        return values.reshape(len(values), length, bands, -1).swapaxes(0, 1)

    def closed(frames: Frames) -> winograd.Volumes:
        side_by_side = jax.lax.collapse(unfused(frames.swapaxes(0, 1)), 1, 3)
        return grid.to_volumes(winograd.inner(side_by_side))

    frames = jax.lax.collapse(jax.lax.map(opened, parts), 0, 2)
    for params in layers:
        frames = _layer(grid, length, params, frames)
    maps = jax.lax.map(closed, frames.reshape(-1, length, *frames.shape[1:]))
    return maps.reshape(batch, rows, columns, -1)


def _layer(grid: Grid, length: int, params: Params, frames: Frames) -> Frames:
    """As `models.convlstm.cell` over each `length` frames, from states of zero."""
    slopes = np.repeat(_SLOPES, params["peepholes"].shape[-1])
    for_all_gates = jnp.pad(params["peepholes"] / 2, [(0, 1), *[(0, 0)] * 3])
    peepholes = winograd.to_tiles(for_all_gates[:, None])
    peepholes = jnp.moveaxis(peepholes.reshape(*peepholes.shape[:3], -1, 4), -1, 2)
    return custom_backward(partial(_forward, grid, length), partial(_backward, grid, length))(
        winograd.kernel_transform(params["kernel"] * slopes),
        (params["bias"] * slopes).reshape(4, -1, 1),
        jnp.repeat(unfused(peepholes), grid.batch, axis=-1),
        frames,
    )


def _opened(gates: Gates) -> tuple[Tiles, ...]:
    *three, candidate = jnp.unstack(gates, axis=2)
    return *(0.5 * each + 0.5 for each in three), candidate


def _forward(
    grid: Grid, length: int, kernel: Weights, bias: Array, peepholes: Gates, frames: Frames
) -> tuple[Frames, tuple[Array, ...]]:
    def step(
        state: tuple[Transformed, Tiles], frame: Array
    ) -> tuple[tuple[Transformed, Tiles], tuple[Array, ...]]:
        hidden, before = (each * (frame % length > 0) for each in state)
        drive = winograd.output_transform(kernel @ jnp.concatenate([frames[frame], hidden], axis=1))
        gates = jnp.tanh(drive.reshape(peepholes.shape) + bias + peepholes * before[:, :, None])
        enter, keep, show, candidate = _opened(gates)
        memory = unfused(keep * before + enter * candidate)
        hidden = grid.input_transform(unfused(show * jnp.tanh(memory)))
        return (hidden, memory), (hidden, gates, before)

    empty = (
        jnp.zeros((36, bias.shape[1], frames.shape[-1]), frames.dtype),
        jnp.zeros_like(peepholes[:, :, 0]),
    )
    hidden, gates, memories = jax.lax.scan(step, empty, jnp.arange(len(frames)))[1]
    return hidden, (hidden, gates, memories)


def _backward(
    grid: Grid, length: int, saved: tuple[Array, ...], gradient: Frames
) -> tuple[Array, ...]:
    kernel, bias, peepholes, frames, hidden, all_gates, memories = saved
    channels, turned = frames.shape[2], unfused(kernel.mT)

    def step(state: tuple[Array, ...], frame: Array) -> tuple[tuple[Array, ...], Transformed]:
        of_next, of_memory, of_kernel, of_bias, of_peepholes = state
        follows = frame % length > 0
        gates, before = unfused(all_gates[frame]), unfused(memories[frame])
        enter, keep, show, candidate = _opened(gates)
        of_hidden = grid.input_transposed(of_next + gradient[frame])
        shown = jnp.tanh(keep * before + enter * candidate)
        of_memory = unfused(of_memory + of_hidden * show * (1 - shown**2))
        parts = of_memory * candidate, of_memory * before, of_hidden * shown, of_memory * enter
        slopes = zip(parts, _SLOPES, jnp.unstack(gates, axis=2), strict=True)
        of_drive = unfused(jnp.stack([x * slope * (1 - gate**2) for x, slope, gate in slopes], 2))
        of_products = winograd.output_transposed(jax.lax.collapse(of_drive, 2, 4))
        read = jnp.concatenate([frames[frame], hidden[frame - 1] * follows], axis=1)
        of_frame, of_next = jnp.split(turned @ of_products, [channels], axis=1)
        peeped = sum(of_drive[:, :, k] * peepholes[:, :, k] for k in range(3))
        return (
            of_next * follows,
            (of_memory * keep + peeped) * follows,
            of_kernel + of_products @ read.mT,
            of_bias + of_drive.sum(axis=-1).sum(axis=(0, 1)).reshape(bias.shape),
            of_peepholes + of_drive * before[:, :, None],
        ), of_frame

    empty = tuple(map(jnp.zeros_like, (hidden[0], memories[0], kernel, bias, peepholes)))
    totals, of_frames = jax.lax.scan(step, empty, jnp.arange(len(frames)), reverse=True)
    return *totals[2:], of_frames
