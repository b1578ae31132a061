"""Distances between the domains' first and second moments."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxeeg.losses.shapes import check_axes, check_domains


def linear_mmd(
    source: Float[Array, "n features"], target: Float[Array, "m features"]
) -> Float[Array, ""]:
    """The squared distance between the means: MMD with a linear kernel.

    Args:
        source: The source's points, one in each row.
        target: The target's points, with the same features.

    Returns:
        The squared Euclidean distance.

    >>> float(linear_mmd(jnp.zeros((3, 2)), jnp.ones((4, 2))))
    2.0
    """
    check_domains(source, target)
    return jnp.sum((source.mean(axis=0) - target.mean(axis=0)) ** 2)


def coral(
    source: Float[Array, "n features"], target: Float[Array, "m features"]
) -> Float[Array, ""]:
    """‖C_source − C_target‖² / (4 d²) for d features (Sun and Saenko 2016).

    It is computed from products among the points, since a batch has fewer points than features.

    Args:
        source: The source's points, one in each row. At least 2.
        target: At least 2 target points, with the same features.

    Returns:
        The distance between the covariances, in the squared Frobenius norm.

    >>> points = jnp.array([[-1.0], [1.0]])
    >>> round(float(coral(points, 2 * points)), 3)  # (2 − 8)² / 4
    9.0
    """
    check_axes("source", source, "points", "features")
    check_domains(source, target, least=2)
    source, target = ((each - each.mean(0)) / (len(each) - 1) ** 0.5 for each in (source, target))
    points = jnp.concatenate([source, target])
    signs = jnp.concatenate([jnp.ones(len(source)), -jnp.ones(len(target))])
    squares = jnp.matmul(points, points.T, precision="highest") ** 2
    return jnp.sum(squares * jnp.outer(signs, signs)) / (4 * points.shape[1] ** 2)
