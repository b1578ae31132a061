"""Distances between two domains' features: MMD, whole or by class, and CORAL."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxeeg.errors import require
from jaxeeg.losses.kernels import Kernel, multi_gaussian_kernel, with_neutral_padding
from jaxeeg.losses.shapes import check_axes, check_domains, check_shape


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

    Args:
        source: The source's points, one in each row.
        target: The target's points, with the same features.
        kernel: From the points of both sides together to the kernel between every two.
        unbiased: Whether to use the unbiased estimator, which needs 2 points on each side.

    Returns:
        The squared discrepancy.

    >>> points = jnp.arange(8.0).reshape(4, 2)
    >>> bool(mmd(points, points) < 1e-5 < mmd(points, points + 3))
    True
    """
    check_domains(source, target, least=1 + unbiased)
    gram = _gram(kernel, jnp.concatenate([source, target]))
    return _masked_mmd(gram, jnp.ones(len(source)), jnp.ones(len(target)), unbiased)


def unit_spread(
    source: Float[Array, "n features"], target: Float[Array, "m features"]
) -> tuple[Float[Array, "n features"], Float[Array, "m features"]]:
    """Both divided by their common spread.

    An MMD whose bandwidth follows the batch keeps its value. But its gradient, which holds the
    bandwidth fixed, no longer promises a gain from shrinking all features. A classifier under a
    max-norm limit cannot make up for that shrinking, and collapses to chance.
    """
    factor = jax.lax.rsqrt(jnp.concatenate([source, target]).var(axis=0).mean() + 1e-12)
    return source * factor, target * factor


def scaled_mmd(source: Float[Array, "n d"], target: Float[Array, "m d"]) -> Float[Array, ""]:
    """MK-MMD between two batches, after `unit_spread`."""
    return mmd(*unit_spread(source, target))


def lmmd(
    source: Float[Array, "n features"],
    target: Float[Array, "m features"],
    source_classes: Float[Array, "n classes"],
    target_classes: Float[Array, "m classes"],
    *,
    kernel: Kernel = multi_gaussian_kernel,
) -> Float[Array, ""]:
    """Local MMD (Zhu et al. 2021; equation 5 of Sun and Li): the mean of each class's MMD.

    No gradient flows through the memberships. A class is absent from a side if it is no point's
    likeliest class there, and then drops out of the mean.

    A row of zeros marks its point as padding, which may hold anything and has no effect on the
    value or the gradient. The kernel is given a stand-in that keeps the mean squared distance. Only
    a kernel of your own that adapts to another statistic, such as the median, can notice it.

    Args:
        source: The source's points, one in each row.
        target: The target's points, with the same features.
        source_classes: One-hot labels, one row for each source point.
        target_classes: Predicted probabilities, one row for each target point.
        kernel: From the points of both sides together to the kernel between every two.

    Returns:
        The mean over the classes that both sides have, or 0 if there is none.

    >>> points, classes = jnp.array([[0.0], [1.0]]), jnp.eye(2)
    >>> bool(lmmd(points, points, classes, classes) < lmmd(points, points, classes, classes[::-1]))
    True
    """
    check_domains(source, target)
    source_classes = _memberships("source", source_classes, len(source))
    target_classes = _memberships("target", target_classes, len(target))
    shape = len(target), source_classes.shape[1]
    check_shape("target_classes", target_classes, shape, "with the classes of source_classes")
    source_weights, in_source = _class_weights(source_classes)
    target_weights, in_target = _class_weights(target_classes)
    signed = jnp.concatenate([source_weights, -target_weights])
    real = (signed != 0).any(axis=1)
    gram = _gram(kernel, with_neutral_padding(jnp.concatenate([source, target]), real))
    per_class = jnp.sum(signed * jnp.matmul(gram, signed, precision="highest"), axis=0)
    shared = in_source * in_target
    return jnp.sum(per_class * shared) / jnp.maximum(shared.sum(), 1)


def _gram(kernel: Kernel, points: Float[Array, "n features"]) -> Float[Array, "n n"]:
    gram = kernel(points)
    check_shape("The kernel's result", gram, (len(points),) * 2, "one value for every two points")
    return gram


def _memberships(side: str, classes: Array, points: int) -> Float[Array, "n classes"]:
    classes = jnp.asarray(classes)
    column_of_labels = classes.shape[1:] == (1,) and jnp.issubdtype(classes.dtype, jnp.integer)
    require(
        classes.ndim == 2 and not column_of_labels,
        f"{side}_classes must have one column for each class, but is {classes.dtype} of the shape "
        f"{classes.shape}. Turn labels into memberships with jax.nn.one_hot(labels, n_classes).",
    )
    shape = points, classes.shape[1]
    check_shape(f"{side}_classes", classes, shape, f"one row for each {side} point")
    return jax.lax.stop_gradient(classes.astype(jnp.result_type(classes, float)))


def _class_weights(
    memberships: Float[Array, "n classes"],
) -> tuple[Float[Array, "n classes"], Float[Array, "classes"]]:
    """Weights that sum to 1 in each class (equation 4), and 1 for each class that is present."""
    likeliest = jax.nn.one_hot(memberships.argmax(axis=1), memberships.shape[1])
    present = jnp.max(likeliest * (memberships > 0), axis=0)
    totals = memberships.sum(axis=0)
    return memberships / jnp.where(totals == 0, 1, totals), present


def confidence_weighted(probabilities: Float[Array, "n classes"]) -> Float[Array, "n classes"]:
    """Pseudo-labels for `lmmd` in which each row counts by 1 − entropy / log(classes).

    Args:
        probabilities: One row of class probabilities for each window.

    Returns:
        The scaled rows. A uniform one becomes zeros, which `lmmd` takes as padding.

    >>> confidence_weighted(jnp.array([[1.0, 0.0], [0.5, 0.5]])).round(3).tolist()
    [[1.0, 0.0], [0.0, 0.0]]
    """
    check_axes("probabilities", probabilities, "windows", "classes")
    # 0 and 1 both add no entropy, but the slope at 0 is infinite.
    nonzero = jnp.where(probabilities == 0, 1.0, probabilities)
    entropy = jax.scipy.special.entr(nonzero).sum(axis=1, keepdims=True)
    return probabilities * jnp.maximum(1 - entropy / jnp.log(max(probabilities.shape[1], 2)), 0)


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

    Args:
        left: Domains of equally many points.
        right: Other domains, with the same features.
        left_mask: 1 for each real point of `left`, and 0 for padding, which may hold anything.
        right_mask: The same for `right`.
        bandwidth: That of `multi_gaussian_kernel`.

    Returns:
        One row for each domain of `left`, and one column for each of `right`.

    >>> domains, mask = jnp.arange(6.0).reshape(2, 3, 1), jnp.ones((2, 3))
    >>> jax.jit(pairwise_mmd)(domains, domains, mask, mask, 4.0).argmin(axis=1).tolist()
    [0, 1]
    """
    for name, domains, mask in (("left", left, left_mask), ("right", right, right_mask)):
        check_axes(name, domains, "domains", "points", "features")
        check_shape(f"{name}_mask", mask, domains.shape[:2], "one value for each point")
    check_shape("right", right, (*right.shape[:2], left.shape[2]), "with the features of left")
    left = jax.vmap(with_neutral_padding)(left, left_mask != 0)
    right = jax.vmap(with_neutral_padding)(right, right_mask != 0)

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
