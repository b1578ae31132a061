"""Distances between the domains' first and second moments."""

import jax.numpy as jnp
from jaxtyping import Array, Float


def linear_mmd(
    source: Float[Array, "n features"], target: Float[Array, "m features"]
) -> Float[Array, ""]:
    """The squared distance between the means: MMD with a linear kernel."""
    return jnp.sum((source.mean(axis=0) - target.mean(axis=0)) ** 2)


def coral(
    source: Float[Array, "n features"], target: Float[Array, "m features"]
) -> Float[Array, ""]:
    """‖C_source − C_target‖² / (4 d²) for d features (Sun and Saenko 2016).

    It is computed from products among the points, since a batch has fewer points than features.
    """
    source, target = ((each - each.mean(0)) / (len(each) - 1) ** 0.5 for each in (source, target))
    points = jnp.concatenate([source, target])
    signs = jnp.concatenate([jnp.ones(len(source)), -jnp.ones(len(target))])
    squares = jnp.matmul(points, points.T, precision="highest") ** 2
    return jnp.sum(squares * jnp.outer(signs, signs)) / (4 * points.shape[1] ** 2)
