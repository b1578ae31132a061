"""The weighted multilevel angular logits of Kwak et al. (2020). Their cross-entropy is its loss."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float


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
    """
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
    """s Σ α cos θ, the exponent of equation 9, from what `fuse_levels` gave."""
    return scale * fused @ unit(classifier, axis=0)
