"""Hand-made backward passes that leave forward mode and higher derivatives working.

`jax.custom_vjp` forbids forward mode, and under `jax.custom_jvp` JAX derives the backward pass
itself. So the tangent is one primitive, which JAX can evaluate, and whose transpose is ours.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array

# From the saved arrays and the inputs' tangents to the outputs' tangents, or the way back.
_Linear = Callable[[Sequence[Array], Sequence[Array]], Sequence[Array]]


def with_derivatives(
    forward: Callable[..., tuple[Any, Sequence[Array]]],
    tangent: Callable[..., Any],
    backward: Callable[..., Sequence[Array]],
) -> Callable[..., Any]:
    """A function of arrays with both of its first derivatives given. None may close over arrays.

    Args:
        forward: From the inputs to the result and a tuple of arrays to save.
        tangent: From what was saved, and one tangent for each input, to the result's tangent.
        backward: From what was saved, and the result's gradient, to a tuple of the inputs'.

    Returns:
        The function. Its higher derivatives are JAX's own of these three.
    """
    function = jax.custom_jvp(lambda *inputs: forward(*inputs)[0])

    @function.defjvp
    def _(inputs: Sequence[Array], tangents: Sequence[Array]) -> tuple[Any, Any]:
        result, saved = forward(*inputs)
        tree = jax.tree.structure(result)
        return result, jax.tree.unflatten(
            tree,
            _linear.bind(
                *saved,
                *tangents,
                n_saved=len(saved),
                push=lambda saved, tangents: jax.tree.leaves(tangent(saved, *tangents)),
                pull=lambda saved, gradients: backward(saved, jax.tree.unflatten(tree, gradients)),
            ),
        )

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
