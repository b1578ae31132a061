"""Folds side by side on all devices: the only place that uses vmap over folds, and pmap."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Jaxpr
from jax.sharding import PartitionSpec

from jaxeeg.backend import without_mesh
from jaxeeg.compiling import BRIEF, Program
from jaxeeg.errors import TrainingError, require
from jaxeeg.machine import usable_cores
from jaxeeg.parallel.devices import AXIS, capacity, replicate, sharding
from jaxeeg.store.runs import Snapshots

# Each holds a fold's features.
_MOST_WORKERS = 16


class Resources(NamedTuple):
    """Where folds are trained, and who hears of it.

    Attributes:
        width: The most folds to vmap on one device.
        progress: Is told how many more folds, or what part of one, have been trained.
        losses: Is told a fold's number, each step from 1, and the terms of the loss at that step.
    """

    devices: Sequence[Any] | None = None
    width: int | None = None
    progress: Callable[[float], None] = lambda folds: None
    snapshots: Snapshots | None = None
    losses: Callable[[int, int, dict[str, float]], None] | None = None

    @property
    def workers(self) -> int:
        """Threads for work on the host, whatever the devices are."""
        return min(usable_cores(), _MOST_WORKERS)

    def scaled(self, factor: float) -> "Resources":
        return self._replace(progress=lambda folds: self.progress(factor * folds))

    def lasting(self) -> "Resources":
        """For training whose outcome only feeds further training."""
        return self._replace(snapshots=self.snapshots and self.snapshots._replace(lasting=True))


class Grid(NamedTuple):
    """The folds that run at once: `width` on each device."""

    devices: Sequence[Any]
    width: int

    @property
    def size(self) -> int:
        return len(self.devices) * self.width

    def over_folds(
        self,
        function: Callable[..., Any],
        axes: tuple[int | None, ...],
        brief: bool = False,
        name: Hashable = None,
    ) -> Program:
        """Map `function` over the two leading axes, device and fold, of arguments with an axis.

        `name` is as for `Program`.
        """
        # Even a batch axis of one sends XLA's products and convolutions down slower paths.
        on_device = (_without_first_axis if self.width == 1 else jax.vmap)(function, axes)
        options = dict(BRIEF if brief else {})
        # Where each core has a fold already, splitting a pass among threads only makes them wait.
        if self.devices[0].platform == "cpu" and len(self.devices) >= usable_cores():
            options["xla_disable_hlo_passes"] = "cpu-parallel-task-assigner"
        jit = partial(Program, options=options, name=name and (name, *self.devices, self.width))
        if jax.process_count() == 1:
            return jit(jax.pmap(on_device, AXIS, in_axes=axes, devices=self.devices))
        # Among several hosts, pmap takes all of them to run it together, on equally many devices.
        split = PartitionSpec(AXIS)
        specs = tuple(PartitionSpec() if axis is None else split for axis in axes)
        own, mesh = _without_first_axis(on_device, axes), sharding(self.devices).mesh
        return jit(jax.shard_map(own, mesh=mesh, in_specs=specs, out_specs=split, check_vma=False))

    def stack(self, folds: Sequence[Any]) -> Any:
        """The folds on their devices. Spare places repeat the last one."""
        shape, full = (len(self.devices), self.width), [*folds, *[folds[-1]] * self.size]

        def joined(*each: Any) -> Any:
            is_key = jax.dtypes.issubdtype(jax.typeof(each[0]).dtype, jax.dtypes.prng_key)
            return (jnp if is_key else np).stack(each).reshape(shape + np.shape(each[0]))

        stacked = jax.tree.map(joined, *full[: self.size])
        return jax.device_put(stacked, sharding(self.devices, AXIS))

    def apart(self, stacked: Any, count: int) -> list[Any]:
        on_host = jax.device_get(stacked)
        places = islice(np.ndindex(len(self.devices), self.width), count)
        return [jax.tree.map(itemgetter(place), on_host) for place in places]


def _without_first_axis(
    function: Callable[..., Any], axes: tuple[int | None, ...]
) -> Callable[..., Any]:
    """As vmap over an axis of length one, but `function` never sees that axis."""

    def alone(*args: Any) -> Any:
        args = tuple(
            arg if axis is None else jax.tree.map(itemgetter(0), arg)
            for arg, axis in zip(args, axes, strict=True)
        )
        return jax.tree.map(lambda leaf: leaf[None], function(*args))

    return alone


def in_rounds(
    prepare: Callable[[Grid], Callable[[list[Any]], list[Any]]],
    program: Callable[[Any], Jaxpr],
    folds: Iterator[Any],
    count: int,
    resources: Resources,
) -> Iterator[Any]:
    """The outcomes of `count` equally shaped folds, taking only as many as run at once.

    Args:
        prepare: Gives the function that takes one round's folds to their outcomes.
        program: What is computed for a fold, from which its need of memory is estimated.
    """
    devices, waiting = list(resources.devices or jax.local_devices())[:count], [next(folds)]
    devices, most = capacity(devices, resources.width, lambda: program(waiting[0]))
    run = None
    while count:
        if run is None:
            rounds = -(-count // (len(devices) * most))
            grid = Grid(devices, -(-count // (len(devices) * rounds)))
        waiting += islice(folds, max(grid.size - len(waiting), 0))
        try:
            run = run or prepare(grid)
            outcomes = run(waiting[: grid.size])
        except (jax.errors.JaxRuntimeError, ValueError, MemoryError) as error:
            if not isinstance(error, MemoryError) and "RESOURCE_EXHAUSTED" not in str(error):
                raise
            if grid.width == 1:
                raise TrainingError(
                    "A single fold does not fit in the device's memory. Try a smaller "
                    "--batch-size, --window or model."
                ) from error
            most, run = grid.width // 2, None
            continue
        del waiting[: len(outcomes)]
        count -= len(outcomes)
        yield from outcomes


def map_lazily(
    function: Callable[..., Any],
    folds: Iterator[Any],
    count: int,
    resources: Resources,
    *shared: Any,
    brief: bool = False,
) -> Iterator[Any]:
    """`map_folds`, for folds that are made, and outcomes that are used, one round at a time."""

    def prepare(grid: Grid) -> Callable[[list[Any]], list[Any]]:
        mapped = grid.over_folds(function, (0, *[None] * len(shared)), brief)
        whole = jax.tree.map(lambda each: replicate(each, grid.devices), shared)
        return lambda group: grid.apart(mapped(grid.stack(group), *whole), len(group))

    return in_rounds(
        prepare, lambda fold: jax.make_jaxpr(function)(fold, *shared).jaxpr, folds, count, resources
    )


@without_mesh()
def map_folds(
    function: Callable[..., Any], folds: Iterable[Any], *shared: Any, width: int | None = None
) -> list[Any]:
    """Apply a pure function to each fold: pmapped over this host's devices, and vmapped on each.

    It is compiled once, and the width is halved if a device runs out of memory.

    Args:
        function: Takes one fold, and then `shared`.
        folds: Any pytrees of arrays, all of one structure and shape.
        shared: What all folds read, such as the windows. Each device gets it once.
        width: The most folds to vmap on one device. Default: 1 on a CPU, where that is fastest,
            and elsewhere what memory allows.

    Returns:
        What `function` gives for each fold, in NumPy arrays.

    >>> rows = [np.array([0, 1]), np.array([2, 3])]
    >>> sums = map_folds(lambda rows, x: x[rows].sum(), rows, np.arange(4) * 10, width=2)
    >>> list(map(int, sums))
    [10, 50]
    """
    listed = list(folds)
    shapes = [jax.tree.map(np.shape, fold) for fold in listed]
    for index, shape in enumerate(shapes):
        require(
            shape == shapes[0],
            f"Folds share one program, so they need one shape, but fold {index} has {shape} and "
            f"fold 0 {shapes[0]}. Pad them, or draw equally many rows for each.",
        )
    require(width is None or width >= 1, f"width must be at least 1, not {width}.")
    if not listed:
        return []
    return list(map_lazily(function, iter(listed), len(listed), Resources(width=width), *shared))
