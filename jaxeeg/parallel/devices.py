"""The devices that this process may use, and how many folds fit on them."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import jax
import numpy as np
from jax.extend.core import Jaxpr, subjaxprs
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxeeg import backend
from jaxeeg.machine import free_memory, usable_cores

AXIS = "folds"
_ALIGNMENT = 64
# For so few, the estimate of a fold's memory is not worth its time.
_ALWAYS_AFFORDABLE = 4


def use_all_cores() -> None:
    """Give JAX one CPU device per core, so that as many folds train at once.

    This changes a global JAX setting, so the library never calls it by itself; the command does.
    It has no effect once JAX has computed anything, or if the user has chosen a number of devices.

    >>> use_all_cores()
    """
    chosen = "xla_force_host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    if chosen or jax.config.values["jax_num_cpu_devices"] != -1:
        return
    with suppress(RuntimeError):  # raised once the backend has started
        jax.config.update("jax_num_cpu_devices", usable_cores())


def replicate(array: Any, devices: Sequence[Any]) -> jax.Array:
    """Put `array` on every device. CPU devices share one copy, provided that it is aligned."""
    if not isinstance(array, np.ndarray):
        return jax.device_put(array, sharding(devices))
    buffer = np.empty(array.nbytes + _ALIGNMENT, np.uint8)
    offset = -buffer.ctypes.data % _ALIGNMENT
    aligned = buffer[offset : offset + array.nbytes].view(array.dtype).reshape(array.shape)
    aligned[...] = array
    return jax.device_put(aligned, sharding(devices))


def sharding(devices: Sequence[Any], *axes: str) -> NamedSharding:
    return NamedSharding(Mesh(np.array(devices), AXIS), PartitionSpec(*axes))


def capacity(
    devices: list[Any], width: int | None, step: Callable[[], Jaxpr]
) -> tuple[list[Any], int]:
    """The devices to use, and the most folds to vmap on each unless `width` says.

    A CPU is fastest with one, and its devices share one memory, which may not hold a fold for every
    core. An accelerator is fastest when full.
    """
    if backend.tuned_for_cpu():
        if len(devices) > _ALWAYS_AFFORDABLE:
            devices = devices[: max(_ALWAYS_AFFORDABLE, free_memory() // _bytes_made(step()))]
        return devices, width or 1
    memory = devices[0].memory_stats() or {}
    free = memory.get("bytes_limit", 2**32) - memory.get("bytes_in_use", 0)
    return devices, width or max(1, free // 2 // _bytes_made(step()))


def _bytes_made(program: Jaxpr) -> int:
    """The size of every intermediate value, as if XLA fused and freed none of them."""
    own = sum(
        variable.aval.size * variable.aval.dtype.itemsize
        for equation in program.eqns
        for variable in equation.outvars
        if isinstance(variable.aval, jax.core.ShapedArray)
    )
    return own + sum(map(_bytes_made, subjaxprs(program)))
