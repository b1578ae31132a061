import jax
import numpy as np
import pytest

from jaxeeg import InputError, machine
from jaxeeg.parallel import devices, hosts
from jaxeeg.parallel.hosts import _own_gpus


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/job/step", {"job/cpu.max": "300000 100000", "job/step/cpu.max": "max 100000"}, 3),
        (
            "4:cpu,cpuacct:/a",
            {"cpu/a/cpu.cfs_quota_us": "400", "cpu/a/cpu.cfs_period_us": "100"},
            4,
        ),
        ("4:cpu,cpuacct:/a", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 64),
    ],
)
def test_quotas_of_both_versions_and_of_any_parent_count(
    tmp_path, monkeypatch, membership, files, cores
):
    for name, text in {"own": membership, "memory.max": str(2**40), **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "own")
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda pid: range(64), raising=False)
    assert machine.usable_cores() == cores
    assert machine.free_memory() > 2**20
    (tmp_path / "memory.max").write_text(str(2**20))
    assert machine.free_memory() < machine.total_memory() == 2**20


def test_memory_caps_the_cpu_devices_that_train_at_once(monkeypatch):
    monkeypatch.setattr(devices, "free_memory", lambda: 40_000)
    program = jax.make_jaxpr(jax.lax.exp)(np.ones(1000, np.float32)).jaxpr
    assert len(devices.capacity(list(range(128)), None, lambda: program)[0]) == 10


@pytest.mark.parametrize(
    ("environment", "gpus"),
    [
        ({"SLURM_STEP_TASKS_PER_NODE": "1(x4)", "CUDA_VISIBLE_DEVICES": "2,3,5"}, [0, 1, 2]),
        ({"SLURM_STEP_TASKS_PER_NODE": "1", "SLURM_GPUS_ON_NODE": "2"}, [0, 1]),
        ({"SLURM_STEP_TASKS_PER_NODE": "4(x2)", "CUDA_VISIBLE_DEVICES": "0,1,2,3"}, None),
        ({"OMPI_COMM_WORLD_LOCAL_SIZE": "1", "CUDA_VISIBLE_DEVICES": "0,1"}, [0, 1]),
        ({"SLURM_STEP_TASKS_PER_NODE": "1"}, None),
        ({"SLURM_STEP_TASKS_PER_NODE": "4(x2)", "CUDA_VISIBLE_DEVICES": "3"}, [0]),
        ({"SLURM_GPUS_PER_TASK": "2", "CUDA_VISIBLE_DEVICES": "2,3"}, [0, 1]),
    ],
)
def test_a_task_takes_the_gpus_that_are_its_own(environment, gpus):
    assert _own_gpus(environment) == gpus


def test_a_host_that_never_comes_is_not_awaited_for_ever(monkeypatch):
    class Alone(dict):
        key_value_set = dict.__setitem__

        def blocking_key_value_get(self, key, milliseconds):
            if key not in self:
                raise jax.errors.JaxRuntimeError("DEADLINE_EXCEEDED")
            return self[key]

    monkeypatch.setattr(jax, "process_count", lambda: 2)
    monkeypatch.setattr(hosts.ocp.multihost, "get_jax_distributed_client", Alone)
    monkeypatch.setattr(hosts, "_ARRIVAL_SECONDS", 0.5)
    with pytest.raises(InputError, match="not all of them called run"):
        hosts.meet()
