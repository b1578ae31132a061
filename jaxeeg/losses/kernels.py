"""Gaussian kernels among the points of one batch."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxeeg.losses.shapes import check_axes

Kernel = Callable[[Float[Array, "n features"]], Float[Array, "n n"]]


def squared_distances(points: Float[Array, "n features"]) -> Float[Array, "n n"]:
    """All squared Euclidean distances, by one matrix product.

    Args:
        points: One point in each row.

    Returns:
        The symmetric matrix of squared distances.

    >>> squared_distances(jnp.array([[0.0, 0.0], [3.0, 4.0]])).tolist()
    [[0.0, 25.0], [25.0, 0.0]]
    """
    check_axes("points", points, "points", "features")
    # Centring keeps |a|² + |b|² − 2ab from cancelling when the points are far from the origin.
    centred = points - jax.lax.stop_gradient(points.mean(axis=0))
    gram = jnp.matmul(centred, centred.T, precision="highest")
    norms = jnp.diagonal(gram)
    distances = norms[:, None] + norms[None, :] - 2 * gram
    # Clipping alone would lose the second derivative between two points that coincide.
    coincide = (distances <= 0) & ~jnp.eye(len(points), dtype=bool)
    zero = distances - jax.lax.stop_gradient(distances)
    return jnp.where(coincide, zero, jnp.maximum(distances, 0))


def gaussian_kernel(
    points: Float[Array, "n features"], bandwidth: float | Float[Array, ""] | None = None
) -> Float[Array, "n n"]:
    """exp(−‖a − b‖² / bandwidth). The default bandwidth is that of `multi_gaussian_kernel`.

    Args:
        points: One point in each row.
        bandwidth: A squared distance, or None for the default.

    Returns:
        The kernel between every two points.

    >>> round(float(gaussian_kernel(jnp.array([[0.0], [2.0]]), 4.0)[0, 1]), 3)
    0.368
    """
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

    Args:
        points: One point in each row.
        bandwidth: A squared distance, or None for the default.
        scales: The bandwidth's factor in each of the kernels.

    Returns:
        The kernel between every two points. Its diagonal is the number of scales.

    >>> multi_gaussian_kernel(jnp.array([[0.0], [2.0]])).diagonal().tolist()
    [5.0, 5.0]
    """
    distances = squared_distances(points)
    if bandwidth is None:
        pairs = max(len(points) * (len(points) - 1), 1)
        mean = jax.lax.stop_gradient(distances.sum() / pairs)
        # Identical points have the same kernel at any bandwidth. A NaN stays a NaN.
        bandwidth = jnp.where(mean < 1e-30, 1.0, mean)
    relative = distances / bandwidth
    return sum((jnp.exp(-relative / scale) for scale in scales), jnp.zeros_like(relative))


@jax.jit
def with_neutral_padding(
    points: Float[Array, "n features"], real: Bool[Array, "n"]
) -> Float[Array, "n features"]:
    """`points` with all that are not real moved to where they leave the default bandwidth alone.

    The mean squared distance of n points with the scatter S is 2S / (n − 1). Putting the other
    N − n at a distance r from their mean adds r² n (N − n) / N to S, so it stays the same for
    r² = S N / (n (n − 1)). A kernel thus needs no mask, however it is wrapped.
    """
    points = points.astype(jnp.result_type(points, float))
    return jax.lax.cond(real.all(), lambda points, _: points, _moved, points, real)


def _moved(
    points: Float[Array, "n features"], real: Bool[Array, "n"]
) -> Float[Array, "n features"]:
    flat = jax.lax.stop_gradient(points).reshape(len(points), -1)
    flat = flat.astype(jnp.promote_types(flat.dtype, jnp.float32))
    kept, count = real[:, None], jnp.maximum(real.sum(dtype=flat.dtype), 1)
    # Measured from a real point, identical points have no scatter at all, not even by rounding.
    origin = jnp.where(real.any(), flat[real.argmax()], 0)
    shift = jnp.where(kept, flat - origin, 0).sum(axis=0) / count
    scatter = jnp.sum(jnp.where(kept, flat - origin - shift, 0) ** 2)
    squared_radius = scatter * len(flat) / (count * jnp.maximum(count - 1, 1))
    neutral = origin + shift + jnp.sqrt(squared_radius / flat.shape[1])
    moved = jnp.where(kept, points.reshape(flat.shape), neutral.astype(points.dtype))
    return moved.reshape(points.shape)
