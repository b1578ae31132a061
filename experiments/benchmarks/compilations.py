"""What two runs and two calls of map_folds spend on compiling, by JAX's own monitoring."""

import tempfile
from collections import Counter
from functools import partial

import jax
import numpy as np

import jaxeeg

SECONDS = {"tracing": "jaxpr_trace", "lowering": "jaxpr_to_mlir_module", "XLA": "backend_compile"}


def run(seed: int, rate: float) -> None:
    with tempfile.TemporaryDirectory() as out:
        options = {"method": f"dsan:weight={seed + 1}", "seed": seed, "learning_rate": rate}
        jaxeeg.run("simulated:subjects=2,sessions=1", out, steps=20, quiet=True, **options)


def descend(x: jax.Array, rate: jax.Array) -> jax.Array:
    slope = jax.grad(lambda x: jaxeeg.losses.mmd(x[:32], x[32:]))
    return jax.lax.fori_loop(0, 20, lambda _, x: x - rate * slope(x), x)


def map_folds(seed: int, rate: float) -> None:
    jaxeeg.map_folds(descend, np.random.default_rng(seed).normal(size=(2, 64, 8)), rate)


def note(spent: Counter, event: str, seconds: float = 1, **_: object) -> None:
    spent[event.rpartition("/")[2].removesuffix("_duration")] += seconds


if __name__ == "__main__":
    jaxeeg.use_all_cores()
    jaxeeg.keep_compiled_programs()
    spent = Counter()
    jax.monitoring.register_event_duration_secs_listener(partial(note, spent))
    jax.monitoring.register_event_listener(partial(note, spent))
    for work in (run, map_folds):
        for seed, rate in enumerate((0.01, 0.02)):
            spent.clear()
            work(seed, rate)
            times = ", ".join(f"{name} {spent[key]:.2f} s" for name, key in SECONDS.items())
            print(f"  {work.__name__} {seed + 1}: {times}; {spent['cache_misses']} compiled")
