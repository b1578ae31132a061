"""The one place that decides between the forms tuned for a CPU and the plain ones.

On a CPU, convolutions and attention have hand-made gradients, decompositions take one matrix at a
time, and folds run in sequence. Each of these would waste an accelerator.
"""

import jax


def tuned_for_cpu() -> bool:
    return jax.default_backend() == "cpu"
