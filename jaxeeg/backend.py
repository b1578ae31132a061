"""How programs are compiled and run, and whether in the forms tuned for a CPU or the plain ones.

On a CPU, images have forms of their own and hand-made gradients, decompositions take one matrix at
a time, and folds run in sequence. Each of these would waste an accelerator.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Float

# For programs that take longer to compile than to run, or whose time is in products and
# decompositions. They compile in a third of the time, and their other passes are slower.
BRIEF: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_parallel_codegen_split_count": 1,
} | ({"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {})
brief_jit = partial(jax.jit, compiler_options=BRIEF)
# Windows per pass outside training.
CHUNK = 32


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


def in_chunks(
    function: Callable[..., Any], shared: int = 0, brief: bool = True
) -> Callable[..., Any]:
    """Apply `function` to any number of windows with one compilation and bounded memory.

    Its first `shared` arguments are passed whole. The others, and all that it returns, have the
    windows on their first axis. `brief` compiles it with `BRIEF`, which suits no network.
    """
    compiled = (brief_jit if brief else jax.jit)(function)

    @without_mesh()
    def apply(*args: Any) -> Any:
        def chunk(first: int) -> Any:
            parts = (each[first : first + CHUNK] for each in args[shared:])
            padded = (np.resize(part, (CHUNK, *part.shape[1:])) for part in parts)
            return compiled(*whole, *jax.device_put(list(padded)))

        count, whole = len(args[shared]), jax.device_put(args[:shared])
        chunks = jax.device_get(list(map(chunk, range(0, count or 1, CHUNK))))
        return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *chunks)

    return apply
