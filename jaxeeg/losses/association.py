"""Association between labelled and unlabelled points (Haeusser et al. 2017)."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

_TINY = 1e-8


def association(
    source: Float[Array, "n features"],
    target: Float[Array, "m features"],
    labels: Int[Array, "n"],
    visit: float = 0.5,
) -> Float[Array, ""]:
    """The walker loss plus `visit` times the visit loss.

    A walk goes from a source point to a target point and back, each time by the softmax of dot
    products. It should end in the class where it began (walker), and reach all target points
    equally often (visit).
    """
    similarity = jnp.matmul(source, target.T, precision="highest")
    out, back = jax.nn.softmax(similarity, axis=1), jax.nn.softmax(similarity.T, axis=1)
    same = labels[:, None] == labels[None, :]
    wanted = same / same.sum(axis=1, keepdims=True)
    round_trips = jnp.matmul(out, back, precision="highest")
    walker = -jnp.sum(wanted * jnp.log(round_trips + _TINY), axis=1).mean()
    return walker - visit * jnp.log(out.mean(axis=0) + _TINY).mean()
