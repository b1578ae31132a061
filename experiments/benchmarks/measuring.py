"""What the speed benchmark measures with."""

import json
import math
import os
import subprocess
import sys
import time
from functools import cache
from timeit import repeat
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import Jaxpr, jaxprs_in_params

import jaxeeg
from jaxeeg.evaluation.similarity import SpectralDistances
from jaxeeg.learners.base import Pool
from jaxeeg.learners.gradient import sweep
from jaxeeg.learners.gradient.packing import Packer
from jaxeeg.learners.requests import make_learners, requests
from jaxeeg.parallel.grid import Resources
from jaxeeg.protocols.splitting import make_splits
from jaxeeg.settings import Settings


class Measured(NamedTuple):
    seconds: float
    gigabytes: float
    output: str

    @property
    def report(self) -> dict[str, Any]:
        return json.loads(self.output.splitlines()[-1])


def measure(*command: object, cache: str = "off") -> Measured:
    """Wall time and peak memory of a whole process, by default with nothing cached."""
    began, cold = time.perf_counter(), os.environ | {"JAXEEG_CACHE": cache}
    arguments = list(map(str, command))
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True, env=cold) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(arguments)}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Measured(time.perf_counter() - began, usage.ru_maxrss * unit / 1e9, output)


def spread(values: list[float], unit: str = "ms") -> str:
    """The median and the range."""
    low, middle, high = np.quantile(values, [0, 0.5, 1]) * (1e3 if unit == "ms" else 1)
    return f"{middle:.1f} {unit} ({low:.1f} to {high:.1f})"


@cache
def matmul_peak() -> float:
    """Operations per second in large float32 products: the better of JAX's and NumPy's."""
    x = np.ones((2048, 2048), np.float32)
    on_device, product = jax.device_put(x), jax.jit(jax.numpy.matmul)
    tries = (lambda: x @ x, lambda: product(on_device, on_device).block_until_ready())
    return 2 * 2048**3 / min(min(repeat(each, number=1, repeat=8)) for each in tries)


def operations(program: Jaxpr) -> int:
    """Multiplications and additions in the program's products and convolutions."""
    total = 0
    for equation in program.eqns:
        shapes, options = [each.aval.shape for each in equation.invars], equation.params
        if equation.primitive.name == "dot_general":
            terms = math.prod(shapes[0][axis] for axis in options["dimension_numbers"][0][0])
        elif equation.primitive.name == "conv_general_dilated":
            terms = math.prod(shapes[1]) // shapes[1][options["dimension_numbers"].rhs_spec[0]]
        else:
            total += options.get("length", 1) * sum(map(operations, jaxprs_in_params(options)))
            continue
        total += 2 * terms * equation.outvars[0].aval.size
    return total


def time_sweep(data: str, window: float = 2.0, **options: Any) -> dict[str, Any]:
    """A fold on each device: seconds to the first step, then per fold and step in 5 stretches."""
    windows, settings = jaxeeg.load_windows(data, window=window), Settings(**options)
    (learner,) = make_learners(requests(settings, True), settings, windows)
    splits = make_splits(windows, settings, 0, SpectralDistances(windows))[: jax.device_count()]
    folds = [split.fold(windows.labels, 0) for split in splits]
    pool, values = (
        Pool(windows.signals, windows.fingerprints),
        learner.input.extract(windows.signals),
    )
    marks, began = [], time.perf_counter()

    def mark(folds: float) -> None:
        marks.extend([(time.perf_counter(), folds * settings.steps)] * bool(folds))

    list(sweep.sweep(learner.recipe, pool, values, folds, Resources(progress=mark)))
    times, steps = np.transpose(marks)
    stretches = np.array_split(np.column_stack([np.diff(times), steps[1:]]), min(5, len(times) - 1))
    fold = Packer(learner.recipe, pool, values, folds)(folds[0])
    return {
        "first": times[0] - began,
        "steps": [each[:, 0].sum() / each[:, 1].sum() for each in stretches],
        "operations": operations(sweep.step_program(learner.recipe, values, fold)),
        "data": windows.signals.nbytes,
    }


def sweep_in_a_process(data: str, **options: Any) -> Measured:
    return measure(sys.executable, __file__, json.dumps({"data": data, **options}))


if __name__ == "__main__":
    jaxeeg.use_all_cores()
    print(json.dumps(time_sweep(**json.loads(sys.argv[1]))))
