"""As much as can be shown without one: programs lower for it, and its forms compute the same."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxeeg
from jaxeeg import losses
from jaxeeg.features import covariances
from jaxeeg.learners.gradient import loop
from jaxeeg.learners.gradient.packing import Packer
from jaxeeg.methods import Method
from jaxeeg.methods.registry import METHODS
from jaxeeg.models import MODELS
from jaxeeg.parallel.grid import Grid
from tests.contract import Small, simulated
from tests.helpers import planned, slow_except

PLATFORMS = ("cuda", "tpu")


def lowered(function, *args):
    exported = jax.export.export(jax.jit(function), platforms=PLATFORMS)(*args)
    assert exported.platforms == PLATFORMS
    return exported.mlir_module()


def lowered_step(recipe, pool, fold):
    state = jax.eval_shape(partial(loop.start, recipe), pool, fold)
    return lowered(partial(loop.advance, recipe), pool, fold, state, np.int32([0, 1]))


def first_fold(**options):
    learner, pool, folds = planned(simulated(2), batch_size=4, **options)
    values = learner.input.extract(pool.signals)
    return learner, values, Packer(learner.recipe, pool, values, folds[:1])(folds[0])


@pytest.mark.parametrize("name", [name for name in METHODS if isinstance(METHODS[name](), Method)])
def test_every_network_methods_step_lowers(name, plain_forms):
    learner, pool, fold = first_fold(method=name, model=Small)
    recipe = learner.recipe
    if learner.method.adapter:
        params = jax.eval_shape(partial(loop.start, learner.first_stage()), pool, fold)
        init = learner.adapter(learner.hyperparameters).init
        fold = fold._replace(initial=jax.eval_shape(init, params.training.params["model"]))
        recipe, pool = learner.second_stage(), np.zeros((*pool.shape[:2], 4), np.float32)
    assert "callback" not in lowered_step(recipe, pool, fold)


def test_every_other_methods_device_work_lowers(plain_forms, monkeypatch, tmp_path):
    programs, over_folds = [], Grid.over_folds

    def exporting(grid, function, axes, brief=False):
        def run(stacked):
            one = jax.tree.map(
                lambda each: jax.ShapeDtypeStruct(each.shape[2:], each.dtype), stacked
            )
            programs.append(lowered(function, one))
            return over_folds(grid, function, axes)(stacked)

        return run

    monkeypatch.setattr(Grid, "over_folds", exporting)
    methods, windows = ["pca", "sa", "cssa", "tca", "jda", "w-bda"], simulated(2)
    windows = replace(
        windows,
        signals=windows.signals[:, :4],
        channels=windows.channels[:4],
        positions=windows.positions[:4],
    )
    # One fold, so that no batched decomposition runs on every core at once.
    options = {"subjects": ["S01", "S02"], "targets": "S01", "model": "band-power", "quiet": True}
    run = jaxeeg.run(windows, tmp_path, method=methods, width=1, **options)
    assert len(programs) == len(run.results) == len(methods)
    matrices = np.ones((5, 2, 4, 4), np.float32)
    lowered(partial(covariances.riemannian_mean, steps=2), matrices, np.ones(5))
    lowered(covariances.tangent_vectors, matrices, matrices[0])


@pytest.mark.parametrize("name", slow_except(MODELS, ["eegnet", "convlstm", "fusion3d"]))
def test_every_model_lowers_in_bfloat16(name, plain_forms):
    model = f"{name}:pixels=4" if hasattr(MODELS[name], "pixels") else name
    learner, *data = first_fold(method="source-only", model=model, precision="bfloat16")
    program = lowered_step(learner.recipe, *data)
    products = [
        line for line in program.splitlines() if "dot_general" in line or "o.convolution" in line
    ]
    assert np.mean(["bf16" in line for line in products]) > 0.3  # LSTMs' states stay float32


def test_bfloat16_learns_and_saves_float32(tmp_path):
    options = {"method": "dsan", "model": Small, "steps": 100, "targets": "S01", "quiet": True}
    run = jaxeeg.run(simulated(2), tmp_path, precision="bfloat16", **options)
    assert run.results["balanced_accuracy"][0] > 0.7
    weights = run.restore(0, model=Small).weights
    assert {leaf.dtype for leaf in jax.tree.leaves(weights)} == {np.dtype("float32")}


def test_distances_and_covariances_ask_for_full_precision(plain_forms):
    x, classes = jnp.ones((6, 8)), jnp.ones((6, 2))

    def everything(x):
        matrices = covariances.shrink(covariances.band_covariances(x[None], 64, [(4, 20)]), 8)
        whitener = covariances.inverse_root(covariances.riemannian_mean(matrices, jnp.ones(1), 1))
        return covariances.tangent_vectors(matrices, whitener), jax.grad(distances)(x)

    def distances(x):
        plain = losses.mmd(x, x) + losses.coral(x, x) + losses.association(x, x, jnp.arange(6))
        return plain + losses.lmmd(x, x, classes, classes)

    products = [
        line
        for line in jax.jit(everything).lower(x).as_text().splitlines()
        if "dot_general" in line
    ]
    assert len(products) > 15 and all("HIGHEST" in line for line in products)


def test_a_callers_mesh_does_no_harm(windows, tmp_path):
    options = {"model": Small, "steps": 2, "quiet": True}
    with jax.set_mesh(jax.make_mesh((2,), ("data",))):
        run = jaxeeg.run(windows, tmp_path, method="dsan", targets="S01", **options)
        model = jaxeeg.fit(windows, method="dsan", **options).calibrate(windows)
        assert len(run.results) == 1 and len(model.predict(windows)) == len(windows)
        assert jaxeeg.map_folds(jnp.sum, [np.ones(3)]) == [3]


@pytest.mark.parametrize(
    "name", [*MODELS, *(x for x in METHODS if isinstance(METHODS[x](), Method))]
)
def test_every_network_keeps_float32_weights_under_x64(name):
    options = {"method": name, "model": Small}
    if name in MODELS:
        options = {"model": f"{name}:pixels=8" if hasattr(MODELS[name], "pixels") else name}
    with jax.enable_x64():
        learner, *data = first_fold(**{"method": "source-only"} | options)
        recipe = learner.first_stage() if learner.method.adapter else learner.recipe
        state = jax.eval_shape(partial(loop.start, recipe), *data)  # which traces a step
    assert {x.dtype.name for x in jax.tree.leaves(state.training.variables)} == {"float32"}
