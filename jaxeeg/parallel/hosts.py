"""Several processes under jax.distributed. Each trains folds of its own on its own devices."""

import itertools
import json
import math
import os
import re
import time
from collections.abc import Mapping
from typing import Any

import jax
import orbax.checkpoint as ocp

from jaxeeg.errors import InputError

_MANUAL = ("JAX_COORDINATOR_ADDRESS", "JAX_NUM_PROCESSES", "JAX_PROCESS_ID")
_ARRIVAL_SECONDS = 600
_meetings = itertools.count()


def connect_hosts() -> None:
    """Join the other hosts of a cluster, as --distributed does. Call it before JAX computes.

    They are found through JAX_COORDINATOR_ADDRESS, JAX_NUM_PROCESSES and JAX_PROCESS_ID if those
    are set, and else as JAX detects Slurm, Open MPI or a TPU pod. Unlike with
    `jax.distributed.initialize()`, a task that is alone on its node gets all of its GPUs.

    >>> connect_hosts()  # doctest: +SKIP
    """
    address, count, index = map(os.environ.get, _MANUAL)
    try:
        if count is None and index is None:
            jax.distributed.initialize(local_device_ids=_own_gpus(os.environ))
        else:
            jax.distributed.initialize(
                address, int(count or ""), int(index or ""), cluster_detection_method="deactivate"
            )
    except ValueError as error:
        raise InputError(
            f"--distributed found no cluster ({error}). Start it under Slurm, Open MPI or on a TPU "
            f"pod, or set {', '.join(_MANUAL)}."
        ) from error


def _own_gpus(environment: Mapping[str, str]) -> list[int] | None:
    """JAX gives each task the GPU of its local rank, which is wrong in two cases.

    A task that is alone on its node should have all of them. And one that sees only its own, as
    under --gpus-per-task, has them numbered from 0.
    """
    open_mpi = environment.get("OMPI_COMM_WORLD_LOCAL_SIZE", "")
    tasks = environment.get("SLURM_STEP_TASKS_PER_NODE") or open_mpi
    visible = [each for each in environment.get("CUDA_VISIBLE_DEVICES", "").split(",") if each]
    # Slurm writes "1(x4)" for one task on each of four nodes.
    alone = re.fullmatch(r"1(\(x\d+\))?", tasks)
    bound = len(visible) == 1 or environment.get("SLURM_GPUS_PER_TASK") == str(len(visible))
    if not (alone or bound) or "JAX_LOCAL_DEVICE_IDS" in environment:
        return None
    return list(range(len(visible) or int(environment.get("SLURM_GPUS_ON_NODE", 0)))) or None


def meet() -> None:
    """Wait for every host to call this too, but not for ever: a script may run on one alone."""
    try:
        exchange(None, _ARRIVAL_SECONDS)
    except TimeoutError as error:
        raise InputError(
            f"jax.distributed has {jax.process_count()} hosts, but not all of them called run "
            f"within {_ARRIVAL_SECONDS} s. Call it on each with the same arguments, or in a "
            "process that has not initialised jax.distributed."
        ) from error


def exchange(message: Any, seconds: float = math.inf) -> list[Any]:
    """Every host's message, once all have sent theirs. They must call this equally often."""
    if jax.process_count() == 1:
        return [message]
    client, meeting = ocp.multihost.get_jax_distributed_client(), next(_meetings)
    keys = [f"jaxeeg/{meeting}/{host}" for host in range(jax.process_count())]
    client.key_value_set(keys[jax.process_index()], json.dumps(message))
    return [json.loads(_awaited(client, key, seconds)) for key in keys]


def _awaited(client: Any, key: str, seconds: float) -> str:
    """A host may be hours behind. JAX ends the process if one has died."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            return client.blocking_key_value_get(key, 1000)  # in short waits, to notice Ctrl-C
        except jax.errors.JaxRuntimeError as error:
            if "DEADLINE_EXCEEDED" not in str(error):
                raise
    raise TimeoutError(key)
