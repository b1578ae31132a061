"""Two JAX primitives for the kernels: a barrier against fusion, and a custom backward pass."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, Float, Shaped

from jaxeeg import backend

# From the saved arrays and the inputs' tangents to the outputs' tangents, or the way back.
_Linear = Callable[[Sequence[Array], Sequence[Array]], Sequence[Array]]


def in_parts(
    values: Float[Array, "batch ..."], pixels: int, at_once: int = 2048
) -> Float[Array, "part size ..."]:
    """Split a batch whose items have `pixels` pixels each into equal parts that fit the cache."""
    most = max(at_once // pixels, 1)
    size = max(size for size in range(1, most + 1) if len(values) % size == 0)
    return values.reshape(-1, size, *values.shape[1:])


def unfused(values: Shaped[Array, "*shape"]) -> Shaped[Array, "*shape"]:
    """The identity. On a CPU it makes XLA write the values, and their gradient, to memory.

    A fused loop is often slower there: it loses its vector instructions to a transpose or a
    padding, or computes a value again for every place that reads it.
    """
    return _unfused.bind(jnp.asarray(values)) if backend.tuned_for_cpu() else values


def _through_a_call(values: Shaped[Array, "*shape"]) -> Shaped[Array, "*shape"]:
    # With more axes XLA could store them in another order, and so put off a transpose. With one,
    # it would lose the vector instructions of a slice.
    rows = values.reshape(math.prod(values.shape[:-1]), *values.shape[-1:])
    called = jax.jit(lambda rows: rows)(rows)
    return set_xla_metadata(called, inlineable="false").reshape(values.shape)


# A primitive, because JAX removes a call that does nothing when it differentiates.
_unfused = Primitive("jaxeeg_unfused")
_unfused.def_impl(lambda values: values)
_unfused.def_abstract_eval(lambda values: values)
mlir.register_lowering(_unfused, mlir.lower_fun(_through_a_call, multiple_results=False))
ad.deflinear2(_unfused, lambda gradient, _: [_unfused.bind(gradient)])
batching.defvectorized(_unfused)


def custom_backward(
    forward: Callable[..., tuple[Any, Sequence[Array]]], backward: Callable[..., Sequence[Array]]
) -> Callable[..., Any]:
    """As `jax.custom_vjp`, but forward mode and higher derivatives still work.

    The tangent is one primitive, which evaluates as the JVP of `forward` and transposes to
    `backward`. Neither may close over arrays.

    Args:
        forward: From the inputs to the result and a tuple of residuals.
        backward: From the inputs followed by the residuals, and the result's gradient, to a tuple
            of the inputs' gradients.
    """

    def plain(*inputs: Array) -> Any:
        return forward(*inputs)[0]

    def push(saved: Sequence[Array], tangents: Sequence[Array]) -> Sequence[Array]:
        return jax.tree.leaves(jax.jvp(plain, tuple(saved[: len(tangents)]), tuple(tangents))[1])

    def jvp(inputs: Sequence[Array], tangents: Sequence[Array]) -> tuple[Any, Any]:
        result, residuals = forward(*inputs)
        saved, tree = (*inputs, *residuals), jax.tree.structure(result)

        def pull(saved: Sequence[Array], gradients: Sequence[Array]) -> Sequence[Array]:
            return backward(saved, jax.tree.unflatten(tree, gradients))

        leaves = _linear.bind(*saved, *tangents, n_saved=len(saved), push=push, pull=pull)
        return result, jax.tree.unflatten(tree, leaves)

    function = jax.custom_jvp(plain)
    function.defjvp(jvp)
    return function


def _evaluate(*operands: Array, n_saved: int, push: _Linear, pull: _Linear) -> Sequence[Array]:
    return push(operands[:n_saved], operands[n_saved:])


def _result_types(*types: Any, **rules: Any) -> Sequence[Any]:
    return jax.make_jaxpr(lambda *operands: _evaluate(*operands, **rules))(*types).out_avals


def _differentiate(operands: Sequence[Array], tangents: Sequence[Any], **rules: Any) -> Any:
    moving = {at: each for at, each in enumerate(tangents) if not isinstance(each, ad.Zero)}

    def evaluate(moved: dict[int, Array]) -> Sequence[Array]:
        return _evaluate(*(moved.get(at, each) for at, each in enumerate(operands)), **rules)

    return jax.jvp(evaluate, ({at: operands[at] for at in moving},), (moving,))


def _transpose(
    gradients: Sequence[Any], *operands: Any, n_saved: int, push: _Linear, pull: _Linear
) -> list[Array | None]:
    pulled = pull(operands[:n_saved], [ad.instantiate_zeros(each) for each in gradients])
    pairs = zip(operands, [None] * n_saved + list(pulled), strict=True)
    return [gradient if ad.is_undefined_primal(each) else None for each, gradient in pairs]


def _batch(
    operands: Sequence[Array], axes: Sequence[Any], *, n_saved: int, push: _Linear, pull: _Linear
) -> tuple[Sequence[Array], list[int]]:
    saved_axes, tangent_axes = tuple(axes[:n_saved]), tuple(axes[n_saved:])

    def pull_each(saved: Sequence[Array], gradients: Sequence[Array]) -> list[Array]:
        pulled = jax.vmap(pull, (saved_axes, 0))(saved, gradients)
        return [
            each.sum(axis=0) if axis is None else jnp.moveaxis(each, 0, axis)
            for each, axis in zip(pulled, tangent_axes, strict=True)
        ]

    push_each = jax.vmap(push, (saved_axes, tangent_axes))
    results = _linear.bind(*operands, n_saved=n_saved, push=push_each, pull=pull_each)
    return results, [0] * len(results)


_linear = Primitive("jaxeeg_linear")
_linear.multiple_results = True
_linear.def_impl(_evaluate)
_linear.def_abstract_eval(_result_types)
mlir.register_lowering(_linear, mlir.lower_fun(_evaluate, multiple_results=True))
ad.primitive_jvps[_linear] = _differentiate
ad.primitive_transposes[_linear] = _transpose
batching.primitive_batchers[_linear] = _batch
