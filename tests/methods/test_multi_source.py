from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy.optimize import brentq
from scipy.special import expit

import jaxeeg
from jaxeeg import methods
from jaxeeg.methods import Batch
from jaxeeg.methods.parts.heads import apply_head
from jaxeeg.models import Output
from tests.contract import Small
from tests.helpers import planned


def finished(labels, classes=2):
    """The classifiers' logits for all sources' windows, before and after their thresholds move."""
    features = np.float32(np.random.default_rng(0).normal(1, 2, (*labels.shape, 6)))
    source = Output(features, jnp.zeros((*labels.shape, classes)))
    batch = Batch(source, Output(features[0], None), labels, jnp.ones(labels.shape), 1.0)
    method = methods.mfsan(width=9, alike=False)

    @jax.jit
    def logits():
        params = method.init(jax.random.key(0), batch)
        through = jax.vmap(apply_head, (0, None))
        return [through(each, features).logits for each in (params, method.finish(params, batch))]

    return map(np.asarray, logits())


def test_each_threshold_is_a_balanced_logistic_fit_on_the_other_sources():
    labels = np.array([[0, 0, 0, 0, 0, 1], [0, 0, 0, 0, 1, 1], [1, 0, 0, 0, 0, 0]])
    before, after = (each[..., 1] - each[..., 0] for each in finished(labels))
    for own in range(3):
        scores, truth = np.delete(before[own], own, 0), np.delete(labels, own, 0)

        def slope(shift, scores=scores, truth=truth):
            return sum(np.mean(expit(scores[truth == k] + shift) - k) for k in (0, 1))

        np.testing.assert_allclose(after[own] - before[own], brentq(slope, -50, 50), atol=1e-3)


def test_a_single_source_keeps_its_threshold():
    np.testing.assert_array_equal(*finished(np.array([[0, 0, 0, 1]])))


def test_a_class_that_no_other_source_has_is_not_driven_out():
    before, after = finished(np.array([[0, 1, 2, 2], [0, 0, 0, 1]]), classes=3)
    np.testing.assert_array_equal(after[0, ..., 2], before[0, ..., 2])
    assert np.abs(after - before).max() < 10


@pytest.mark.parametrize("factory", [methods.mfsan, partial(methods.la_msda, stages="E")])
def test_the_trainer_moves_thresholds_only_if_asked(factory):
    x = np.float32(np.random.default_rng(0).normal(size=(2, 4, 3, 5)))
    labels = np.array([[0, 0, 0, 1]] * 2)

    def bias(thresholds):
        trainer = jaxeeg.Trainer(factory(width=4, thresholds=thresholds), Small(2), optax.sgd(0))
        state = trainer.finish(trainer.init(jax.random.key(0), x, labels, x[0]), x, labels)
        return state.params["method"]["output"]["bias"]

    moved, kept = jax.jit(lambda: (bias(True), bias(False)))()
    assert np.all(moved != kept)


def test_subnets_that_are_alike_start_the_same_and_take_a_tenth_of_each_update():
    x = np.float32(np.random.default_rng(0).normal(size=(2, 4, 3, 5)))
    key, batch = jax.random.key(0), (x, np.array([[0, 0, 0, 1]] * 2), x[0])
    by_one = optax.stateless(lambda updates, _: jax.tree.map(jnp.ones_like, updates))

    @partial(jax.jit, static_argnums=0)
    def stepped(alike):
        trainer = jaxeeg.Trainer(methods.mfsan(width=4, alike=alike), Small(2), by_one)
        state = trainer.init(key, *batch)
        moves = jax.tree.map(jnp.subtract, trainer.step(key, state, *batch)[0].params, state.params)
        return state.params["method"]["hidden"]["kernel"], moves

    for alike, rate in ((True, 0.1), (False, 1)):
        kernels, moves = stepped(alike)
        assert np.array_equal(*kernels) == alike
        for part, expected in (("model", 1), ("method", rate)):
            for each in jax.tree.leaves(moves[part]):
                np.testing.assert_allclose(each, expected, rtol=1e-4)


def test_run_json_tells_these_methods_from_their_plain_forms(windows):
    def further(method):
        described = planned(windows, method=method, model=Small)[0].describe()
        return {key: described[key] for key in ("finishes", "own_rate") if key in described}

    assert further("mfsan") == further("la-msda:stages=E") == {"finishes": True, "own_rate": 0.1}
    assert further("mfsan:thresholds=false,alike=false") == further("la-msda") == {}
