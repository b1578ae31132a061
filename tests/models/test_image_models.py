from functools import partial

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxeeg.losses import angular_logits, cross_entropy, fuse_levels
from jaxeeg.models import CNN3D, ConvLSTM, Fusion3D, Fusion3DAttention
from jaxeeg.models.cnn_lstm import LSTM
from jaxeeg.models.cpu.convolution import _suits_winograd
from jaxeeg.models.cpu.primitives import in_parts
from jaxeeg.models.layers import Conv
from tests.helpers import assert_trees_close
from tests.models import literal


def conv(x, kernel):
    layout = ("NHWC", "HWIO", "NHWC") if x.ndim == 4 else ("NDHWC", "DHWIO", "NDHWC")
    return jax.lax.conv_general_dilated(
        x, kernel, (1,) * (x.ndim - 2), "SAME", dimension_numbers=layout
    )


def activated(x, layer):
    return jax.nn.elu(conv(x, layer["kernel"]) + layer["bias"])


def convlstm(p, x):
    """Equation 2, gate by gate."""
    frames = list(x.swapaxes(0, 1))
    for layer in p["encoder"].values():
        inputs, width = frames[0].shape[-1], layer["peepholes"].shape[-1]
        w_x, w_h = (jnp.split(each, 4, 3) for each in jnp.split(layer["kernel"], [inputs], 2))
        w_c, b = layer["peepholes"], jnp.split(layer["bias"], 4)
        h = c = jnp.zeros((*frames[0].shape[:3], width))
        for t, x_t in enumerate(frames):
            i, f, o = (
                jax.nn.sigmoid(conv(x_t, w_x[k]) + conv(h, w_h[k]) + w_c[k] * c + b[k])
                for k in range(3)
            )
            c = f * c + i * jnp.tanh(conv(x_t, w_x[3]) + conv(h, w_h[3]) + b[3])
            h = frames[t] = o * jnp.tanh(c)
    z = jnp.concatenate(frames, -1)
    for layer in (p["branch"]["first"], p["branch"]["second"], p["head"]["first"]):
        z = activated(z, layer)
    features = jax.nn.elu(literal.linear(z.reshape(len(x), -1), p["head"]["hidden"]))
    return features, literal.linear(features, p["head"]["classifier"])


def pooled(z):
    window, padding = (1, 2, 2, 2, 1), [(0, 0), *((0, n % 2) for n in z.shape[1:4]), (0, 0)]
    return jax.lax.reduce_window(z, -jnp.inf, jax.lax.max, window, window, padding)


def levels_of(layers, x):
    z, levels = jnp.moveaxis(x, -1, 1)[..., None], []
    for layer in layers:
        z = pooled(activated(z, layer))
        levels.append(z)
    return levels


def cnn3d(p, x):
    z = levels_of([*p["encoder"]["blocks"].values(), *p["branch"].values()], x)[-1]
    first = p["head"]["first"]
    features = jax.nn.elu(z.reshape(len(x), -1) @ first["kernel"].reshape(-1, 128) + first["bias"])
    return features, literal.linear(features, p["head"]["classifier"])


def levels_and_weights(p, x):
    """The unit vectors of the four levels, and their α by equation 3."""
    *low, top = levels_of(p["blocks"].values(), x)
    maps = [jnp.stack([each.mean(-1), each.max(-1)], -1) for each in low] + [top]
    xs = [literal.linear(each.reshape(len(x), -1), p[f"level{i}"]) for i, each in enumerate(maps)]
    chi = jnp.concatenate(xs, 1)
    alpha = jax.nn.softmax(
        literal.linear(chi / jnp.linalg.norm(chi, axis=1)[:, None], p["weighting"])
    )
    return [each / jnp.linalg.norm(each, axis=1)[:, None] for each in xs], alpha


def fusion3d(p, x):
    """Equation 9."""
    bars, alpha = levels_and_weights(p, x)
    w = p["classifier"] / jnp.linalg.norm(p["classifier"], axis=0)
    logits = p["scale"] * sum(alpha[:, [k]] * (bars[k] @ w) for k in range(4))
    return sum(alpha[:, [k]] * bars[k] for k in range(4)), logits


