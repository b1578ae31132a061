import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxeeg import figures
from jaxeeg.models import MODELS
from tests.contract import assert_contract, plain_to_see, simulated, three_to_one
from tests.helpers import planned, quick_key, slow_except


def small(name):
    return f"{name}:pixels=4" if hasattr(MODELS[name], "pixels") else name


@pytest.mark.parametrize("name", slow_except(MODELS, ["eegnet", "convlstm", "cnn3d", "dense"]))
def test_two_classes_in_a_run(name, tmp_path):
    steps = {"eegnet": 400, "conformer": 100}.get(name, 50)  # these two start slowly
    options = {"method": "source-only", "model": small(name), "steps": steps, "batch_size": 8}
    run = assert_contract(tmp_path, three_to_one(plain_to_see()), **options)
    assert run.results["balanced_accuracy"].mean() > 0.7
    if name == "fusion3d-attention":
        assert len(figures.fusion_weights(run, "alpha").get_xticks()) == 4
        assert len(figures.fusion_weights(run, "beta").get_xticks()) == 7


@pytest.mark.parametrize(
    "name", slow_except(MODELS, ["shallow", "dsan-cnn", "fusion3d", "cnn2d-lstm"])
)
def test_four_classes_under_jit_vmap_and_grad(name):
    windows = simulated(4)
    learner, _, _ = planned(windows, model=small(name))
    model, kind = learner.model, learner.input
    values = kind.extract(windows.signals[:3])
    x = jax.vmap(kind.apply, (None, 0))(jnp.array(kind.align(kind.moments(values))), values)

    def one(key):
        variables = model.init(key, x)

        def loss(params):
            output, _ = model.apply(
                variables | {"params": params}, x, True, rngs={"dropout": key}, mutable=True
            )
            return jax.nn.log_softmax(output.logits)[:, 0].sum()

        return (
            model.apply(variables, x),
            model.apply(variables, x[1:2]),
            jax.grad(loss)(variables["params"]),
        )

    output, alone, gradients = jax.jit(jax.vmap(one))(jax.random.split(quick_key()))
    assert output.logits.shape == (2, 3, 4)
    assert output.features.shape[:-1] == (2, 3)
    np.testing.assert_allclose(alone.logits, output.logits[:, 1:2], atol=1e-4)
    leaves = jax.tree.leaves(gradients)
    assert all(np.isfinite(leaf).all() for leaf in leaves)
    assert np.mean([leaf.any() for leaf in leaves]) > 0.5
