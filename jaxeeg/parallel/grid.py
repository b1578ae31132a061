"""Folds side by side on all devices: the only place that uses vmap over folds, and pmap."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import Jaxpr

from jaxeeg.errors import TrainingError
from jaxeeg.parallel.devices import AXIS, sharding, widest
from jaxeeg.store.snapshots import Snapshots


class Resources(NamedTuple):
    """Where folds are trained, and who hears of it.

    Attributes:
        width: The most folds to vmap on one device.
        progress: Is told how many more folds, or what part of one, have been trained.
    """

    devices: Sequence[Any] | None = None
    width: int | None = None
    progress: Callable[[float], None] = lambda folds: None
    snapshots: Snapshots | None = None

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
        self, function: Callable[..., Any], axes: tuple[int | None, ...]
    ) -> Callable[..., Any]:
        """Map `function` over the two leading axes, device and fold, of arguments with an axis."""

        def alone(*args: Any) -> Any:
            # Even a batch axis of one sends XLA's products and convolutions down slower paths.
            args = tuple(
                arg if axis is None else jax.tree.map(itemgetter(0), arg)
                for arg, axis in zip(args, axes, strict=True)
            )
            return jax.tree.map(lambda leaf: leaf[None], function(*args))

        on_device = alone if self.width == 1 else jax.vmap(function, axes)
        return jax.pmap(on_device, AXIS, in_axes=axes, devices=self.devices)

    def stack(self, folds: Sequence[Any]) -> Any:
        """The folds on their devices. Spare places repeat the last one."""
        shape, full = (len(self.devices), self.width), [*folds, *[folds[-1]] * self.size]
        stacked = jax.tree.map(
            lambda *each: np.reshape(each, shape + each[0].shape), *full[: self.size]
        )
        return jax.device_put(stacked, sharding(self.devices, AXIS))

    def apart(self, stacked: Any, count: int) -> list[Any]:
        on_host = jax.device_get(stacked)
        places = islice(np.ndindex(len(self.devices), self.width), count)
        return [jax.tree.map(itemgetter(place), on_host) for place in places]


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
    most, run = resources.width or widest(devices[0], lambda: program(waiting[0])), None
    while count:
        if run is None:
            rounds = -(-count // (len(devices) * most))
            grid = Grid(devices, -(-count // (len(devices) * rounds)))
        waiting += islice(folds, max(grid.size - len(waiting), 0))
        try:
            run = run or prepare(grid)
            outcomes = run(waiting[: grid.size])
        except (jax.errors.JaxRuntimeError, MemoryError) as error:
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


def map_folds(
    function: Callable[[Any], Any], folds: Iterator[Any], count: int, resources: Resources
) -> Iterator[Any]:
    """Apply a pure function to `count` equally shaped inputs, on all devices."""

    def prepare(grid: Grid) -> Callable[[list[Any]], list[Any]]:
        mapped = grid.over_folds(function, (0,))
        return lambda group: grid.apart(mapped(grid.stack(group)), len(group))

    return in_rounds(
        prepare, lambda fold: jax.make_jaxpr(function)(fold).jaxpr, folds, count, resources
    )
