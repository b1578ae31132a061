from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxeeg import losses
from tests.helpers import assert_trees_close

LABELS, MASK = np.array([0, 1, 1]), np.array([[1.0, 1, 0]])
MEMBERSHIPS = np.eye(2)[LABELS] * MASK.T
# Each takes two sets of three points.
LOSSES = {
    "angular_logits": lambda a, b: losses.angular_logits(a, b.T, 2.0),
    "association": partial(losses.association, labels=LABELS),
    "classifier_discrepancy": lambda *both: losses.classifier_discrepancy(jnp.stack(both)),
    "confidence_weighted": lambda a, b: losses.confidence_weighted(
        jax.nn.softmax(a + b.at[0, 0].set(-200))
    ),
    "coral": losses.coral,
    "cross_entropy": lambda a, b: losses.cross_entropy(a, LABELS, b[:, 0] ** 2),
    "domain_loss": lambda a, b: losses.domain_loss(a[:, 0], b[:, 0]),
    "fuse_levels": lambda a, b: losses.fuse_levels(a, b[:, 0]),
    "gaussian_kernel": lambda a, b: losses.gaussian_kernel(a + b),
    "linear_mmd": losses.linear_mmd,
    "lmmd": lambda a, b: losses.lmmd(a, b, MEMBERSHIPS, MEMBERSHIPS),
    "mmd": losses.mmd,
    "multi_gaussian_kernel": lambda a, b: losses.multi_gaussian_kernel(a + b),
    "pairwise_mmd": lambda a, b: losses.pairwise_mmd(a[None], b[None], MASK, MASK, 2.0),
    "reverse_gradient": lambda a, b: losses.reverse_gradient(a) * b,
    "squared_distances": lambda a, b: losses.squared_distances(a + b),
}


@pytest.mark.parametrize("name", losses.__all__)
def test_the_modes_agree_and_are_finite_under_vmap(name):
    def loss(points):
        return jnp.sin(LOSSES[name](*points)).sum()

    def both_ways(points, tangent):
        gradient, curvature = jax.jvp(jax.grad(loss), (points,), (tangent,))
        # Gradients that are stopped or reversed need not give a symmetric Hessian.
        (transposed,) = jax.vjp(jax.grad(loss), points)[1](tangent)
        forward = jax.jvp(loss, (points,), (tangent,))[1], jnp.vdot(curvature, tangent)
        return forward, (jnp.vdot(gradient, tangent), jnp.vdot(transposed, tangent))

    points, tangents = np.random.default_rng(0).normal(size=(2, 4, 2, 3, 2)).astype("f")
    forward, reverse = jax.jit(jax.vmap(both_ways))(points, tangents)
    assert np.isfinite([forward, reverse]).all()
    assert_trees_close(forward, reverse)


def test_points_that_coincide_keep_their_second_derivative():
    def plain(points):
        return jnp.sum((points[:, None] - points) ** 2)

    points = jnp.array([[1.0, 2.0], [1.0, 2.0], [4.0, 0.0]])
    found = jax.jit(jax.hessian(lambda points: losses.squared_distances(points).sum()))(points)
    assert_trees_close(found, jax.jit(jax.hessian(plain))(points))
