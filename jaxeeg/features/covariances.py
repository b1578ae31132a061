"""Filter-bank covariances and their Riemannian geometry. Leading axes are batches throughout."""

from collections.abc import Callable, Sequence
from functools import partial, reduce

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.signal import butter, freqz_sos

from jaxeeg.backend import eigh

Matrices = Float[Array, "*batch channel channel"]


def band_covariances(
    signals: Float[Array, "*batch channel time"], sfreq: float, bands: Sequence[tuple[float, float]]
) -> Float[Array, "*batch band channel channel"]:
    """The covariance after a zero-phase Butterworth filter of order 4 for each band.

    It is a weighted sum over Fourier coefficients, so nothing has to be filtered.
    """
    time = signals.shape[-1]
    frequencies = np.fft.rfftfreq(time, 1 / sfreq)
    spectrum = jnp.fft.rfft(signals)
    covariances = []
    for band in bands:
        sections = butter(4, band, "bandpass", fs=sfreq, output="sos")
        gains = np.abs(freqz_sos(sections, frequencies, fs=sfreq)[1]) ** 2
        low, high = np.flatnonzero(gains > 1e-3 * gains.max())[[0, -1]]
        inside = spectrum[..., low : high + 1] * gains[low : high + 1]
        parts = jnp.concatenate([inside.real, inside.imag], axis=-1)
        covariances.append(_times(parts, parts.mT) * (2 / time**2))
    return jnp.stack(covariances, axis=-3)


def shrink(covariances: Matrices, samples: int) -> Matrices:
    """Oracle approximating shrinkage (Chen et al. 2010). The result has full rank, even for 0."""
    channels = covariances.shape[-1]
    level = jnp.trace(covariances, axis1=-2, axis2=-1)[..., None, None] / channels + 1e-12
    squares = jnp.mean((covariances / level) ** 2, axis=(-2, -1), keepdims=True)
    excess = jnp.maximum((samples + 1) * (squares - 1 / channels), 1e-12)
    share = jnp.minimum((squares + 1) / excess, 1)
    return (1 - share) * covariances + share * level * jnp.eye(channels)


def inverse_root(matrices: Matrices) -> Matrices:
    return _spectral(jax.lax.rsqrt, matrices)


def riemannian_mean(
    matrices: Float[Array, "n *batch channel channel"], weights: Float[Array, "n"], steps: int
) -> Matrices:
    """The affine-invariant mean, by `steps` steps of gradient descent from the arithmetic one."""

    def average(each: Float[Array, "n *batch channel channel"]) -> Matrices:
        return jnp.tensordot(weights / weights.sum(), each, 1, precision="highest")

    def step(_: int, mean: Matrices) -> Matrices:
        whitener = inverse_root(mean)
        direction = average(_spectral(jnp.log, _times(whitener, matrices, whitener)))
        root = _spectral(jnp.sqrt, mean)
        return _times(root, _spectral(jnp.exp, direction, positive=False), root)

    return jax.lax.fori_loop(0, steps, step, average(matrices))


def tangent_vectors(matrices: Matrices, whitener: Matrices) -> Float[Array, "*batch entry"]:
    """Coordinates in the tangent space at the matrix whose inverse root is `whitener`."""
    rows, columns = np.triu_indices(matrices.shape[-1])
    logarithms = _spectral(jnp.log, _times(whitener, matrices, whitener))
    return logarithms[..., rows, columns] * np.where(rows == columns, 1, np.sqrt(2))


def _times(*factors: Matrices) -> Matrices:
    return reduce(partial(jnp.matmul, precision="highest"), factors)


def _spectral(
    function: Callable[[Array], Array], matrices: Matrices, positive: bool = True
) -> Matrices:
    values, vectors = eigh(matrices)
    if positive:  # rounding can push the smallest eigenvalue below zero
        values = jnp.maximum(values, 1e-7 * values[..., -1:])
    return _times(vectors * function(values)[..., None, :], vectors.mT)
