"""Ridge regression at several penalties, from which any one or two sources can be left out.

All sources' scatter is decomposed once, without labels. Leaving a source out is then an update by
its own rows (Woodbury's identity), and its labels are simply not added. It computes in float64, so
that nothing of a source that is left out survives as rounding.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_factor, cho_solve
from jaxtyping import Array, Float

from jaxeeg.backend import brief_jit
from jaxeeg.features.chunks import padded_stack, rounded_up
from jaxeeg.methods.parts.classifiers import Features, Labels
from jaxeeg.methods.parts.held_out import balanced

# As shares of the features' mean squared norm.
PENALTIES = 3e-4 * 4.0 ** np.arange(5)
# The side of the matrix that is decomposed, and of those for one source.
_MOST_ROWS, _MOST_OWN_ROWS = 4096, 2048
_BLOCK_ROWS = (256, 1024)


class Block(NamedTuple):
    """A source's part of the least-squares problem. Only `targets` depend on its labels."""

    rows: Float[np.ndarray, "row feature+1"]
    targets: Float[np.ndarray, "row classes"]


def with_constant(x: Features) -> Float[np.ndarray, "window feature+1"]:
    """The constant is as long as a standardised window, so the penalty hardly touches it."""
    return np.pad(x, ((0, 0), (0, 1)), constant_values=np.sqrt(x.shape[1]))


def block_of(x: Features, labels: Labels, n_classes: int, sources: int) -> Block:
    """Each source weighs the same, and so does each of its classes.

    One with many windows is reduced to its leading directions, which bounds the time and memory.
    That is exact if it has no more features than directions are kept.
    """
    if min(x.shape) > _MOST_OWN_ROWS:
        x, labels = x[:_MOST_OWN_ROWS], labels[:_MOST_OWN_ROWS]
    scale = 1 / (np.sqrt(np.square(x, dtype=float).sum()) or 1)
    codes = (np.eye(n_classes)[labels] - 1 / n_classes) * balanced(labels)[:, None] * len(x)
    rows, targets = with_constant(x) * np.float32(scale), codes * scale
    most = _MOST_ROWS // sources
    if sources > 1:
        most = min(
            most if rows.shape[1] > _MOST_ROWS else max(most, _BLOCK_ROWS[0]), _BLOCK_ROWS[1]
        )
    if len(rows) <= min(most, rows.shape[1]):
        return Block(rows, targets)
    wide, kept = rows.astype(float), slice(-max(most, 1), None)
    if len(rows) <= rows.shape[1]:
        directions = np.linalg.eigh(wide @ wide.T)[1][:, kept]
    else:
        values, vectors = np.linalg.eigh(wide.T @ wide)
        directions = wide @ (vectors / np.sqrt(np.maximum(values, 1e-12 * values[-1])))[:, kept]
    return Block((directions.T @ wide).astype(np.float32), directions.T @ targets)


class _Turned(NamedTuple):
    """A block in the scatter's eigenvectors, with the windows that it is scored on."""

    rows: Float[Array, "row direction"]
    pull: Float[Array, "direction classes"]
    leverages: Float[Array, "penalty row row"]
    mass: Float[Array, ""]
    windows: Float[Array, "window direction"]


class LeavingOut:
    """The regressions on all of the `blocks`, or on all but one or two. None stands for no block.

    Each penalty's scores have spread 1 on the windows that it was fitted to.

    Args:
        sources: How many of the blocks a fold has, which sets the scale of the penalties.
        windows: For each of the first blocks, those to score when it is held out.
    """

    def __init__(
        self,
        blocks: Sequence[Block],
        sources: int,
        windows: Float[np.ndarray, "held window feature+1"],
    ) -> None:
        count, width = sum(len(each.rows) for each in blocks), blocks[0].rows.shape[1]
        size = rounded_up(max(len(each.rows) for each in blocks))
        empty = Block(blocks[0].rows[:0], blocks[0].targets[:0])
        rows, targets = (padded_stack(each, size) for each in zip(*blocks, empty, strict=True))
        scored = [*windows, *[np.zeros_like(windows[0])] * (len(rows) - len(windows))]
        with _in_float64():
            if count < width:
                (every,) = padded_stack(
                    [np.vstack([each.rows for each in blocks])], rounded_up(count)
                )
                values, self._basis = _from_windows(jax.device_put(every))
            else:
                values, self._basis = _from_features(jax.device_put(rows))
            self._shared = values, jax.device_put(PENALTIES * sources)
            self._blocks = [
                _turned(*self._shared, self._basis, *jax.device_put(each))
                for each in zip(rows, targets, scored, strict=True)
            ]
            self._pulls, self._masses = (
                np.array(jax.device_get([getattr(each, name) for each in self._blocks]))
                for name in ("pull", "mass")
            )

    def weights(self, without: int | None) -> Float[np.ndarray, "feature+1 penalty classes"]:
        with _in_float64():
            return jax.device_get(_in_features(self._basis, self._solve(without, None)[0]))

    def scores(
        self, one: int | None, other: int | None
    ) -> Float[np.ndarray, "2 window penalty classes"]:
        """Of the windows of two blocks, by the regression without both."""
        with _in_float64():
            return jax.device_get(self._solve(one, other)[1])

    def _solve(self, *without: int | None) -> tuple[Array, Array]:
        places = [-1 if each is None else each for each in without]
        totals = tuple(
            np.delete(each, places, 0).sum(axis=0) for each in (self._pulls, self._masses)
        )
        return _without(
            *self._shared, *jax.device_put(totals), *(self._blocks[at] for at in places)
        )


