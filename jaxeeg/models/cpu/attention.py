"""Dot-product attention whose keys are also its values, in blocks as in FlashAttention."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxeeg import backend
from jaxeeg.models.cpu.primitives import custom_backward

_QUERIES_AT_ONCE = 128

Places = Float[Array, "place channel"]
Shares = Float[Array, "place"]


def attend(
    keys: Float[Array, "batch place channel"], queries: Float[Array, "batch place channel"]
) -> tuple[Float[Array, "batch place channel"], Float[Array, "batch place"]]:
    """softmax(queries keysᵀ) keys, and each key's mean weight, which passes no gradient."""
    if backend.tuned_for_cpu() and keys.shape[1] > _QUERIES_AT_ONCE:
        outputs, shares = jax.lax.map(lambda pair: _in_blocks(*pair), (keys, queries))
    else:
        weights = jax.nn.softmax(queries @ keys.swapaxes(1, 2))
        outputs, shares = weights @ keys, weights.mean(axis=1)
    return outputs, jax.lax.stop_gradient(shares)


def _forward(keys: Places, queries: Places) -> tuple[tuple[Places, Shares], tuple[Array, ...]]:
    """A block's weights fit the cache, and computing them again beats storing all of them."""

    def block(queries: Places) -> tuple[Places, Array, Shares]:
        scores = queries @ keys.T
        largest = scores.max(axis=1, keepdims=True)
        raised = jnp.exp(scores - largest)
        total = raised.sum(axis=1, keepdims=True)
        return raised @ keys / total, largest + jnp.log(total), (1 / total[:, 0]) @ raised

    places, channels = queries.shape
    size = max(size for size in range(1, _QUERIES_AT_ONCE + 1) if places % size == 0)
    blocks = queries.reshape(-1, size, channels)
    outputs, log_totals, received = jax.lax.map(block, blocks)
    result = outputs.reshape(places, channels), received.sum(axis=0) / places
    return result, (blocks, outputs, log_totals)


def _backward(saved: tuple[Array, ...], gradients: tuple[Places, Shares]) -> tuple[Places, Places]:
    keys, _, *blocks = saved

    def block(by_key: Float[Array, "channel place"], parts: list[Array]) -> tuple[Array, Places]:
        gradient, queries, outputs, log_total = parts
        weights = jnp.exp(queries @ keys.T - log_total)
        by_score = weights * (gradient @ keys.T - jnp.sum(gradient * outputs, 1, keepdims=True))
        return by_key + queries.T @ by_score + gradient.T @ weights, by_score @ keys

    by_output = gradients[0].reshape(blocks[0].shape)
    by_key, by_query = jax.lax.scan(block, jnp.zeros_like(keys.T), [by_output, *blocks])
    return by_key.T, by_query.reshape(keys.shape)


_in_blocks = custom_backward(_forward, _backward)
