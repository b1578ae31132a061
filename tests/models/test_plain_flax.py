import inspect
import re
from pathlib import Path

import flax
import jax
import numpy as np
import optax
import pytest

from jaxeeg import losses, models
from jaxeeg.errors import InputError
from jaxeeg.learners.gradient.batch_norm import with_statistics
from jaxeeg.models import MODELS

MODEL = models.EEGNet(2, filters=2, kernel=1)
X = np.random.default_rng(0).normal(1, 3, size=(8, 3, 32)).astype("f")


@pytest.fixture(scope="module")
def variables():
    return jax.jit(MODEL.init)(jax.random.key(0), X)


def first_statistics(params, x):
    """With temporal filters of one tap, the first batch norm sees a linear map of the channels."""
    weights = np.float64(params["spatial"]) * np.repeat(params["temporal"], 2, axis=0)
    maps = np.einsum("mc,bct->mbt", weights, x)
    return maps.mean(axis=(1, 2)), maps.var(axis=(1, 2))


def test_the_manuals_step_averages_statistics_and_keeps_the_limits(variables):
    page = (Path(__file__).parents[2] / "docs" / "models.md").read_text(encoding="utf-8")
    optimizer, params = optax.sgd(100.0), variables["params"]
    names = {"model": MODEL, "optimizer": optimizer}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    stats, labels = {"batch_stats": variables["batch_stats"]}, np.arange(8) % 2
    after, stats, _ = names["step"](
        params, stats, optimizer.init(params), jax.random.key(0), X, labels
    )
    mean, variance = first_statistics(params, X)
    running = stats["batch_stats"]["spatial_norm"]
    np.testing.assert_allclose(running["mean"], 0.1 * mean, rtol=1e-4)
    np.testing.assert_allclose(running["var"], 0.9 + 0.1 * variance, rtol=1e-4)
    np.testing.assert_allclose(np.linalg.norm(after["classifier"]["kernel"], axis=0), 0.25, 1e-5)


@pytest.mark.parametrize("scale", [0.01, 1, 1e4])
def test_a_runs_statistics_are_free_of_the_momentum(variables, scale):
    found = jax.jit(with_statistics, static_argnums=(0, 2))(
        MODEL, variables, jax.numpy.asarray, scale * X[None]
    )["batch_stats"]["spatial_norm"]
    expected = first_statistics(variables["params"], scale * X)
    np.testing.assert_allclose([found["mean"], found["var"]], expected, rtol=1e-4)


def test_constrain_keeps_the_tree_and_refuses_all_the_variables(variables):
    frozen = flax.core.freeze(variables["params"])
    assert jax.tree.structure(models.constrain(MODEL, frozen)) == jax.tree.structure(frozen)
    assert models.constrain(models.ShallowConvNet(2), frozen) is frozen
    with pytest.raises(InputError, match="not all the variables"):
        models.constrain(MODEL, variables)


@pytest.mark.parametrize("name", MODELS)
def test_a_models_repr_is_its_name_and_options(name):
    text = repr(MODELS[name](3))
    assert text.startswith(MODELS[name].__name__) and "n_classes = 3" in text and len(text) < 200


@pytest.mark.parametrize("module", [losses, models])
def test_every_public_name_explains_its_arguments_and_has_an_example(module):
    for name in module.__all__:
        public = getattr(module, name)
        assert ">>>" in public.__doc__ and ("Returns:" in public.__doc__ or name == "Output"), name
        for argument in inspect.signature(public).parameters.keys() - {"parent", "name"}:
            assert f"    {argument}: " in public.__doc__, (name, argument)
