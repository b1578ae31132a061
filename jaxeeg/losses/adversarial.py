"""Adversarial alignment (Ganin and Lempitsky 2015)."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxeeg.errors import require


def reverse_gradient(
    values: Float[Array, "..."], strength: float | Float[Array, ""] = 1.0
) -> Float[Array, "..."]:
    """`values` as they are; going backward, the gradient is multiplied by −`strength`.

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
