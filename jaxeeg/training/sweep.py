"""Many folds through one compiled program: the only place that uses vmap over folds, and pmap."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Jaxpr
from jaxtyping import Float, UInt64

from jaxeeg.training import loop
from jaxeeg.training.devices import AXIS, replicate, widest
from jaxeeg.training.folds import Fold, Packer, Task
from jaxeeg.training.learner import Learner
from jaxeeg.training.outcomes import Trained

# The host hears back about this often, to show progress and to notice Ctrl-C.
_SECONDS_PER_CALL = 1.0


class Resources(NamedTuple):
    """Where folds are trained, and who hears of it.

    Attributes:
        width: The most folds to vmap on one device.
        progress: Is told how many more folds, or what part of one, have been trained.
    """

    devices: Sequence[Any] | None = None
    width: int | None = None
    progress: Callable[[float], None] = lambda folds: None

    def scaled(self, factor: float) -> "Resources":
        return self._replace(progress=lambda folds: self.progress(factor * folds))


def sweep(
    learner: Learner,
    pool: Float[np.ndarray, "window ..."],
    fingerprints: UInt64[np.ndarray, "window"],
    tasks: Sequence[Task],
    resources: Resources,
) -> Iterator[tuple[int, Trained]]:
    """Train every task, and yield each one's index with its outcome in NumPy arrays."""
    # Only a method with parameters for each source needs a program for each number of sources.
    alike = defaultdict(list)
    for index, task in enumerate(tasks):
        alike[len(task.sources) * learner.method.per_source].append(index)
    for indices in alike.values():
        group = [tasks[index] for index in indices]
        folds = map(Packer(learner, pool, fingerprints, group), group)
        outcomes = sweep_folds(learner, pool, folds, len(group), resources)
        for index, trained in zip(indices, outcomes, strict=True):
            yield index, trained.cut_to(len(tasks[index].score))


def sweep_folds(
    learner: Learner,
    pool: Float[np.ndarray, "window ..."],
    folds: Iterator[Fold],
    count: int,
    resources: Resources,
) -> Iterator[Trained]:
    """Train `count` equally shaped folds, taking from `folds` only as many as run at once."""
    grid, folds = _Grid.for_folds(folds, count, resources, partial(_step_program, learner, pool))
    on_devices = replicate(pool, grid.devices)
    start = _over_folds(partial(loop.start, learner), (None, 0), grid)
    advance = _over_folds(partial(loop.advance, learner), (None, 0, 0, None), grid)
    finish = _over_folds(partial(loop.finish, learner), (None, 0, 0), grid)
    stride = 1
    for size, stacked in grid.rounds(folds):
        state = start(on_devices, stacked)
        done = 0
        while done < learner.steps:
            until, began = min(done + stride, learner.steps), time.perf_counter()
            state = advance(on_devices, stacked, state, np.array([done, until], np.int32))
            jax.block_until_ready(state)
            pace = (until - done) / (time.perf_counter() - began)
            stride = max(1, round(pace * _SECONDS_PER_CALL))
            resources.progress(size * (until - done) / learner.steps)
            done = until
        yield from grid.apart(finish(on_devices, stacked, state), size)


def map_folds(
    function: Callable[[Any], Any], folds: Iterator[Any], count: int, resources: Resources
) -> Iterator[Any]:
    """Apply a pure function to `count` equally shaped inputs, on all devices."""
    grid, folds = _Grid.for_folds(
        folds, count, resources, lambda fold: jax.make_jaxpr(function)(fold).jaxpr
    )
    mapped = _over_folds(function, (0,), grid)
    for size, stacked in grid.rounds(folds):
        yield from grid.apart(mapped(stacked), size)


class _Grid(NamedTuple):
    """The folds that run at once: `width` on each device."""

    devices: Sequence[Any]
    width: int

    @classmethod
    def for_folds(
        cls, folds: Iterator[Any], count: int, resources: Resources, program: Callable[[Any], Jaxpr]
    ) -> tuple["_Grid", Iterator[Any]]:
        devices, example = list(resources.devices or jax.local_devices())[:count], next(folds)
        most = resources.width or widest(devices[0], lambda: program(example))
        rounds = -(-count // (len(devices) * most))
        return cls(devices, -(-count // (len(devices) * rounds))), chain([example], folds)

    def rounds(self, folds: Iterator[Any]) -> Iterator[tuple[int, Any]]:
        """Each round's number of folds, and those stacked. Spare places repeat the last one."""
        shape = (len(self.devices), self.width)
        while group := list(islice(folds, shape[0] * shape[1])):
            full = group + group[-1:] * (shape[0] * shape[1] - len(group))
            yield (
                len(group),
                jax.tree.map(lambda *each: np.reshape(each, shape + each[0].shape), *full),
            )

    def apart(self, stacked: Any, size: int) -> Iterator[Any]:
        on_host = jax.device_get(stacked)
        for place in islice(np.ndindex(len(self.devices), self.width), size):
            yield jax.tree.map(itemgetter(place), on_host)


def _over_folds(
    function: Callable[..., Any], axes: tuple[int | None, ...], grid: _Grid
) -> Callable[..., Any]:
    """Map `function` over the two leading axes, device and fold, of the arguments with an axis."""

    def alone(*args: Any) -> Any:
        # Even a batch axis of one sends XLA's products and convolutions down slower paths.
        args = tuple(
            arg if axis is None else jax.tree.map(itemgetter(0), arg)
            for arg, axis in zip(args, axes, strict=True)
        )
        return jax.tree.map(lambda leaf: leaf[None], function(*args))

    on_device = alone if grid.width == 1 else jax.vmap(function, axes)
    return jax.pmap(on_device, AXIS, in_axes=axes, devices=grid.devices)


def _step_program(learner: Learner, pool: Float[np.ndarray, "window ..."], fold: Fold) -> Jaxpr:
    state = jax.eval_shape(partial(loop.start, learner), pool, fold)
    return jax.make_jaxpr(partial(loop.step, learner))(pool, fold, state, jnp.int32(0)).jaxpr
