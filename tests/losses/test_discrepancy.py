from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import softmax
from sklearn.metrics import log_loss
from sklearn.metrics.pairwise import rbf_kernel

from jaxeeg.losses import cross_entropy, gaussian_kernel, lmmd, mmd, squared_distances
from tests.helpers import assert_trees_close
from tests.losses import literal


def domains(seed=0):
    random = np.random.default_rng(seed)
    return jnp.array(random.normal(size=(5, 7))), jnp.array(random.normal(0.5, 2, size=(4, 7)))


def memberships(labels, predicted):
    scores = np.random.default_rng(1).uniform(size=(4, 3)) + 1.5 * np.eye(3)[predicted]
    return np.eye(3)[labels], softmax(scores, axis=1)


def assert_same_loss(fast, slow, *points):
    actual = jax.jit(jax.value_and_grad(fast, (0, 1)))(*points)
    expected = jax.value_and_grad(slow, (0, 1))(*points)
    assert_trees_close(actual[0], expected[0])
    assert_trees_close(actual[1], expected[1])


def test_distances_equal_scipys_far_from_the_origin():
    points = np.asarray(domains()[0] + 1000)
    expected = cdist(points, points, "sqeuclidean")
    np.testing.assert_allclose(squared_distances(points), expected, atol=1e-4)


def test_the_gaussian_kernel_equals_scikit_learns():
    points = domains()[0]
    np.testing.assert_allclose(
        gaussian_kernel(points, 8), rbf_kernel(points, gamma=1 / 8), atol=1e-6
    )


def test_weighted_cross_entropy_equals_scikit_learns():
    logits, labels, weights = domains()[0][:, :3], np.array([0, 2, 1, 1, 0]), np.arange(1.0, 6)
    expected = log_loss(labels, softmax(np.float64(logits), axis=1), sample_weight=weights)
    assert cross_entropy(logits, labels, weights) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("unbiased", [False, True])
def test_mmd_equals_its_equation(unbiased):
    fast, slow = (partial(each, unbiased=unbiased) for each in (mmd, literal.mmd))
    assert_same_loss(fast, slow, *domains())


@pytest.mark.parametrize(
    ("labels", "predicted"),
    [
        pytest.param([0, 1, 2, 0, 1], [0, 1, 2, 2], id="all classes"),
        pytest.param([0, 1, 1, 0, 1], [0, 1, 2, 2], id="absent from the source"),
        pytest.param([0, 1, 2, 0, 1], [1, 1, 1, 2], id="absent from the target"),
    ],
)
@pytest.mark.parametrize("repeated", [False, True])
def test_lmmd_equals_its_equation(labels, predicted, repeated):
    source, target = domains()
    if repeated:
        source, target = source.at[1].set(source[0]), target.at[:2].set(source[0])
    classes = memberships(labels, predicted)
    assert_same_loss(
        lambda s, t: lmmd(s, t, *classes), lambda s, t: literal.lmmd(s, t, *classes), source, target
    )


def test_without_a_shared_class_lmmd_and_its_gradient_are_zero():
    value, gradient = jax.value_and_grad(lmmd)(*domains(), *memberships([0] * 5, [1, 2, 1, 2]))
    assert value == 0 and not gradient.any()


def test_no_gradient_flows_through_pseudo_labels():
    classes = memberships([0, 1, 2, 0, 1], [0, 1, 2, 2])
    assert not jax.grad(lmmd, 3)(*domains(), *classes).any()


@pytest.mark.parametrize("value", [0.0, 0.1, 1234.5])
def test_identical_points_give_zero_and_finite_gradients(value):
    source, target = jnp.full((5, 7), value), jnp.full((4, 7), value)
    classes = memberships([0, 1, 2, 0, 1], [0, 1, 2, 2])
    for loss in (mmd, lambda s, t: lmmd(s, t, *classes)):
        result, gradient = jax.value_and_grad(loss)(source, target)
        assert abs(result) < 1e-5
        assert np.isfinite(gradient).all()


def test_a_nan_is_not_hidden():
    source, target = domains()
    source = source.at[0, 0].set(jnp.nan)
    assert np.isnan(mmd(source, target))
    assert np.isnan(lmmd(source, target, *memberships([0] * 5, [1] * 4)))


def test_properties_hold_under_vmap():
    source, target = map(jnp.stack, zip(*map(domains, range(20)), strict=True))
    many = jax.jit(jax.vmap(mmd))
    values = many(source, target)
    assert (values > 0).all()
    np.testing.assert_allclose(values[3], mmd(source[3], target[3]), rtol=1e-4)
    np.testing.assert_allclose(many(target, source), values, rtol=1e-4)
    np.testing.assert_allclose(many(50 * source + 7, 50 * target[:, ::-1] + 7), values, rtol=1e-4)
    one_class = jax.vmap(lambda s, t: lmmd(s, t, jnp.ones((5, 1)), jnp.ones((4, 1))))
    np.testing.assert_allclose(one_class(source, target), values, rtol=1e-4)
