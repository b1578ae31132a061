"""Batch-norm statistics from chosen windows, for any Flax module."""

from collections.abc import Callable
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxeeg.models.base import Params

# Batches, and windows in each, that the statistics are estimated from.
NORM_SHAPE = (8, 128)
# So large that a batch's own statistics vanish beside it.
_PROBE = 2.0**60


def with_statistics(
    model: nn.Module, variables: Params, inputs: Callable[[Any], Array], batches: Any
) -> Params:
    """`variables` with the mean statistics of `inputs(batch)` over the batches."""
    if "batch_stats" not in variables:
        return variables
    each = jax.lax.map(lambda batch: _batch_stats(model, variables, inputs(batch)), batches)
    return variables | {"batch_stats": jax.tree.map(lambda stats: stats.mean(axis=0), each)}


def _batch_stats(model: nn.Module, variables: Params, x: Float[Array, "batch ..."]) -> Params:
    """The batch's own statistics at every batch norm, with dropout off."""

    def updated(fill: Float[Array, ""]) -> Params:
        stats = jax.tree.map(lambda each: jnp.full_like(each, fill), variables["batch_stats"])
        with nn.intercept_methods(_skip_dropout):
            _, changed = model.apply(
                variables | {"batch_stats": stats},
                x,
                train=True,
                rngs={"dropout": jax.random.key(0)},
                mutable=["batch_stats"],
            )
        return changed["batch_stats"]

    # A layer returns m × old + (1 − m) × batch. From old = 0 and a huge old follow its momentum
    # m and the batch's value, whichever momentum the model's author chose.
    def unmixed(both: Float[Array, "2 ..."], initial: Float[Array, "..."]) -> Float[Array, "..."]:
        share = 1 - (both[1] - both[0]) / _PROBE
        return jnp.where(share == 0, initial, both[0] / share)

    return jax.tree.map(
        unmixed, jax.vmap(updated)(jnp.array([0, _PROBE])), variables["batch_stats"]
    )


def _skip_dropout(
    call: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any], context: Any
) -> Any:
    if isinstance(context.module, nn.Dropout) and context.method_name == "__call__":
        return args[0] if args else kwargs["inputs"]
    return call(*args, **kwargs)
