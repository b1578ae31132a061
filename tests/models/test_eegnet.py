import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxeeg.models import EEGNet
from jaxeeg.models.cpu.banded import Blocks
from tests.helpers import quick_key
from tests.models import literal


def published(p, x, pools=(4, 8)):
    z = literal.conv(x[:, None], p["temporal"][:, None, None, :], "SAME")
    z = literal.batch_norm(z, p["temporal_norm_scale"], p["temporal_norm_bias"])
    z = literal.conv(z, p["spatial"][:, None, :, None], groups=8)
    z = literal.pool(jax.nn.elu(literal.batch_norm(z, **p["spatial_norm"])), pools[0])
    z = literal.conv(z, p["depthwise"][:, None, None, :], "SAME", groups=16)
    z = literal.conv(z, p["pointwise"][:, :, None, None])
    z = literal.pool(jax.nn.elu(literal.batch_norm(z, **p["separable_norm"])), pools[1])
    features = z.reshape(len(x), -1)
    return features, literal.linear(features, p["classifier"])


@pytest.mark.parametrize("time", [64, 256, 601])
def test_the_fast_form_equals_the_published_one(time):
    literal.assert_equals_literal(EEGNet(3, dropout=0), published, (6, 5, time))


def test_a_negative_scale_in_the_first_batch_norm_counts():
    x = jax.random.normal(jax.random.key(1), (6, 5, 64))
    model = EEGNet(2, dropout=0)
    variables = jax.jit(model.init)(quick_key(), x)
    variables["params"]["temporal_norm_scale"] = jnp.linspace(-3, 3, 8)
    fast, _ = jax.jit(lambda: model.apply(variables, x, True, mutable=["batch_stats"]))()
    np.testing.assert_allclose(
        fast.logits, jax.jit(published)(variables["params"], x)[1], atol=1e-3
    )


@pytest.mark.parametrize(("time", "taps"), [(5, 16), (64, 1), (130, 13), (200, 65), (333, 100)])
def test_filtering_in_blocks_equals_numpys_correlation(time, taps):
    random = np.random.default_rng(time)
    signals, kernels = random.normal(size=(2, 3, time)), random.normal(size=(2, taps))
    padded = np.pad(signals, ((0, 0), (0, 0), ((taps - 1) // 2, taps // 2)))
    expected = [[np.correlate(row, kernels[f]) for row in padded[f]] for f in range(2)]
    found = jax.jit(lambda x, kernels: Blocks.of(x, 8).depthwise(kernels).signals())(
        signals, kernels
    )
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_the_parameter_count_is_the_published_one():
    assert literal.count_parameters(EEGNet(2), (1, 19, 256)) == 1666  # braindecode 1.8's


def test_max_norm_shrinks_only_what_is_too_long():
    model = EEGNet(2)
    params = jax.jit(model.init)(quick_key(), jnp.zeros((1, 4, 64)))["params"]
    params["spatial"] = jnp.full((16, 4), 3.0).at[0].set(0.1)
    params["classifier"]["kernel"] = jnp.ones((32, 2))
    limited = model.constrain(params)
    np.testing.assert_allclose(np.linalg.norm(limited["spatial"], axis=1), [0.2] + [1] * 15, 1e-5)
    np.testing.assert_allclose(np.linalg.norm(limited["classifier"]["kernel"], axis=0), 0.25, 1e-5)


def test_an_accelerators_form_equals_the_published_one(plain_forms):
    literal.assert_equals_literal(EEGNet(3, dropout=0), published, (6, 5, 256))
