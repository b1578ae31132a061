import flax.linen as nn
import jax
import numpy as np
import pytest

import jaxeeg
from jaxeeg.methods import Method
from tests.helpers import probabilities


class LogPower(nn.Module):
    """A user's model, with Flax's stock layers and a plain tuple for an output."""

    n_classes: int

    @nn.compact
    def __call__(self, x, train):
        power = nn.Dropout(0.5, deterministic=not train)((x**2).mean(-1))
        features = nn.BatchNorm(use_running_average=not train, name="norm")(power)
        return features, nn.Dense(self.n_classes)(features)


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
        jaxeeg.run(windows, tmp_path, model=LogPower, targets="S01", steps=3)


def test_batches_of_both_domains_advance(windows, tmp_path):
    class Passthrough(nn.Module):
        @nn.compact
        def __call__(self, x, train):
            return x[:, 0, :1], nn.Dense(2)(x[:, 0])

    def spy(params, batch):
        firsts = batch.source.features[0, 0], batch.target.features[0, 0]
        return {"source": firsts[0], "target": firsts[1], "progress": batch.progress}

    own = {"method": Method("spy", spy), "model": Passthrough()}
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
