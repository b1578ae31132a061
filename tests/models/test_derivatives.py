import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxeeg.models import MODELS, layers
from jaxeeg.models.cpu import convolution
from jaxeeg.models.cpu.attention import attend
from jaxeeg.models.cpu.banded import Blocks
from jaxeeg.models.cpu.primitives import custom_backward, unfused
from tests.helpers import assert_trees_close, slow_except


def correlated(signals, kernels):
    padded = jnp.pad(signals, ((0, 0), (0, 0), (1, 2)))
    return sum(padded[..., k : k + 70] * kernels[:, k, None, None] for k in range(4))


def convolved(images, kernel):
    layout = "NHWC", "HWIO", "NHWC"
    return jax.lax.conv_general_dilated(images, kernel, (1, 1), "SAME", dimension_numbers=layout)


# The fast form, the plain one, and the shapes of the inputs.
OPERATIONS = {
    "blocks": (
        lambda x, taps: Blocks.of(x, 8).depthwise(taps).signals(),
        correlated,
        [(2, 3, 70), (2, 4)],
    ),
    "convolution": (convolution.conv2d, convolved, [(2, 4, 3, 2), (3, 3, 2, 3)]),
    "tiny convolution": (convolution.conv2d, convolved, [(2, 1, 2, 2), (3, 3, 2, 3)]),
    "largest": (convolution._largest, lambda x: x.max(0), [(8, 3, 2)]),
    "tiles": (
        lambda images, kernel: convolution._winograd(images[:, None], kernel[None], False)[:, 0],
        convolved,
        [(2, 4, 8, 2), (3, 3, 2, 3)],
    ),
    "unfused": (lambda x: unfused(x.T), lambda x: x.T, [(2, 3)]),
    "attention": (
        lambda keys, queries: attend(keys, queries)[0],
        lambda keys, queries: jax.nn.softmax(queries @ keys.mT) @ keys,
        [(1, 130, 2), (1, 130, 2)],
    ),
    "elu": (layers.elu, jax.nn.elu, [(9,)]),
    "sigmoid": (layers.sigmoid, jax.nn.sigmoid, [(9,)]),
}


def derivatives(function, inputs, tangents):
    def scalar(inputs):
        return jnp.sin(function(*inputs)).sum()

    def slope(inputs):
        return sum(map(jnp.vdot, jax.grad(scalar)(inputs), tangents))

    def forward(inputs):
        return jax.jvp(scalar, (inputs,), (tangents,))[1]

    def mapped(inputs):
        """Over the first input only, and along its last axis."""
        both = jnp.stack([inputs[0], inputs[0] * tangents[0]], -1)
        return jax.vmap(lambda first: scalar((first, *inputs[1:])), -1)(both).sum()

    return {
        "forward": jax.jvp(function, inputs, tangents),
        "reverse, and forward over it": jax.jvp(jax.grad(scalar), (inputs,), (tangents,)),
        "reverse over reverse": jax.grad(slope)(inputs),
        "reverse over forward": jax.grad(forward)(inputs),
        "reverse over vmap": jax.value_and_grad(mapped)(inputs),
    }


@pytest.mark.parametrize("name", OPERATIONS)
def test_every_derivative_equals_the_plain_forms(name):
    fast, plain, shapes = OPERATIONS[name]
    random = np.random.default_rng(0)
    inputs, tangents = (tuple(random.normal(size=s).astype("f") for s in shapes) for _ in range(2))
    found, expected = (
        jax.jit(derivatives, static_argnums=0)(each, inputs, tangents) for each in (fast, plain)
    )
    for mode in expected:
        assert_trees_close(found[mode], expected[mode], 2e-4)


def test_each_mode_takes_its_own_rule_also_in_a_loop_and_under_vmap():
    # The rules contradict each other, to show which one ran.
    marked = custom_backward(lambda x: (2 * x, ()), lambda _, g: (3 * g,))

    def twice(x):
        return jax.lax.scan(lambda x, _: (jax.vmap(marked)(x), None), x, length=2)[0].sum()

    assert jax.jvp(marked, (1.0,), (1.0,))[1] == 2
    assert jax.jacfwd(twice)(jnp.ones(2)).tolist() == [4, 4]
    assert jax.grad(twice)(jnp.ones(2)).tolist() == [9, 9]


@pytest.mark.parametrize("name", slow_except(MODELS, ["eegnet", "convlstm", "cnn3d"]))
def test_every_model_traces_in_forward_mode_and_to_second_order(name):
    model = MODELS[name](2)
    shapes = {"waveform": (2, 3, 160), "spectrum": (2, 3, 27), "volume": (2, 2, 2, 2)}
    x = jnp.zeros(shapes.get(model.input_kind, (2, 2, 4, 4, 3)))
    variables = jax.eval_shape(model.init, jax.random.key(0), x)

    @jax.jit
    def loss(inputs):
        output, _ = model.apply(*inputs, True, rngs=jax.random.key(0), mutable=True)
        return jnp.sum(output.logits**2)

    def forward(inputs):
        return jax.jvp(loss, (inputs,), (inputs,))[1]

    def both(inputs):
        slopes = jax.vmap(lambda x: forward((inputs[0], x)))(inputs[1][None])
        return slopes, jax.jvp(jax.grad(loss), (inputs,), (inputs,))[1]

    slopes, (_, curvature) = jax.eval_shape(both, (variables, x))
    assert (slopes.shape, curvature.shape) == ((1,), x.shape)
