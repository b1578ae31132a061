"""Maximum mean discrepancy, between whole domains and class by class."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxeeg.errors import require
from jaxeeg.losses.kernels import Kernel, multi_gaussian_kernel


def mmd(
    source: Float[Array, "n features"],
    target: Float[Array, "m features"],
    *,
    kernel: Kernel = multi_gaussian_kernel,
    unbiased: bool = False,
) -> Float[Array, ""]:
    """Squared MMD (Gretton et al. 2012); with the default kernel, MK-MMD.

    The biased estimator is never negative, up to rounding. The unbiased one leaves out each
    point's kernel with itself, and is negative about half of the time for equal distributions.

    >>> points = jnp.arange(8.0).reshape(4, 2)
    >>> bool(mmd(points, points) < 1e-5 < mmd(points, points + 3))
    True
    """
    n, m = len(source), len(target)
    require(min(n, m) > unbiased, f"This MMD needs at least {1 + unbiased} points on each side.")
    gram = kernel(jnp.concatenate([source, target]))
    return _masked_mmd(gram, jnp.ones(n), jnp.ones(m), unbiased)


def lmmd(
    source: Float[Array, "n features"],
    target: Float[Array, "m features"],
    source_classes: Float[Array, "n classes"],
    target_classes: Float[Array, "m classes"],
    *,
    kernel: Kernel = multi_gaussian_kernel,
) -> Float[Array, ""]:
    """Local MMD (Zhu et al. 2020; equation 5 of Sun and Li): the mean of each class's MMD.

    `source_classes` are one-hot labels and `target_classes` predicted probabilities; no gradient
    flows through either. A class is absent from a side if it is no point's likeliest class there,
    and then drops out of the mean. With no class on both sides the loss is 0. A row of zeros
    masks its point.

    >>> points, classes = jnp.array([[0.0], [1.0]]), jnp.eye(2)
    >>> bool(lmmd(points, points, classes, classes) < lmmd(points, points, classes, classes[::-1]))
    True
    """
    source_weights, in_source = _class_weights(source_classes)
    target_weights, in_target = _class_weights(target_classes)
    signed = jnp.concatenate([source_weights, -target_weights])
    gram = kernel(jnp.concatenate([source, target]))
    per_class = jnp.sum(signed * jnp.matmul(gram, signed, precision="highest"), axis=0)
    shared = in_source * in_target
    return jnp.sum(per_class * shared) / jnp.maximum(shared.sum(), 1)


def _class_weights(
    memberships: Float[Array, "n classes"],
) -> tuple[Float[Array, "n classes"], Float[Array, "classes"]]:
    """Weights that sum to 1 in each class (equation 4), and 1 for each class that is present."""
    memberships = jax.lax.stop_gradient(jnp.asarray(memberships))
    likeliest = jax.nn.one_hot(memberships.argmax(axis=1), memberships.shape[1])
    present = jnp.max(likeliest * (memberships > 0), axis=0)
    totals = memberships.sum(axis=0)
    return memberships / jnp.where(totals == 0, 1, totals), present


def confidence_weighted(probabilities: Float[Array, "n classes"]) -> Float[Array, "n classes"]:
    """Pseudo-labels for `lmmd` in which each row counts by 1 − entropy / log(classes).

    >>> confidence_weighted(jnp.array([[1.0, 0.0], [0.5, 0.5]])).round(3).tolist()
    [[1.0, 0.0], [0.0, 0.0]]
    """
    entropy = jax.scipy.special.entr(probabilities).sum(axis=1, keepdims=True)
    return probabilities * jnp.maximum(1 - entropy / jnp.log(probabilities.shape[1]), 0)


def pairwise_mmd(
    left: Float[Array, "left n features"],
    right: Float[Array, "right m features"],
    left_mask: Float[Array, "left n"],
    right_mask: Float[Array, "right m"],
    bandwidth: float | Float[Array, ""],
) -> Float[Array, "left right"]:
    """The unbiased MK-MMD between each domain of `left` and each of `right`.

    Domains are padded to one size, with 0 in the mask. One `bandwidth` for all pairs makes the
    entries comparable.
    """

    def pair(a: Array, a_mask: Array, b: Array, b_mask: Array) -> Float[Array, ""]:
        gram = multi_gaussian_kernel(jnp.concatenate([a, b]), bandwidth)
        return _masked_mmd(gram, a_mask, b_mask, unbiased=True)

    row = jax.vmap(pair, (None, None, 0, 0))
    return jax.vmap(row, (0, 0, None, None))(left, left_mask, right, right_mask)


def _masked_mmd(
    gram: Float[Array, "points points"],
    source: Float[Array, "n"],
    target: Float[Array, "m"],
    unbiased: bool,
) -> Float[Array, ""]:
    n = len(source)

    def mean(block: Array, rows: Array, columns: Array, skip_diagonal: bool) -> Float[Array, ""]:
        weights = jnp.outer(rows, columns) * (1 - skip_diagonal * jnp.eye(len(rows), len(columns)))
        return jnp.sum(block * weights) / jnp.maximum(weights.sum(), 1)

    return (
        mean(gram[:n, :n], source, source, unbiased)
        + mean(gram[n:, n:], target, target, unbiased)
        - 2 * mean(gram[:n, n:], source, target, False)
    )