def fusion3d_attention(p, x):
    """Equations 14 and 15. The LSTM has a test of its own."""
    bars, alpha = jax.vmap(levels_and_weights, (None, 1))(p, x)
    times, levels = range(x.shape[1]), range(4)
    frames = [sum(alpha[t][:, [k]] * bars[k][t] for k in levels) for t in times]
    hidden = jnp.stack(frames, 1)
    for layer in p["lstms"].values():
        hidden = LSTM(64, bidirectional=True).apply({"params": layer}, hidden)
    raised = [jnp.exp(hidden[:, t] @ p["attention"]["kernel"]) for t in times]
    beta = [each / sum(raised) for each in raised]
    w = p["classifier"] / jnp.linalg.norm(p["classifier"], axis=0)
    exponents = sum(alpha[t][:, [k]] * beta[t] * (bars[k][t] @ w) for t in times for k in levels)
    return sum(beta[t] * frames[t] for t in times), p["scale"] * exponents


def test_temporal_attention_equals_equation_15():
    model = Fusion3DAttention(3, dropout=0, compensate=False)
    literal.assert_equals_literal(model, fusion3d_attention, (2, 3, 4, 4, 3), spread=0.2)


@pytest.mark.parametrize(
    ("model", "published", "shape"),
    [
        (ConvLSTM(3), convlstm, (2, 3, 5, 6, 3)),
        (CNN3D(3, dropout=0), cnn3d, (2, 9, 6, 5)),
        (Fusion3D(3, dropout=0, compensate=False), fusion3d, (2, 9, 6, 5)),
    ],
)
def test_the_fast_form_equals_the_equations(model, published, shape, both_forms):
    literal.assert_equals_literal(model, published, shape, spread=0.03)


@pytest.mark.parametrize(
    ("shape", "pool", "tiled"),
    [
        ((20, 32, 32, 24), False, True),
        ((4, 30, 32, 24), False, False),
        ((3, 5, 8, 12, 24), True, True),
    ],
)
def test_large_convolutions_equal_xlas_whole_and_in_parts(shape, pool, tiled):
    random = np.random.default_rng(0)
    x = random.normal(size=shape).astype("f")
    kernel = random.normal(size=(3,) * (x.ndim - 2) + (24, 32)).astype("f")
    assert _suits_winograd(x.reshape(len(x), -1, *shape[-3:]), 32) == tiled

    def ours(x, kernel):
        return Conv(32, pool=pool).apply({"params": {"kernel": kernel, "bias": np.zeros(32)}}, x)

    def xlas(x, kernel):
        return pooled(conv(x, kernel)) if pool else conv(x, kernel)

    @partial(jax.jit, static_argnums=0)
    def with_gradients(function):
        result, backward = jax.vjp(function, x, kernel)
        return result, *backward(jnp.cos(jnp.arange(result.size)).reshape(result.shape))

    for found, expected in zip(with_gradients(ours), with_gradients(xlas), strict=True):
        assert_trees_close(found, expected, 2e-5)


def test_the_convlstms_dropout_acts_in_training_only():
    x = np.random.default_rng(0).normal(size=(2, 2, 2, 8)).astype("f")
    plain, dropping = (ConvLSTM(2, dropout=rate) for rate in (0, 0.5))

    @jax.jit
    def logits(key):
        variables = plain.init(key, x, method="classify")
        cases = (plain, True), (dropping, False), (dropping, True)
        return [
            m.apply(variables, x, train, rngs=key, method="classify").logits for m, train in cases
        ]

    expected, predicting, training = logits(jax.random.key(0))
    np.testing.assert_array_equal(predicting, expected)
    assert not np.allclose(training, expected)


def test_the_convlstm_on_tiles_and_in_parts_equals_the_equations(monkeypatch):
    monkeypatch.setattr(
        "jaxeeg.models.cpu.convlstm.in_parts", partial(in_parts, at_once=2 * 8 * 12)
    )
    literal.assert_equals_literal(ConvLSTM(3), convlstm, (4, 2, 8, 12, 3), spread=0.03)


