"""Decompositions that are safe to batch on every backend."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Float

from jaxeeg import backend


def _batch_safe(decompose: Callable[[Array], Any]) -> Callable[[Float[Array, "*batch n m"]], Any]:
    """On a CPU, one matrix at a time within the compiled program.

    jaxlib's batched LAPACK calls wait for helpers from the thread pool that they run in. With one
    such call on every core no helper is left, and the process hangs.
    """

    def batched(matrices: Float[Array, "*batch n m"]) -> Any:
        if not backend.tuned_for_cpu():
            with jax.default_matmul_precision("highest"):
                return decompose(matrices)
        parts = jax.lax.map(sequential_vmap(decompose), matrices.reshape(-1, *matrices.shape[-2:]))
        return jax.tree.map(lambda each: each.reshape(matrices.shape[:-2] + each.shape[1:]), parts)

    return batched


eigh = _batch_safe(lambda matrix: jnp.linalg.eigh(matrix))
thin_svd = _batch_safe(lambda matrix: jnp.linalg.svd(matrix, full_matrices=False))
