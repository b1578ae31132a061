import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxeeg.methods import Batch, dsan, ramp
from jaxeeg.models import Output
from tests.losses import literal


def test_the_ramp_is_the_customary_one():
    progress = np.linspace(0, 1, 11)
    np.testing.assert_allclose(ramp(progress), 2 / (1 + np.exp(-10 * progress)) - 1, atol=1e-6)


def test_dsan_has_the_papers_value_and_gains_nothing_from_shrinking_features():
    random = np.random.default_rng(0)
    features, logits = jnp.array(random.normal(size=(2, 5, 4))), random.normal(size=(2, 5, 2))
    labels = np.array([0, 1, 1, 0, 1])

    def term(scale):
        source, target = map(Output, scale * features, logits)
        return dsan(weight=0.5).loss({}, Batch(source, target, labels, jnp.ones(5), 0.3))["lmmd"]

    expected = literal.lmmd(*features, np.eye(2)[labels], np.array(jax.nn.softmax(logits[1])))
    value, slope = jax.value_and_grad(term)(1.0)
    assert value == pytest.approx(float(0.5 * ramp(0.3) * expected), rel=1e-4)
    assert abs(slope) < 1e-5
