import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxeeg
from jaxeeg import InputError, methods
from jaxeeg.losses import cross_entropy
from jaxeeg.models import EEGNet
from tests.contract import Small, simulated
from tests.helpers import assert_trees_close
from tests.learners.test_loop import LogPower

KEY = jax.random.key(0)
X, LABELS = np.random.default_rng(0).normal(size=(8, 3, 32)).astype(np.float32), np.arange(8) % 2


def test_a_step_is_gradient_descent_on_the_methods_loss():
    model = Small(2)
    trainer = jaxeeg.Trainer(methods.source_only(), model, optax.sgd(0.1))
    state, weights = trainer.init(KEY, X, LABELS), jnp.arange(1.0, 9)
    stepped, terms = jax.jit(trainer.step)(KEY, state, X, LABELS, weights=weights)

    def loss(params):
        return cross_entropy(model.apply({"params": params}, X).logits, LABELS, weights)

    value, slope = jax.jit(jax.value_and_grad(loss))(state.params["model"])
    assert terms["classification"] == pytest.approx(value)
    moved = jax.tree.map(jnp.subtract, state.params["model"], stepped.params["model"])
    assert_trees_close(moved, jax.tree.map(lambda each: 0.1 * each, slope))


def test_a_step_keeps_constraints_and_running_statistics():
    trainer = jaxeeg.Trainer(methods.dsan(), EEGNet(2), optax.sgd(1000.0))
    state = jax.jit(trainer.init)(KEY, X, LABELS, X)
    stepped, _ = jax.jit(trainer.step)(KEY, state, X, LABELS, X)
    norms = np.linalg.norm(stepped.params["model"]["spatial"], axis=1)
    assert norms.max() == pytest.approx(1, 1e-4)
    assert np.abs(stepped.collections["batch_stats"]["spatial_norm"]["var"] - 1).max() > 0.01


def test_calibration_takes_the_targets_statistics():
    trainer = jaxeeg.Trainer(methods.source_only(), LogPower(2), optax.lbfgs())
    state, _ = jax.jit(trainer.step)(KEY, trainer.init(KEY, X, LABELS), X, LABELS)
    stats = trainer.calibrate(state, 2 * X).collections["batch_stats"]["norm"]
    np.testing.assert_allclose(stats["mean"], (4 * X**2).mean((0, 2)), rtol=1e-3)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        (methods.dsan(), (X, LABELS), "needs a target"),
        (methods.mfsan(), (X, LABELS, X), "source, window"),
        (methods.dsan(), (X, LABELS[:3], X), "begins with those axes"),
        (methods.cda(), (X, LABELS, X[:4]), "one size"),
        (methods.cs_dasa(), (X, LABELS, X), "two stages"),
    ],
)
def test_batches_that_do_not_suit_the_method_are_refused(method, arguments, message):
    with pytest.raises(InputError, match=message):
        jax.eval_shape(jaxeeg.Trainer(method, Small(2), optax.sgd(0.1)).init, KEY, *arguments)


def test_a_run_uses_the_given_optimizer(tmp_path):
    def classifier(name, optimizer):
        options = {"method": "dsan", "model": Small, "steps": 5, "targets": "S01", "quiet": True}
        run = jaxeeg.run(simulated(2), tmp_path / name, optimizer=optimizer, **options)
        assert run.info["learners"][0]["own_code"]
        head = run.restore(0, model=Small).weights.variables["params"]["head"]
        return head["Dense_0"]["kernel"]

    assert not classifier("still", optax.sgd(0.0)).any()  # it starts at zero
    assert classifier("moved", optax.sgd(0.01)).all()
