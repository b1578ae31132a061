"""The supervised loss."""

import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, Int

from jaxeeg.errors import require
from jaxeeg.losses.shapes import check_shape


def cross_entropy(
    logits: Float[Array, "n classes"],
    labels: Int[Array, "n"],
    weights: Float[Array, "n"] | None = None,
) -> Float[Array, ""]:
    """Mean cross-entropy, in which each window counts by its weight.

    Args:
        logits: One row of scores for each window.
        labels: Each window's class, as an integer from 0.
        weights: Each window's weight. By default all are equal.

    Returns:
        The weighted mean, in nats.

    >>> round(float(cross_entropy(jnp.zeros((3, 2)), jnp.array([0, 1, 1]))), 3)
    0.693
    """
    rows = jnp.shape(logits)[:-1]
    check_shape("labels", labels, rows, "one class for each row of logits")
    kind = jnp.result_type(labels)
    require(jnp.issubdtype(kind, jnp.integer), f"labels must be integers, not {kind}.")
    if weights is not None:
        check_shape("weights", weights, rows, "one for each row of logits")
    losses = optax.softmax_cross_entropy_with_integer_labels(logits, labels)
    return jnp.average(losses, weights=weights)
