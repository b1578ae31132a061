"""The weighted multilevel angular logits of Kwak et al. (2020). Their cross-entropy is its loss."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxeeg.errors import require
from jaxeeg.losses.shapes import check_axes


def unit(vectors: Float[Array, "..."], axis: int = -1) -> Float[Array, "..."]:
    return vectors * jax.lax.rsqrt(jnp.sum(vectors**2, axis, keepdims=True) + 1e-12)


def fuse_levels(
    levels: Float[Array, "*batch level feature"],
    weights: Float[Array, "*batch level"],
    *,
    compensate: bool = True,
) -> Float[Array, "*batch feature"]:
    """The levels' unit vectors, summed by their weights α (equation 14).

    With `compensate`, each level gets the gradient that it would have at α = 1 (equation 13). The
    value, and the gradient of α, stay as they are. Nothing is divided by α, which may be tiny.

    Args:
        levels: One feature vector for each level of a network.
        weights: Each level's α.
        compensate: Whether a level's gradient is freed of its α.

    Returns:
        The fused features, for `angular_logits`.

    >>> levels = jnp.array([[3.0, 0.0], [0.0, 7.0]])
    >>> fuse_levels(levels, jnp.array([0.25, 0.75])).round(2).tolist()
    [0.25, 0.75]
    """
    wanted, given = jnp.shape(levels)[:-1], jnp.shape(weights)
    shared = all(size in (1, full) for size, full in zip(given[::-1], wanted[::-1], strict=False))
    require(
        0 < len(given) <= len(wanted) and given[-1] == wanted[-1] and shared,
        f"weights must hold one number for each level: levels of the shape {jnp.shape(levels)} "
        f"need {wanted}, not {given}.",
    )
    directions = unit(levels)
    if not compensate:
        return jnp.sum(weights[..., None] * directions, axis=-2)
    fixed = jax.lax.stop_gradient(directions)
    return jnp.sum(weights[..., None] * fixed + (directions - fixed), axis=-2)


def angular_logits(
    fused: Float[Array, "*batch feature"],
    classifier: Float[Array, "feature classes"],
    scale: float | Float[Array, ""],
) -> Float[Array, "*batch classes"]:
    """s Σ α cos θ, the exponent of equation 9, from what `fuse_levels` gave.

    Args:
        fused: The fused features.
        classifier: One column for each class. Only its direction counts.
        scale: The factor s.

    Returns:
        Logits, for `cross_entropy`.

    >>> angular_logits(jnp.array([1.0, 0.0]), 5 * jnp.eye(2), 2.0).round(2).tolist()
    [2.0, 0.0]
    """
    check_axes("classifier", classifier, "features", "classes")
    require(
        jnp.shape(fused)[-1:] == classifier.shape[:1],
        f"classifier must have one row for each feature, but has the shape {classifier.shape} "
        f"where fused has {jnp.shape(fused)}.",
    )
    return scale * fused @ unit(classifier, axis=0)
