import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxeeg
from jaxeeg.learners.gradient import loop
from jaxeeg.learners.gradient.packing import Packer
from jaxeeg.methods import Method, source_only
from tests.helpers import planned, probabilities


class LogPower(nn.Module):
    """A user's model, with Flax's stock layers and a plain tuple for an output."""

    n_classes: int

    @nn.compact
    def __call__(self, x, train):
        power = nn.Dropout(0.5, deterministic=not train)((x**2).mean(-1))
        features = nn.BatchNorm(use_running_average=not train, name="norm")(power)
        return features, nn.Dense(self.n_classes)(features)


class FirstSample(nn.Module):
    @nn.compact
    def __call__(self, x, train):
        return x[:, 0, :1], nn.Dense(2)(x[:, 0])


def history_of(windows, method, steps, **options):
    """Of the first fold, with that fold as it is and as it is packed."""
    options |= {"method": method, "model": FirstSample(), "steps": steps}
    learner, pool, (fold, *_) = planned(windows, **options)
    packed = Packer(learner.recipe, pool, windows.signals, [fold])(fold)

    @jax.jit
    def train(*data):
        return loop.advance(
            learner.recipe, *data, loop.start(learner.recipe, *data), (0, steps)
        ).history

    return train(windows.signals, packed), fold, packed


def test_a_users_model_gets_the_targets_statistics_without_dropout(windows, tmp_path):
    run = jaxeeg.run(windows, tmp_path, model=LogPower, targets="S01", steps=3, quiet=True)
    with pytest.raises(jaxeeg.InputError, match="your own model"):
        run.restore(0)
    classifier = run.restore(0, model=LogPower)
    weights, target = classifier.weights, jaxeeg.load_windows(windows, subjects="S01")
    power = ((weights.normaliser @ target.signals) ** 2).mean(-1)
    stats = weights.variables["batch_stats"]["norm"]
    np.testing.assert_allclose(stats["mean"], power.mean(0), rtol=1e-3)
    np.testing.assert_allclose(stats["var"], power.var(0), rtol=1e-3)
    np.testing.assert_allclose(classifier.probabilities(target), probabilities(run), atol=1e-5)
    with pytest.raises(jaxeeg.InputError, match="no telling whether it is the same"):
        edited = source_only()._replace(name="auto")
        jaxeeg.run(windows, tmp_path, method=edited, model=LogPower, targets="S01", steps=3)


def test_batches_of_both_domains_advance(windows, tmp_path):
    def spy(params, batch):
        firsts = batch.source.features[0, 0], batch.target.features[0, 0]
        return {"source": firsts[0], "target": firsts[1], "progress": batch.progress}

    own = {"method": Method("spy", spy), "model": FirstSample()}
    run = jaxeeg.run(windows, tmp_path, targets="S05", steps=1500, quiet=True, **own)
    history = run.restore(0, **own).history
    assert len(set(history["source"])) == (windows.table["subject"] != "S05").sum()
    assert len(set(history["target"])) == (windows.table["subject"] == "S05").sum()
    np.testing.assert_allclose(history["progress"], np.arange(1500) / 1500, atol=1e-6)


@pytest.mark.parametrize("split", [False, True])
def test_split_norm_centres_each_domain_by_itself(windows, tmp_path, split):
    def spy(params, batch):
        return {"offset": abs(jax.lax.stop_gradient(batch.target.features).mean(axis=0)).max()}

    own = {"method": Method("spy", spy, split_norm=split), "model": LogPower}
    run = jaxeeg.run(windows, tmp_path, targets="S01", steps=1, quiet=True, **own)
    assert (run.restore(0, **own).history["offset"][0] < 1e-4) == split
    assert jaxeeg.methods.cda().split_norm and not jaxeeg.methods.dan().split_norm


@pytest.mark.parametrize("per_source", [False, True])
@pytest.mark.parametrize(
    ("balance", "drawn", "weighted"),
    [("loss", 0.75, 0.5), ("batches", 0.5, 0.5), ("none", 0.75, 0.75)],
)
def test_what_share_of_the_loss_the_larger_class_has(windows, balance, drawn, weighted, per_source):
    table = windows.table
    windows = windows.take((table["onset"] < np.where(table["label"] == "low", 12, 4)).to_numpy())

    def spy(params, batch):
        shares = jnp.average(batch.labels, -1, batch.weights)
        return {"drawn": batch.labels.mean(), "weighted": shares.mean()}

    method = Method("spy", spy, adapts=False, per_source=per_source)
    found, *_ = history_of(windows, method, 200, balance=balance, batch_size=33)
    assert found["drawn"].mean() == pytest.approx(drawn, abs=0.015)
    assert found["weighted"].mean() == pytest.approx(weighted, abs=0.025)
    assert (np.ptp(found["drawn"]) < 0.031) == (balance == "batches")


def test_balanced_batches_reach_every_window_though_a_source_lacks_a_class(windows):
    table = windows.table
    windows = windows.take(((table["subject"] != "S03") | (table["label"] == "low")).to_numpy())

    def spy(params, batch):
        return {f"{n}": batch.source.features[n, 0, 0] for n in range(4)}

    method = Method("spy", spy, adapts=False, per_source=True)
    found, fold, packed = history_of(windows, method, 600, balance="batches", batch_size=2)
    for rows, seen in zip(fold.sources, found.values(), strict=True):
        expected = np.sort(windows.signals[rows, 0, 0]) * packed.normalisers[0, 0, 0]
        np.testing.assert_allclose(np.unique(seen), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("schedule", "shares"),
    [
        ("constant", [1, 1, 1, 1]),
        ("step", [1, 1, 0.1, 0.1]),
        ("cosine", (1 + np.cos(np.pi * np.arange(4) / 4)) / 2),
    ],
)
@pytest.mark.parametrize("decay", [0, 0.25])
def test_the_schedule_and_the_weight_decay_set_each_step(windows, schedule, shares, decay):
    options = {"schedule": schedule, "weight_decay": decay, "learning_rate": 0.5, "steps": 4}
    learner, *_ = planned(windows, method="source-only", model=FirstSample(), **options)
    optimizer, weight, moves = (
        learner.recipe.trainer(learner.hyperparameters).optimizer,
        jnp.float32(2),
        [],
    )
    state = optimizer.init(weight)
    for _ in range(4):  # under a constant gradient, Adam moves by the learning rate
        move, state = optimizer.update(jnp.float32(3), state, weight)
        moves.append(-move)
    np.testing.assert_allclose(moves, 0.5 * np.array(shares) * (1 + 2 * decay), rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weight_decay": -1}, "0 or a positive"),
        ({"weight_decay": float("nan")}, "0 or a positive"),
        ({"schedule": "step", "optimizer": optax.sgd(0.1)}, "of its own"),
        ({"method": "cs-dasa:adapt_batch=1"}, "adapt_batch"),
        ({"method": "cs-dasa:adapt_steps=0"}, "adapt_steps"),
        ({"method": "cs-dasa:adapt_rate=-1"}, "adapt_rate"),
        ({"method": "sa:c=0"}, "must be positive"),
    ],
)
def test_senseless_training_options_are_refused(windows, options, message):
    with pytest.raises(jaxeeg.InputError, match=message):
        planned(windows, **{"method": "dsan"} | options)
