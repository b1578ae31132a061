"""Many folds through one compiled program: the only place that uses vmap over folds, and pmap."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Jaxpr
from jaxtyping import Float, UInt64

from jaxeeg.training import loop
from jaxeeg.training.devices import AXIS, replicate, widest
from jaxeeg.training.folds import Fold, Packer, Task
from jaxeeg.training.learner import Learner
from jaxeeg.training.loop import Trained

# The host hears back about this often, to show progress and to notice Ctrl-C.
_SECONDS_PER_CALL = 1.0


def sweep(
    learner: Learner,
    pool: Float[np.ndarray, "window ..."],
    fingerprints: UInt64[np.ndarray, "window"],
    tasks: Sequence[Task],
    *,
    devices: Sequence[Any] | None = None,
    width: int | None = None,
    progress: Callable[[float], None] = lambda folds: None,
) -> Iterator[tuple[int, Trained]]:
    """Train every task, and yield each one's index with its outcome in NumPy arrays.

    `progress` is told how many more folds, or what part of one, have been trained.
    """
    # Only a method with parameters for each source needs a program for each number of sources.
    alike = defaultdict(list)
    for index, task in enumerate(tasks):
        alike[len(task.sources) * learner.method.per_source].append(index)
    for indices in alike.values():
        group = [tasks[index] for index in indices]
        pack = Packer(learner, pool, fingerprints, group)
        used = list(devices or jax.local_devices())[: len(group)]
        outcomes = _sweep_alike(learner, pool, group, pack, used, width, progress)
        yield from zip(indices, outcomes, strict=True)


def _sweep_alike(
    learner: Learner,
    pool: Float[np.ndarray, "window ..."],
    tasks: Sequence[Task],
    pack: Packer,
    devices: Sequence[Any],
    width: int | None,
    progress: Callable[[float], None],
) -> Iterator[Trained]:
    on_devices = replicate(pool, devices)
    most = width or widest(devices[0], lambda: _step_program(learner, pool, pack(tasks[0])))
    rounds = -(-len(tasks) // (len(devices) * most))
    width = -(-len(tasks) // (len(devices) * rounds))
    layout = (len(devices), width)

    start = _over_folds(partial(loop.start, learner), (None, 0), devices, width)
    advance = _over_folds(partial(loop.advance, learner), (None, 0, 0, None), devices, width)
    finish = _over_folds(partial(loop.finish, learner), (None, 0, 0), devices, width)
    stride = 1
    for first in range(0, len(tasks), len(devices) * width):
        group = tasks[first : first + len(devices) * width]
        folds = _stacked([pack(task) for task in group], layout)
        state = start(on_devices, folds)
        done = 0
        while done < learner.steps:
            until, began = min(done + stride, learner.steps), time.perf_counter()
            state = advance(on_devices, folds, state, np.array([done, until], np.int32))
            jax.block_until_ready(state)
            pace = (until - done) / (time.perf_counter() - began)
            stride = max(1, round(pace * _SECONDS_PER_CALL))
            progress(len(group) * (until - done) / learner.steps)
            done = until
        outcomes = jax.device_get(finish(on_devices, folds, state))
        for task, place in zip(group, np.ndindex(layout), strict=False):
            trained = jax.tree.map(itemgetter(place), outcomes)
            yield trained._replace(probabilities=trained.probabilities[: len(task.score)])


def _over_folds(
    function: Callable[..., Any], axes: tuple[int | None, ...], devices: Sequence[Any], width: int
) -> Callable[..., Any]:
    """Map `function` over the two leading axes, device and fold, of the arguments with an axis."""

    def alone(*args: Any) -> Any:
        # Even a batch axis of one sends XLA's products and convolutions down slower paths.
        args = tuple(
            arg if axis is None else jax.tree.map(itemgetter(0), arg)
            for arg, axis in zip(args, axes, strict=True)
        )
        return jax.tree.map(lambda leaf: leaf[None], function(*args))

    on_device = alone if width == 1 else jax.vmap(function, axes)
    return jax.pmap(on_device, AXIS, in_axes=axes, devices=devices)


def _stacked(folds: list[Fold], layout: tuple[int, int]) -> Fold:
    """Places that are left over train the last fold again; their outcome is dropped."""
    folds = folds + folds[-1:] * (layout[0] * layout[1] - len(folds))
    return jax.tree.map(lambda *each: np.reshape(each, layout + each[0].shape), *folds)


def _step_program(learner: Learner, pool: Float[np.ndarray, "window ..."], fold: Fold) -> Jaxpr:
    state = jax.eval_shape(partial(loop.start, learner), pool, fold)
    return jax.make_jaxpr(partial(loop.step, learner))(pool, fold, state, jnp.int32(0)).jaxpr
