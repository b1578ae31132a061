"""The cores and memory that this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def usable_cores() -> int:
    """Within the limits of a container or a job, which often sees more."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [*_limits("", "cpu.max"), *_limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min([cores or 1, *(math.ceil(quota / period) for quota, period in quotas)])


def total_memory() -> int:
    """In bytes, within the limits of a container, a job or `ulimit`."""
    groups = [*_limits("", "memory.max"), *_limits("memory", "memory.limit_in_bytes")]
    limits = [psutil.virtual_memory().total, *(limit for (limit,) in groups)]
    with suppress(AttributeError):  # only Linux and FreeBSD have these
        limits += [psutil.Process().rlimit(x)[0] for x in (psutil.RLIMIT_AS, psutil.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)


def free_memory() -> int:
    """In bytes."""
    used = psutil.Process().memory_info().rss
    return min([psutil.virtual_memory().available, total_memory() - used])


def _limits(controller: str, *files: str) -> Iterator[list[int]]:
    """The numbers in these files, for each control group above this process that sets a limit.

    Version 1 of control groups has a tree for each controller; version 2 has one, without a name.
    """
    own = PurePosixPath("/")
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                own = PurePosixPath(path)
    for group in (own, *own.parents):
        folder = _GROUPS / controller / group.relative_to("/")
        with suppress(OSError, ValueError):  # "max" is no limit
            numbers = [int(word) for name in files for word in (folder / name).read_text().split()]
            if numbers and min(numbers) > 0:
                yield numbers
