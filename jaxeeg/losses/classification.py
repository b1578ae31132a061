"""The supervised loss."""

import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, Int


def cross_entropy(
    logits: Float[Array, "n classes"],
    labels: Int[Array, "n"],
    weights: Float[Array, "n"] | None = None,
) -> Float[Array, ""]:
    """Mean cross-entropy, in which each window counts by its weight.

    >>> round(float(cross_entropy(jnp.zeros((3, 2)), jnp.array([0, 1, 1]))), 3)
    0.693
    """
    losses = optax.softmax_cross_entropy_with_integer_labels(logits, labels)
    return jnp.average(losses, weights=weights)
