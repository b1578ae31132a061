import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxeeg
from jaxeeg.learners import two_stage
from jaxeeg.learners.base import Weights
from jaxeeg.methods import Batch, cs_dasa
from jaxeeg.methods.cs_dasa import spatial_attention
from jaxeeg.models import CNN3D, ConvLSTM, Output
from jaxeeg.parallel.grid import Resources
from tests.contract import Small
from tests.helpers import assert_trees_close, planned, probabilities
from tests.losses import literal
from tests.models.literal import linear


@pytest.mark.parametrize("space", [(3, 4), (15, 14)], ids=["whole", "in blocks"])
def test_attention_equals_equation_7(space):
    def slow(own, partner):
        def one(f_s, f_t):
            f_s, f_t = (each.reshape(-1, 2).T for each in (f_s, f_t))
            scores = jnp.exp(f_s.T @ f_t)
            a = scores / scores.sum(axis=0)
            return jnp.concatenate([f_s, f_s @ a]).T.reshape(*space, 4), a.mean(1).reshape(space)

        return jax.vmap(one)(own, partner)

    maps = jnp.array(np.random.default_rng(0).normal(size=(2, 5, *space, 2)))
    assert_trees_close(spatial_attention(*maps), slow(*maps))
    literal.assert_same_loss(
        lambda *maps: jnp.sin(spatial_attention(*maps)[0]).sum(),
        lambda *maps: jnp.sin(slow(*maps)[0]).sum(),
        *maps,
    )


@pytest.mark.parametrize(
    ("model", "shape"), [(ConvLSTM(2), (6, 2, 4, 4, 3)), (CNN3D(2), (6, 9, 9, 4))]
)
def test_adaptation_starts_from_the_pretrained_network_and_compares_every_layer(model, shape):
    adapter, labels = cs_dasa(gamma=0.3).adapter(model), jnp.array([0, 1, 1])

    @jax.jit
    def compute(x):
        variables = model.init(jax.random.key(0), x)
        maps, params = model.apply(variables, x, method="encode"), adapter.init(variables["params"])
        batch = Batch(Output(maps[:3], None), Output(maps[3:], None), labels, None, 1.0)
        predicted = adapter.predict(params | adapter.summarise(params, maps), maps)
        layers = model.apply(variables, maps, method="specialise")
        return model.apply(variables, x).logits, predicted, layers, adapter.loss(params, batch)

    logits, predicted, layers, terms = compute(jax.random.normal(jax.random.key(1), shape))
    np.testing.assert_allclose(predicted["probabilities"], jax.nn.softmax(logits), atol=1e-5)
    assert predicted["attention"].shape == layers[-1].shape[:-1]
    expected = sum(literal.mmd(*each.reshape(2, 3, -1), unbiased=True) for each in layers)
    assert len(layers) == 2
    np.testing.assert_allclose(terms["mmd"], 0.3 * expected, atol=1e-4)


@pytest.fixture(scope="module")
def adapted():
    """Parameters of `Small` as after adaptation: the branches differ, and attention counts."""
    random, model = np.random.default_rng(0), Small(2)
    shapes = jax.eval_shape(model.init, jax.random.key(0), jnp.zeros((1, 3, 5)))["params"]
    params = jax.tree.map(
        lambda each: jnp.float32(random.normal(0, 0.5, each.shape)),
        jax.eval_shape(cs_dasa().adapter(model).init, shapes),
    )
    return params, *jnp.float32(random.normal(size=(2, 4, 3, 4)))


def through(params, side, maps):
    return linear(maps, params[side]["dense"])


def classified(params, own, partner):
    """Equation 7 for each pair of windows, with maps of c × L, and then the head."""
    rows = []
    for f_own, f_partner in zip(own.mT, partner.mT, strict=True):
        scores = jnp.exp(f_own.T @ f_partner)
        rows.append(jnp.concatenate([f_own, f_own @ (scores / scores.sum(axis=0))]).T)
    first = params["head"]["first"]
    hidden = jnp.einsum("blc,lcf->bf", jnp.stack(rows), first["kernel"]) + first["bias"]
    return linear(hidden, params["head"]["Dense_0"])


def test_the_second_stage_minimises_equation_8(adapted):
    params, source, target = adapted
    labels, weights = np.array([0, 0, 0, 1]), np.array([1, 1, 1, 3]) / 6
    batch = Batch(Output(source, None), Output(target, None), labels, 5 * weights, 0.0)

    def supervised(params):
        logits = classified(
            params, through(params, "source", source), through(params, "target", target)
        )
        return -weights @ jax.nn.log_softmax(logits)[np.arange(4), labels]

    def ours(params):
        return cs_dasa(gamma=0.3).adapter(Small(2)).loss(params, batch)

    literal.assert_same_loss(lambda p: ours(p)["classification"], jax.jit(supervised), params)
    sides = through(params, "source", source), through(params, "target", target)
    expected = literal.mmd(*(each.reshape(4, -1) for each in sides), unbiased=True)
    np.testing.assert_allclose(jax.jit(ours)(params)["mmd"], 0.3 * expected, atol=1e-4)


def test_the_target_takes_its_own_branch_and_the_mean_source_as_its_partner(adapted):
    params, source, target = adapted
    adapter = cs_dasa().adapter(Small(2))
    found = jax.jit(lambda p: adapter.predict(p | adapter.summarise(p, source), target))(params)
    own, mean = through(params, "target", target), through(params, "source", source).mean(axis=0)
    logits = jax.jit(classified)(params, own, jnp.stack([mean] * 4))
    np.testing.assert_allclose(found["probabilities"], jax.nn.softmax(logits), atol=1e-5)
    assert_trees_close(found["features"], own.reshape(4, -1))
    assert_trees_close(found["source_features"], through(params, "source", target).reshape(4, -1))


