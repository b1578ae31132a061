"""JAX's Threefry generator, bit for bit, with its rounds unrolled.

On a CPU, JAX makes each use of Threefry (Salmon et al. 2011) a loop of its own. Unrolled, a
training step compiles in about two thirds of the time.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.random import define_prng_impl
from jaxtyping import Array, UInt, UInt32

from jaxeeg.models.cpu.primitives import unfused

Words = UInt32[Array, "2"]
_ROTATIONS = (13, 15, 26, 6), (17, 29, 16, 24)
_PARITY = np.uint32(0x1BD11BDA)


@jax.jit
def _hashed(key: Words, counts: UInt32[Array, "*shape"]) -> tuple[Array, Array]:
    words = key[0], key[1], key[0] ^ key[1] ^ _PARITY
    left, right = words[0], counts + words[1]
    for turn in range(1, 6):
        for bits in _ROTATIONS[(turn - 1) % 2]:
            left += right
            right = (right << bits | right >> 32 - bits) ^ left
        left, right = left + words[turn % 3], right + (words[(turn + 1) % 3] + turn)
    return left, right


def _counts(shape: tuple[int, ...]) -> UInt32[Array, "*shape"]:
    return jax.lax.iota(np.uint32, math.prod(shape)).reshape(shape)


def _fold_in(key: Words, data: Any) -> UInt32[Array, "*shape 2"]:
    # Without the barrier, XLA would derive a key again for every number that is drawn from it.
    return unfused(jnp.stack(_hashed(key, jnp.asarray(data, np.uint32)), axis=-1))


def _random_bits(key: Words, width: int, shape: tuple[int, ...]) -> UInt[Array, "*shape"]:
    if width > 32:
        return jax.random.bits(jax.random.wrap_key_data(key, impl="threefry2x32"), shape, "uint64")
    return unfused(jnp.bitwise_xor(*_hashed(key, _counts(shape))).astype(f"uint{width}"))


UNROLLED: Any = define_prng_impl(
    key_shape=(2,),
    seed=lambda seed: jax.random.key_data(jax.random.key(seed, impl="threefry2x32")),
    split=lambda key, shape: _fold_in(key, _counts(shape)),
    random_bits=_random_bits,
    fold_in=_fold_in,
    name="threefry2x32_written_out",
    tag="fry_out",
)
