from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxeeg import losses
from tests.losses import literal
from tests.losses.literal import assert_same_loss, domains


def test_coral_equals_its_equation():
    assert_same_loss(losses.coral, literal.coral, *domains())


def test_linear_mmd_is_mmd_with_a_linear_kernel():
    assert_same_loss(losses.linear_mmd, partial(losses.mmd, kernel=lambda x: x @ x.T), *domains())


def test_the_domain_loss_is_binary_cross_entropy():
    def slow(source, target):
        is_target = [1 / (1 + jnp.exp(-each)) for each in (source, target)]
        return -(jnp.log(1 - is_target[0]).mean() + jnp.log(is_target[1]).mean()) / 2

    assert_same_loss(losses.domain_loss, slow, *(each[:, 0] for each in domains()))


def test_association_equals_its_equation():
    labels = np.array([0, 1, 1, 2, 1])

    def slow(source, target):
        def step(start, ends):
            scores = [jnp.exp(start @ end) for end in ends]
            return [score / sum(scores) for score in scores]

        out, back = [step(a, target) for a in source], [step(b, source) for b in target]
        walker = -sum(
            jnp.log(sum(out[i][k] * back[k][j] for k in range(4))) / np.sum(labels == labels[i])
            for i in range(5)
            for j in range(5)
            if labels[i] == labels[j]
        )
        visit = -sum(jnp.log(sum(out[i][k] for i in range(5)) / 5) / 4 for k in range(4))
        return walker / 5 + 0.5 * visit

    points = [0.5 * each for each in domains()]
    assert_same_loss(partial(losses.association, labels=labels), slow, *points)


@pytest.mark.parametrize("weighted", [False, True])
def test_classifier_discrepancy_equals_its_equation(weighted):
    outputs = jax.nn.softmax(np.random.default_rng(0).normal(size=(4, 5, 3)))
    fast = partial(losses.classifier_discrepancy, weighted=weighted)
    assert_same_loss(fast, partial(literal.discrepancy, weighted=weighted), outputs)


@pytest.mark.parametrize("classifiers", [1, 3])
def test_classifiers_that_agree_have_no_discrepancy(classifiers):
    weighted = partial(losses.classifier_discrepancy, weighted=True)
    value, gradient = jax.value_and_grad(weighted)(jnp.full((classifiers, 5, 2), 0.5))
    assert value == 0 and np.isfinite(gradient).all()
