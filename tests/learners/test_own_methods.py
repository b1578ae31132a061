import jax
import jax.numpy as jnp
import numpy as np
import pytest
from sklearn.svm import LinearSVC

import jaxeeg
from jaxeeg.learners.building import names_of
from jaxeeg.methods import Method, dsan, source_only
from jaxeeg.methods.registry import METHODS
from tests.contract import Small, simulated
from tests.helpers import probabilities

OPTIONS = {"model": Small, "steps": 3, "targets": "S01", "quiet": True}


def test_objects_of_one_method_are_told_apart_by_their_options(tmp_path):
    run = jaxeeg.run(simulated(2), tmp_path, method=[dsan(0.1), dsan(1.0)], **OPTIONS)
    assert run.results["method"].tolist() == ["dsan:weight=0.1", "dsan:weight=1"]
    assert not np.array_equal(probabilities(run, fold=0), probabilities(run, fold=1))
    assert names_of([dsan(0.1)]) == ["dsan"]
    assert names_of([LinearSVC(C=2), LinearSVC()]) == ["LinearSVC:C=2", "LinearSVC:C=1"]
    assert names_of(["dsan", dsan()._replace(align=False)])[1].endswith("align=false")


def test_an_edited_method_is_trained_again_and_the_first_run_stays(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(value):
        method = Method("mine", lambda params, batch: {"term": jnp.float32(value)})
        return jaxeeg.run(simulated(2), method=method, **OPTIONS)

    runs = [run(1), run(2)]
    terms = [jaxeeg.load_checkpoint(each.folder / "checkpoints/fold-00000") for each in runs]
    assert [each["history"]["term"][0] for each in terms] == [1, 2]


@pytest.mark.parametrize("convert", [jnp.float32, float], ids=["traced", "needs its value"])
def test_a_swept_option_reaches_init_and_predict(tmp_path, monkeypatch, convert):
    def constant(first: float = 0.0, second: float = 0.0):
        def predict(params, output):
            share = params["share"] + convert(second)
            return jnp.broadcast_to(jnp.stack([share, 1 - share]), output.logits.shape)

        def init(key, batch):
            return {"share": jnp.asarray(convert(first))}

        return source_only()._replace(init=init, predict=predict)

    monkeypatch.setitem(METHODS, "constant", constant)
    methods = ["constant:first=0.1", "constant:first=0.2,second=0.5"]
    run = jaxeeg.run(simulated(2), tmp_path, method=methods, **OPTIONS)
    for fold, expected in enumerate([0.1, 0.7]):
        np.testing.assert_allclose(probabilities(run, fold=fold)[:, 0], expected, atol=1e-3)


def test_a_users_method_gets_keys_that_every_sampler_takes(tmp_path):
    method = source_only()._replace(
        init=lambda key, batch: {"n": jax.random.poisson(key, 9.0) * 1.0}
    )
    run = jaxeeg.run(simulated(2), tmp_path, method=method, **OPTIONS)
    assert jaxeeg.load_checkpoint(run.folder / "checkpoints/fold-00000")["method"]["n"] > 0
