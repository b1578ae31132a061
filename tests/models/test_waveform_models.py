import jax
import jax.numpy as jnp
import pytest

import jaxeeg
from jaxeeg.models import DSANCNN, Conformer, PSDEEGNet, ShallowConvNet
from tests.models import literal


def bank(p, x):
    z = literal.conv(x[:, None], p["temporal"][:, None, None]) + p["temporal_bias"][:, None, None]
    z = (
        literal.conv(z, p["spatial"][..., None])
        + p.get("spatial_bias", jnp.zeros(1))[:, None, None]
    )
    return literal.batch_norm(z, **p["norm"])


def shallow(p, x):
    features = jnp.log(literal.pool(bank(p["bank"], x) ** 2, 75, 15))[:, :, 0]
    features = features.swapaxes(1, 2).reshape(len(x), -1)
    return features, literal.linear(features, p["classifier"])


def conformer(p, x):
    def norm(z, layer):
        centred = z - z.mean(-1, keepdims=True)
        return centred / jnp.sqrt(z.var(-1, keepdims=True) + 1e-5) * layer["scale"] + layer["bias"]

    z = literal.pool(jax.nn.elu(bank(p["bank"], x)), 75, 15)[:, :, 0].swapaxes(1, 2)
    z = literal.linear(z, p["embedding"])
    for depth in range(2):
        block = jax.tree.map(lambda each, depth=depth: each[depth], p["blocks"])
        projected = literal.linear(norm(z, block["attention_norm"]), block["query_key_value"])
        heads = [
            jax.nn.softmax(q @ k.swapaxes(1, 2) / 8**0.5) @ v
            for q, k, v in zip(
                *(jnp.split(each, 2, -1) for each in jnp.split(projected, 3, -1)), strict=True
            )
        ]
        z += literal.linear(jnp.concatenate(heads, -1), block["mix"])
        wide = literal.linear(norm(z, block["feed_norm"]), block["widen"])
        z += literal.linear(jax.nn.gelu(wide, approximate=False), block["narrow"])
    z = features = z.reshape(len(x), -1)
    for name in ("first", "second"):
        z = jax.nn.elu(literal.linear(z, p[name]))
    return features, literal.linear(z, p["classifier"])


def dsan_cnn(p, x):
    def activated(z, bias):
        return jax.nn.gelu(z + bias[..., None], approximate=False)

    z = activated(
        literal.conv(x[:, None], p["temporal"][:, None, None], "SAME"), p["temporal_bias"]
    )
    z = activated(literal.conv(z, p["spatial"].reshape(4, 3, -1, 1)), p["spatial_bias"])
    z = literal.pool(z, 35).reshape(len(x), -1)
    features = literal.linear(z, p["projection"])
    hidden = jax.nn.gelu(literal.linear(features, p["hidden"]), approximate=False)
    return features, literal.linear(hidden, p["classifier"])


@pytest.mark.parametrize(
    ("model", "published"),
    [
        (ShallowConvNet(3, filters=4, dropout=0), shallow),
        (Conformer(3, width=8, depth=2, heads=2, dropout=0), conformer),
        (DSANCNN(3, temporal=3, spatial=4), dsan_cnn),
    ],
)
def test_the_fast_form_equals_the_published_one(model, published):
    literal.assert_equals_literal(model, published, (6, 5, 131), spread=0.05)


@pytest.mark.parametrize(
    ("model", "count"),
    [
        (ShallowConvNet(2), 32_402),  # braindecode 1.8's ShallowFBCSPNet
        (Conformer(2), 272_706),  # and its EEGConformer
        (DSANCNN(2), 14 * 40 + 761 * 40 + 281 * 1024 + 1025 * 512 + 513 * 2),  # table I
    ],
)
def test_parameter_counts_are_the_published_ones(model, count):
    assert literal.count_parameters(model, (1, 19, 256)) == count


def test_psd_eegnet_learns_from_half_second_windows(tmp_path):
    data = "simulated:subjects=4,sessions=1,levels=2"
    run = jaxeeg.run(data, tmp_path, method="la-msda", window=0.5, steps=100, quiet=True)
    assert isinstance(run.restore(0).learner.model, PSDEEGNet)
    assert run.results["balanced_accuracy"].mean() > 0.7