def test_the_second_stage_has_a_rate_batch_and_length_of_its_own(windows, adapted):
    def learner(options):
        settings = {"steps": 20, "batch_size": 8, "learning_rate": 0.5, "weight_decay": 0}
        return planned(windows, method=f"cs-dasa:{options}", model=Small, **settings)[0]

    def first_move(stage):
        """Adam's first step is as long as its learning rate."""
        trainer, key = stage.trainer(stage.hyperparameters, adapted[0]), jax.random.key(0)
        batch = adapted[1], np.array([0, 0, 0, 1]), adapted[2]
        before = trainer.init(key, *batch)
        after = jax.jit(trainer.step)(key, before, *batch)[0]
        moves = jax.tree.map(jnp.subtract, after.params, before.params)
        return max(abs(each).max() for each in jax.tree.leaves(moves))

    own = learner("adapt_rate=0.2,adapt_batch=6,adapt_steps=5")
    stages = own.first_stage(), own.second_stage()
    assert [(each.steps, each.batch_size) for each in stages] == [(20, 8), (5, 6)]
    assert first_move(stages[1]) == pytest.approx(0.2 * 0.5, rel=1e-3)
    assert own.describe()["second_stage"] == {"steps": 5, "batch_size": 6, "rate": 0.2}
    assert "second_stage" not in learner("adapt_rate=1,adapt_steps=50").describe()


def test_pretraining_is_shared_and_the_encoder_stays_frozen(windows, tmp_path, monkeypatch):
    pretrained, sweep = [], two_stage.sweep

    def spy(*args):
        outcomes = list(sweep(*args))
        pretrained.append([trained.weights.variables["params"] for _, trained in outcomes])
        return outcomes

    monkeypatch.setattr(two_stage, "sweep", spy)
    methods = ["cs-dasa", "cs-dasa:attention=false,discrepancy=lmmd"]
    options = {
        "model": Small,
        "subjects": ["S01", "S02", "S03"],
        "protocol": "one-to-one",
        "steps": 20,
        "checkpoints": "all",
    }
    run = jaxeeg.run(windows, tmp_path / "all", method=methods, quiet=True, **options)
    assert len(run.results) == 12
    (by_source,) = pretrained
    assert len(by_source) == 3

    for fold in (0, 6):
        classifier, first = run.restore(fold, model=Small), by_source[0]
        weights = classifier.weights
        jax.tree.map(
            np.testing.assert_array_equal, weights.variables["params"]["encoder"], first["encoder"]
        )
        branches = (first["branch"], weights.method["source"], weights.method["target"])
        assert len({each["dense"]["kernel"].tobytes() for each in branches}) == 3
        assert list(classifier.readouts(windows)) == ["attention"] * (fold == 0)

    with pytest.raises(jaxeeg.InputError, match="not over the scalp"):
        jaxeeg.figures.attention_map(run, method="cs-dasa")

    alone = jaxeeg.run(
        windows, tmp_path / "one", method="cs-dasa", targets="S03", quiet=True, **options
    )
    np.testing.assert_allclose(
        probabilities(alone), probabilities(run, method="cs-dasa", target="S03"), atol=1e-4
    )


def test_a_sweep_over_gamma_encodes_each_target_once(windows, tmp_path, monkeypatch):
    encoded, encode = [], two_stage._Encoder.__call__
    monkeypatch.setattr(
        two_stage._Encoder, "__call__", lambda *args: encoded.append(1) or encode(*args)
    )
    options = {"model": Small, "subjects": ["S01", "S02", "S03"], "protocol": "one-to-one"}
    options |= {"steps": 20, "quiet": True, "checkpoints": "none"}
    methods = ["cs-dasa:gamma=0", "cs-dasa:gamma=2"]
    both = jaxeeg.run(windows, tmp_path / "both", method=methods, **options)
    assert len(both.results) == 12 and len(encoded) == 6
    alone = jaxeeg.run(windows, tmp_path / "alone", method=methods[1], **options)
    without, swept = (probabilities(both, method=each) for each in methods)
    np.testing.assert_allclose(swept, probabilities(alone), atol=1e-4)
    assert np.abs(swept - without).max() > 1e-3


def test_a_model_without_an_encoder_is_refused(windows, tmp_path):
    with pytest.raises(jaxeeg.InputError, match="convlstm or cnn3d, not EEGNet"):
        jaxeeg.run(windows, tmp_path, method="cs-dasa", model="eegnet")


@pytest.mark.parametrize("align", [True, False])
def test_the_scores_before_the_second_stage_are_the_pretrained_networks(windows, align):
    learner, pool, folds = planned(windows, method="cs-dasa", model=Small, steps=20, align=align)
    ((_, trained),) = learner.fit(pool, folds[:1], Resources())
    (params,), fold = pool.shared.values(), folds[0]
    normalisers = {"aligned_only" if align else "unadapted": trained.weights.normaliser}
    if align:
        values = learner.input.extract(pool.signals[np.concatenate(fold.sources)])
        normalisers["unadapted"] = np.stack([values.mean(axis=0), 1 / values.std(axis=0)])
    first = planned(windows, method="source-only", model=Small)[0]
    scored = pool.signals[fold.scored]
    expected = {
        name: first.predict(Weights({"params": params}, {}, each), scored)["probabilities"]
        for name, each in normalisers.items()
    }
    assert_trees_close(trained.ablations, expected)
