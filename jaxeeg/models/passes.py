"""How much XLA does in one pass over the values: which work it merges, and on how many.

On a CPU a merged pass is often the slower one: it loses its vector instructions to a transpose or a
padding, or computes a value again for every place that reads it.
"""

import math

import jax
import jax.numpy as jnp
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, Float, Shaped

from jaxeeg import backend

_PIXELS_AT_ONCE = 2048

Values = Shaped[Array, "*shape"]
# Keeps XLA from folding neighbouring work into a product. It still merges elementwise passes.
apart = jax.lax.optimization_barrier


def in_parts(
    values: Float[Array, "batch ..."], pixels: int, at_once: int = _PIXELS_AT_ONCE
) -> Float[Array, "part size ..."]:
    """Equal parts of the batch that fit the cache, if each of its items has so many pixels."""
    most = max(at_once // pixels, 1)
    size = max(size for size in range(1, most + 1) if len(values) % size == 0)
    return values.reshape(-1, size, *values.shape[1:])


def stored(values: Values) -> Values:
    """The same values. On a CPU they are written to memory here, and so is their gradient."""
    return _stored.bind(jnp.asarray(values)) if backend.tuned_for_cpu() else values


def _through_a_call(values: Values) -> Values:
    # With more axes XLA could store them in another order, and so put off a transpose. With one,
    # it would lose the vector instructions of a slice.
    called = jax.jit(lambda rows: rows)(
        values.reshape(math.prod(values.shape[:-1]), *values.shape[-1:])
    )
    return set_xla_metadata(called, inlineable="false").reshape(values.shape)


# A primitive, because JAX removes a call that does nothing when it differentiates.
_stored = Primitive("jaxeeg_stored")
_stored.def_impl(lambda values: values)
_stored.def_abstract_eval(lambda values: values)
mlir.register_lowering(_stored, mlir.lower_fun(_through_a_call, multiple_results=False))
ad.deflinear2(_stored, lambda gradient, _: [_stored.bind(gradient)])
batching.defvectorized(_stored)
