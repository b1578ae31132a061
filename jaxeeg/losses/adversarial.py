"""Adversarial alignment (Ganin and Lempitsky 2015)."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float


def reverse_gradient(
    values: Float[Array, "..."], strength: float | Float[Array, ""] = 1.0
) -> Float[Array, "..."]:
    """`values` as they are; going backward, the gradient is multiplied by −`strength`.

    >>> float(jax.grad(lambda x: reverse_gradient(x, 0.5) ** 2)(3.0))
    -3.0
    """
    fixed = jax.lax.stop_gradient(values)
    return fixed - strength * (values - fixed)


def domain_loss(source: Float[Array, "n"], target: Float[Array, "m"]) -> Float[Array, ""]:
    """Cross-entropy of a discriminator whose logits mean "target". Both domains count equally."""
    return (jnp.mean(jax.nn.softplus(source)) + jnp.mean(jax.nn.softplus(-target))) / 2
