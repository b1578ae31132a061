"""How much several classifiers disagree about the same windows."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxeeg.losses.shapes import check_axes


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
