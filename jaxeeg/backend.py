"""The one place that decides between the forms tuned for a CPU and the plain ones.

On a CPU, images have forms of their own and hand-made gradients, decompositions take one matrix at
a time, and folds run in sequence. Each of these would waste an accelerator.
"""

from functools import partial
from typing import Any

import jax

# For programs that take longer to compile than to run, or whose time is in products and
# decompositions. They compile in a third of the time, and their other passes are slower.
BRIEF: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_parallel_codegen_split_count": 1,
} | ({"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {})
brief_jit = partial(jax.jit, compiler_options=BRIEF)


def tuned_for_cpu() -> bool:
    return jax.default_backend() == "cpu"
