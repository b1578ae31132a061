"""Losses on classifiers' outputs: supervised, between classifiers, and adversarial."""

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, Int

from jaxeeg.errors import require
from jaxeeg.losses.shapes import check_axes, check_shape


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


def classifier_discrepancy(
    probabilities: Float[Array, "classifier n classes"], *, weighted: bool = False
) -> Float[Array, ""]:
    """The mean absolute difference in probabilities, over all pairs of classifiers.

    Plain, this is equation 6 of Zhao et al. 2021, as in MFSAN. `weighted` gives equations 7 and
    8: a pair counts less the larger its share of the first one's disagreement with all others. No
    gradient flows through the weights. With one classifier, or two and weights, the loss is 0.

    Args:
        probabilities: Every classifier's predictions for the same windows.
        weighted: Whether to weight the pairs.

    Returns:
        The discrepancy, from 0 to 1.

    >>> float(classifier_discrepancy(jnp.array([[[1.0, 0.0]], [[0.5, 0.5]]])))
    0.5
    """
    check_axes("probabilities", probabilities, "classifiers", "windows", "classes")
    count = len(probabilities)
    gaps = jnp.abs(probabilities[:, None] - probabilities[None, :]).mean(axis=(2, 3))
    if weighted:
        totals = gaps.sum(axis=1, keepdims=True)
        gaps *= 1 - jax.lax.stop_gradient(gaps / jnp.where(totals == 0, 1, totals))
    return jnp.triu(gaps, 1).sum() / max(count * (count - 1) / 2, 1)


def reverse_gradient(
    values: Float[Array, "..."], strength: float | Float[Array, ""] = 1.0
) -> Float[Array, "..."]:
    """Gradient reversal (Ganin and Lempitsky 2015): the identity, with the slope −`strength`.

    Args:
        values: Any array.
        strength: How much of the gradient is passed back, reversed.

    Returns:
        The same values. In forward mode their tangent is multiplied likewise.

    >>> float(jax.grad(lambda x: reverse_gradient(x, 0.5) ** 2)(3.0))
    -3.0
    """
    fixed = jax.lax.stop_gradient(values)
    return fixed - strength * (values - fixed)


def domain_loss(source: Float[Array, "n"], target: Float[Array, "m"]) -> Float[Array, ""]:
    """Cross-entropy of a discriminator whose logits mean "target". Both domains count equally.

    Args:
        source: One logit for each source window.
        target: One logit for each target window.

    Returns:
        The mean of the two domains' mean losses: log 2 for a discriminator that cannot tell.

    >>> round(float(domain_loss(jnp.zeros(3), jnp.zeros(2))), 3)
    0.693
    """
    for name, shape in (("source", jnp.shape(source)), ("target", jnp.shape(target))):
        require(
            shape[1:] in ((), (1,)) and 0 not in shape,
            f"{name} must hold one logit for each window, but has the shape {shape}.",
        )
    return (jnp.mean(jax.nn.softplus(source)) + jnp.mean(jax.nn.softplus(-target))) / 2
