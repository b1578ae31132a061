"""Association between labelled and unlabelled points (Haeusser et al. 2017)."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxeeg.losses.shapes import check_axes, check_domains, check_shape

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

    Args:
        source: The source's points, one in each row.
        target: The target's points, with the same features.
        labels: The class of each source point.
        visit: The weight of the visit loss.

    Returns:
        The loss, which is lowest when every class has target points of its own.

    >>> points, labels = 9 * jnp.eye(2), jnp.array([0, 1])
    >>> round(float(association(points, points, labels)), 3)  # only 0.5 log 2 for the visits
    0.347
    """
    check_axes("source", source, "points", "features")
    check_domains(source, target)
    check_shape("labels", labels, (len(source),), "one class for each source point")
    similarity = jnp.matmul(source, target.T, precision="highest")
    out, back = jax.nn.softmax(similarity, axis=1), jax.nn.softmax(similarity.T, axis=1)
    same = labels[:, None] == labels[None, :]
    wanted = same / same.sum(axis=1, keepdims=True)
    round_trips = jnp.matmul(out, back, precision="highest")
    walker = -jnp.sum(wanted * jnp.log(round_trips + _TINY), axis=1).mean()
    return walker - visit * jnp.log(out.mean(axis=0) + _TINY).mean()
