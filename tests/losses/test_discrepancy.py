from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import softmax
from scipy.stats import entropy
from sklearn.metrics import log_loss
from sklearn.metrics.pairwise import rbf_kernel

from jaxeeg.losses import (
    confidence_weighted,
    cross_entropy,
    gaussian_kernel,
    lmmd,
    mmd,
    multi_gaussian_kernel,
    pairwise_mmd,
    squared_distances,
)
from tests.losses import literal
from tests.losses.literal import assert_same_loss, domains


def memberships(labels, predicted):
    scores = np.random.default_rng(1).uniform(size=(4, 3)) + 1.5 * np.eye(3)[predicted]
    return np.eye(3)[labels], softmax(scores, axis=1)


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


def test_confidence_is_one_less_the_normalised_entropy():
    _, guesses = memberships([0] * 5, [0, 1, 2, 2])
    expected = guesses * (1 - entropy(guesses, axis=1, base=3))[:, None]
    np.testing.assert_allclose(confidence_weighted(guesses), expected, atol=1e-6)


def test_the_pairwise_matrix_holds_each_pairs_mmd_without_the_padding():
    points = np.random.default_rng(0).normal(np.arange(3)[:, None, None], size=(3, 6, 4))
    sizes = np.array([6, 3, 5])
    masks = np.float32(np.arange(6) < sizes[:, None])
    kernel = partial(multi_gaussian_kernel, bandwidth=7.0)
    sets = [each[:size] for each, size in zip(points, sizes, strict=True)]
    one = jax.jit(partial(mmd, kernel=kernel, unbiased=True))
    expected = [[one(a, b) for b in sets] for a in sets[:2]]
    np.testing.assert_allclose(
        pairwise_mmd(points[:2], points, masks[:2], masks, 7.0), expected, atol=1e-5
    )
