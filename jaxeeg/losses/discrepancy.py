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

    def within(block: Float[Array, "k k"]) -> Float[Array, ""]:
        if unbiased:
            return (block.sum() - jnp.trace(block)) / (len(block) * (len(block) - 1))
        return block.mean()

    return within(gram[:n, :n]) + within(gram[n:, n:]) - 2 * gram[:n, n:].mean()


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
