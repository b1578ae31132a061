"""Published layers in their published order, on (batch, map, channel, time) arrays."""

import jax
import jax.numpy as jnp
import numpy as np

from tests.helpers import assert_trees_close, quick_key


def conv(x, kernel, padding="VALID", groups=1):
    return jax.lax.conv_general_dilated(x, kernel, (1, 1), padding, feature_group_count=groups)


def batch_norm(x, scale, bias):
    mean, variance = x.mean((0, 2, 3), keepdims=True), x.var((0, 2, 3), keepdims=True)
    return (x - mean) / jnp.sqrt(variance + 1e-5) * scale[:, None, None] + bias[:, None, None]


def pool(x, size, stride=None):
    starts = range(0, x.shape[-1] - size + 1, stride or size)
    return jnp.stack([x[..., start : start + size].mean(-1) for start in starts], -1)


def linear(x, layer):
    return x @ layer["kernel"] + layer["bias"]


def assert_equals_literal(model, literal, shape, spread=0.3):
    """In training mode, at random parameters: features, logits, and every gradient."""
    random = np.random.default_rng(0)
    x = jnp.array(random.normal(size=shape))
    variables = jax.jit(model.init)(quick_key(), x)
    params = jax.tree.map(
        lambda each: each + spread * random.normal(size=each.shape).astype("f"), variables["params"]
    )

    def fast(params, x):
        return model.apply(variables | {"params": params}, x, True, mutable=["batch_stats"])[0]

    def evaluate(network):
        def scalar(params, x):
            features, logits, *_ = network(params, x)
            return jnp.sin(logits).sum() + jnp.mean(features**2), (features, logits)

        return jax.jit(jax.grad(scalar, (0, 1), has_aux=True))(params, x)

    for actual, expected in zip(evaluate(fast), evaluate(literal), strict=True):
        assert_trees_close(actual[0], expected[0], 1e-3)
        assert_trees_close(actual[1], expected[1], 1e-3)


def count_parameters(model, shape):
    shapes = jax.eval_shape(model.init, jax.random.key(0), jnp.zeros(shape))
    return sum(each.size for each in jax.tree.leaves(shapes["params"]))
