"""Normalisers: affine maps fitted to one domain's windows, without labels."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxeeg.errors import require

# Relative to the mean eigenvalue. Keeps average-referenced (rank-deficient) data finite.
_RIDGE = 1e-5


class Moments(NamedTuple):
    """Means of a domain's values and of their products."""

    first: Float[np.ndarray, "..."]
    second: Float[np.ndarray, "..."]


def spatial_moments(signals: Float[np.ndarray, "window channel time"]) -> Moments:
    """The mean of X Xᵀ / T. Band-passed signals have no mean to remove."""
    total = sum(window @ window.T for window in signals.astype(np.float64))
    return Moments(np.zeros(()), np.asarray(total) / (len(signals) * signals.shape[2]))


def whitener(moments: Moments) -> Float[np.ndarray, "channel channel"]:
    """Euclidean alignment (He and Wu 2020): the inverse square root of the mean covariance."""
    values, vectors = np.linalg.eigh(moments.second)
    values = np.maximum(values, 0) + _RIDGE * values.mean() + np.finfo(np.float32).tiny
    return (vectors / np.sqrt(values)) @ vectors.T


def euclidean_alignment(
    signals: Float[np.ndarray, "window channel time"],
) -> Float[np.ndarray, "channel channel"]:
    """The matrix that makes one person's mean covariance the identity (He and Wu 2020).

    Args:
        signals: That person's band-passed windows. No labels are needed.

    Returns:
        The matrix to multiply these or any later windows by, from the left.

    >>> x = np.random.default_rng(0).normal(size=(20, 2, 100)) * [[1], [30]]
    >>> (euclidean_alignment(x) @ x).std(axis=(0, 2)).round(1).tolist()
    [1.0, 1.0]
    """
    signals = np.asarray(signals)
    require(
        signals.ndim == 3 and signals.size,
        f"Signals are window × channel × time, not {signals.shape}.",
    )
    return whitener(spatial_moments(signals)).astype(np.float32)


def rescaler(moments: Moments) -> Float[np.ndarray, "channel channel"]:
    """One gain for all channels, which brings their mean power to 1."""
    channels = len(moments.second)
    return np.eye(channels) / np.sqrt(np.trace(moments.second) / channels)


def mix_channels(
    matrix: Float[ArrayLike, "channel channel"], signals: Float[ArrayLike, "channel time"]
) -> Float[Array, "channel time"]:
    # Whitening subtracts nearly equal channels, which accelerators' default precision would ruin.
    return jnp.matmul(matrix, signals, precision="highest")


def feature_moments(values: Float[np.ndarray, "window *feature"]) -> Moments:
    return Moments(values.mean(axis=0, dtype=float), np.square(values, dtype=float).mean(axis=0))


def z_scorer(moments: Moments) -> Float[np.ndarray, "2 *feature"]:
    """Each feature's mean and inverse spread. One that does not vary is only centred."""
    spread = np.sqrt(np.maximum(moments.second - moments.first**2, 0))
    constant = spread <= 1e-6 * np.abs(moments.first)
    return np.stack([moments.first, 1 / np.where(constant, 1, spread)])


def with_shared_spread(
    scorers: Float[np.ndarray, "session 2 *feature"],
) -> Float[np.ndarray, "session 2 *feature"]:
    """Smooth the spreads of one person's sessions, each of which rests on few windows.

    A session keeps its own means and its own overall gain, but the features' relative spreads are
    the person's: log spread = session's effect + feature's effect.
    """
    logs = np.log(scorers[:, 1]).reshape(len(scorers), -1)
    additive = logs.mean(axis=0) + logs.mean(axis=1, keepdims=True) - logs.mean()
    return np.stack([scorers[:, 0], np.exp(additive).reshape(scorers[:, 1].shape)], axis=1)


def z_score(
    scorer: Float[Any, "2 *feature"], values: Float[Any, "*feature"]
) -> Float[Any, "*feature"]:
    return (values - scorer[0]) * scorer[1]
