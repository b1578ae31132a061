"""Several processes under jax.distributed. Each trains folds of its own on its own devices."""

import itertools
import json
import os
import re
from collections.abc import Mapping
from typing import Any

import jax
import orbax.checkpoint as ocp

from jaxeeg.errors import InputError

_MANUAL = ("JAX_COORDINATOR_ADDRESS", "JAX_NUM_PROCESSES", "JAX_PROCESS_ID")
_meetings = itertools.count()


def connect() -> None:
    """Join the other hosts, as the three variables say, or else as JAX detects them."""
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
    """JAX gives each task one GPU. A task that is alone on its node should have all of them."""
    open_mpi = environment.get("OMPI_COMM_WORLD_LOCAL_SIZE", "")
    tasks = environment.get("SLURM_STEP_TASKS_PER_NODE") or open_mpi
    # Slurm writes "1(x4)" for one task on each of four nodes.
    if not re.fullmatch(r"1(\(x\d+\))?", tasks) or "JAX_LOCAL_DEVICE_IDS" in environment:
        return None
    visible = [each for each in environment.get("CUDA_VISIBLE_DEVICES", "").split(",") if each]
    return list(range(len(visible) or int(environment.get("SLURM_GPUS_ON_NODE", 0)))) or None


def exchange(message: Any) -> list[Any]:
    """Every host's message, once all have sent theirs. They must call this equally often."""
    if jax.process_count() == 1:
        return [message]
    client, meeting = ocp.multihost.get_jax_distributed_client(), next(_meetings)
    keys = [f"jaxeeg/{meeting}/{host}" for host in range(jax.process_count())]
    client.key_value_set(keys[jax.process_index()], json.dumps(message))
    return [json.loads(_awaited(client, key)) for key in keys]


def _awaited(client: Any, key: str) -> str:
    """Without a limit, since a host may be hours behind. JAX ends the process if one has died."""
    while True:
        try:
            return client.blocking_key_value_get(key, 1000)  # in short waits, to notice Ctrl-C
        except jax.errors.JaxRuntimeError as error:
            if "DEADLINE_EXCEEDED" not in str(error):
                raise