@pytest.mark.parametrize("ways", [1, 2])
def test_the_lstm_equals_flaxs(ways):
    random = np.random.default_rng(0)
    shapes = {"kernel": (ways, 3, 4, 5), "recurrent": (ways, 5, 4, 5), "bias": (ways, 1, 4, 5)}
    params = {name: random.normal(size=shape).astype("f") for name, shape in shapes.items()}
    x, probe = (random.normal(size=(2, 6, width)).astype("f") for width in (3, 5 * ways))

    def flaxs(p, x):
        outputs = []
        for way in range(ways):
            cell = {}
            for index, gate in enumerate("ifgo"):
                own = {name: values[way, :, index] for name, values in p.items()}
                cell[f"i{gate}"] = {"kernel": own["kernel"]}
                cell[f"h{gate}"] = {"kernel": own["recurrent"], "bias": own["bias"][0]}
            layer = nn.RNN(nn.LSTMCell(5), reverse=bool(way), keep_order=True)
            outputs.append(layer.apply({"params": {"cell": cell}}, x))
        return jnp.concatenate(outputs, -1)

    def with_gradients(function):
        output, pull_back = jax.vjp(function, params, x)
        return output, pull_back(probe)

    ours = LSTM(5, bidirectional=ways == 2)
    assert_trees_close(
        with_gradients(lambda p, x: ours.apply({"params": p}, x)), with_gradients(flaxs)
    )


def test_compensation_divides_each_levels_own_gradient_by_its_alpha_and_nothing_else():
    random = np.random.default_rng(0)
    x, m, w = (jnp.array(random.normal(size=shape)) for shape in ((1, 4, 6), (24, 4), (6, 3)))

    def alpha(x, m):
        return jax.nn.softmax(x.reshape(1, -1) / jnp.linalg.norm(x) @ m)

    def equation_10(x_for_alpha, x, m, w):
        a, w = alpha(x_for_alpha, m)[0], w / jnp.linalg.norm(w, axis=0)
        exponents = 1.7 * sum(a[k] * x[0, k] / jnp.linalg.norm(x[0, k]) @ w for k in range(4))
        return -jnp.log(jnp.exp(exponents[2]) / jnp.exp(exponents).sum())

    def ours(x, m, w):
        return cross_entropy(angular_logits(fuse_levels(x, alpha(x, m)), w, 1.7), jnp.array([2]))

    value, (through_alpha, direct, *rest) = jax.value_and_grad(equation_10, range(4))(x, x, m, w)
    equation_13 = through_alpha + direct / alpha(x, m)[..., None]
    assert_trees_close(jax.value_and_grad(ours, range(3))(x, m, w), (value, (equation_13, *rest)))


def shapes_of(model, shape):
    return jax.eval_shape(model.init, jax.random.key(0), jnp.zeros(shape))["params"]


def test_convlstm_has_the_papers_sizes():
    params = shapes_of(ConvLSTM(4), (1, 7, 32, 32, 3))
    assert params["branch"]["first"]["kernel"].shape == (3, 3, 112, 32)
    assert params["head"]["hidden"]["kernel"].shape == (4096, 512)


@pytest.mark.parametrize(("weights", "has"), [("fixed", "scale"), ("concatenated", "join")])
def test_the_other_fusions_learn_no_alpha(weights, has):
    params = shapes_of(Fusion3D(2, weights=weights), (1, 32, 32, 20))
    assert "weighting" not in params and has in params


def test_alpha_and_beta_are_weights_over_levels_and_frames():
    x = jax.random.normal(jax.random.key(0), (2, 7, 4, 4, 3))

    @jax.jit
    def sown(x):
        return Fusion3DAttention(2).init(jax.random.key(0), x, mutable=True)["intermediates"]

    (alpha,), (beta,) = sown(x).values()
    assert (alpha.shape, beta.shape) == ((2, 7, 4), (2, 7))
    np.testing.assert_allclose(np.append(alpha.sum(-1), beta.sum(-1)), 1, atol=1e-5)