@contextmanager
def _in_float64() -> Iterator[None]:
    """A TPU has none, so there the host computes."""
    host = jax.local_devices(backend="cpu")[0] if jax.default_backend() == "tpu" else None
    with jax.enable_x64(), jax.default_device(host):
        yield


@brief_jit
def _from_windows(rows: Float[Array, "row feature"]) -> tuple[Array, Array]:
    """The scatter's eigenvalues and eigenvectors, by way of the smaller Gram matrix."""
    rows = rows.astype(float)
    values, vectors = jnp.linalg.eigh(rows @ rows.T)
    alive = values > 1e-13 * values[-1]
    return values * alive, rows.T @ (vectors * jnp.where(alive, jax.lax.rsqrt(values), 0))


@brief_jit
def _from_features(rows: Float[Array, "block row feature"]) -> tuple[Array, Array]:
    flat = jax.lax.collapse(rows, 0, 2).astype(float)
    return tuple(jnp.linalg.eigh(flat.T @ flat))


@brief_jit
def _turned(
    values: Array, penalties: Array, basis: Array, rows: Array, targets: Array, windows: Array
) -> _Turned:
    mass = jnp.square(rows[:, -1].astype(float)).sum() / (rows.shape[1] - 1)
    rows, windows = jnp.split(jnp.vstack([rows, windows]).astype(float) @ basis, [len(rows)])
    leverages = rows / (values + penalties[:, None, None]) @ rows.T
    return _Turned(rows, rows.T @ targets, leverages, mass, windows)


@brief_jit
def _without(
    values: Float[Array, "direction"],
    penalties: Float[Array, "penalty"],
    pull: Float[Array, "direction classes"],
    mass: Float[Array, ""],
    one: _Turned,
    other: _Turned,
) -> tuple[Float[Array, "direction penalty classes"], Float[Array, "2 window penalty classes"]]:
    """`pull` and `mass` are the sums over the blocks that stay."""
    damping, rows = 1 / (values[:, None] + penalties), jnp.vstack([one.rows, other.rows])
    cross = one.rows * damping.T[:, None] @ other.rows.T
    rest = jnp.eye(len(rows)) - jnp.block([[one.leverages, cross], [cross.mT, other.leverages]])
    fitted = jnp.tensordot(rows, damping[..., None] * pull[:, None], 1).swapaxes(0, 1)
    # One at a time, for the reason that `features.linalg` gives.
    residuals = jax.lax.map(
        lambda each: cho_solve(cho_factor(each[0], lower=True), each[1]), (rest, fitted)
    )
    weights = damping[..., None] * (pull[:, None] + jnp.einsum("nd,pnk->dpk", rows, residuals))
    # wᵀ S w follows from the normal equations.
    power = (weights * (pull[:, None] - penalties[:, None] * weights)).sum(axis=0).mean(axis=-1)
    weights *= jax.lax.rsqrt(jnp.maximum(power, 0) / mass + 1e-30)[:, None]
    scores = jnp.stack([jnp.tensordot(each.windows, weights, 1) for each in (one, other)])
    return weights, scores.astype(jnp.float32)


@brief_jit
def _in_features(basis: Array, weights: Array) -> Array:
    return jnp.tensordot(basis, weights, 1).astype(jnp.float32)
