"""Whether programs run in the forms tuned for a CPU or in the plain ones.

On a CPU, images have forms of their own and hand-made gradients, decompositions take one matrix at
a time, and folds run in sequence. Each of these would waste an accelerator.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Float


def tuned_for_cpu() -> bool:
    return jax.default_backend() == "cpu"


@contextmanager
def without_mesh() -> Iterator[None]:
    """Set aside a caller's `jax.set_mesh`, since folds have their own layout. Also a decorator."""
    with jax.set_mesh(None):
        yield


def _batch_safe(decompose: Callable[[Array], Any]) -> Callable[[Float[Array, "*batch n m"]], Any]:
    """On a CPU, one matrix at a time within the compiled program.

    jaxlib's batched LAPACK calls wait for helpers from the thread pool that they run in. With one
    such call on every core no helper is left, and the process hangs.
    """

    def batched(matrices: Float[Array, "*batch n m"]) -> Any:
        if not tuned_for_cpu():
            with jax.default_matmul_precision("highest"):
                return decompose(matrices)
        parts = jax.lax.map(sequential_vmap(decompose), matrices.reshape(-1, *matrices.shape[-2:]))
        return jax.tree.map(lambda each: each.reshape(matrices.shape[:-2] + each.shape[1:]), parts)

    return batched


eigh = _batch_safe(lambda matrix: jnp.linalg.eigh(matrix))
thin_svd = _batch_safe(lambda matrix: jnp.linalg.svd(matrix, full_matrices=False))
