"""Gaussian kernels among the points of one batch."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Kernel = Callable[[Float[Array, "n features"]], Float[Array, "n n"]]


def squared_distances(points: Float[Array, "n features"]) -> Float[Array, "n n"]:
    """All squared Euclidean distances, by one matrix product.

    >>> squared_distances(jnp.array([[0.0, 0.0], [3.0, 4.0]])).tolist()
    [[0.0, 25.0], [25.0, 0.0]]
    """
    # Centring keeps |a|² + |b|² − 2ab from cancelling when the points are far from the origin.
    centred = points - jax.lax.stop_gradient(points.mean(axis=0))
    gram = jnp.matmul(centred, centred.T, precision="highest")
    norms = jnp.diagonal(gram)
    return jnp.maximum(norms[:, None] + norms[None, :] - 2 * gram, 0)


def gaussian_kernel(
    points: Float[Array, "n features"], bandwidth: float | Float[Array, ""] | None = None
) -> Float[Array, "n n"]:
    """exp(−‖a − b‖² / bandwidth). The default bandwidth is that of `multi_gaussian_kernel`."""
    return multi_gaussian_kernel(points, bandwidth, scales=(1.0,))


def multi_gaussian_kernel(
    points: Float[Array, "n features"],
    bandwidth: float | Float[Array, ""] | None = None,
    *,
    scales: Sequence[float] = (0.25, 0.5, 1.0, 2.0, 4.0),
) -> Float[Array, "n n"]:
    """The sum of exp(−‖a − b‖² / (scale × bandwidth)) over `scales`.

    The default bandwidth is the mean squared distance between different points. No gradient flows
    through it.
    """
    distances = squared_distances(points)
    if bandwidth is None:
        pairs = max(len(points) * (len(points) - 1), 1)
        mean = jax.lax.stop_gradient(distances.sum() / pairs)
        # Identical points have the same kernel at any bandwidth. A NaN stays a NaN.
        bandwidth = jnp.where(mean < 1e-30, 1.0, mean)
    relative = distances / bandwidth
    return sum((jnp.exp(-relative / scale) for scale in scales), jnp.zeros_like(relative))
