"""What the machine, a batch system and ``ulimit`` allow this process: memory and cores."""

import contextlib
import errno
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import psutil

from yt_cosmocr.errors import CosmocrError

# Linux's control groups, by which batch systems and containers limit a job.
MEMBERSHIP = Path("/proc/self/cgroup")
CGROUPS = Path("/sys/fs/cgroup")


class OutOfMemoryError(CosmocrError, MemoryError):
    """A run needed more memory than it could have."""


class _MemoryFiles(NamedTuple):
    limit: str
    unreclaimable: tuple[str, ...]  # entries of memory.stat; cached files give way when need be


_MEMORY_FILES = {
    1: _MemoryFiles("memory.limit_in_bytes", ("total_rss", "total_shmem")),
    2: _MemoryFiles("memory.max", ("anon", "shmem")),
}


def _words(path: Path) -> list[str]:
    """Return the words of a file, which another system may not have."""
    try:
        return path.read_text().split()
    except OSError:
        return []


def _control_groups(controller: str) -> Iterator[tuple[int, Path]]:
    """Yield the version and folder of each group that may limit this process, its parents too.

    Version 1 has a line and a tree for each controller. Version 2 has one line, which names none.
    """
    try:
        lines = MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        group = Path(path.lstrip("/"))
        for folder in (group, *group.parents):
            yield (1, CGROUPS / controller / folder) if controllers else (2, CGROUPS / folder)


def memory_in_use() -> int:
    """Return the bytes of RAM that this process holds."""
    return psutil.Process().memory_info().rss


def free_memory() -> int:
    """Return the bytes of RAM that the job's processes on this machine may still take."""
    free = [psutil.virtual_memory().available]
    for version, folder in _control_groups("memory"):
        files = _MEMORY_FILES[version]
        limit = "".join(_words(folder / files.limit))
        if limit.isdigit():  # It is "max" where there is none.
            words = _words(folder / "memory.stat")
            statistics = dict(zip(words[::2], words[1::2], strict=False))
            used = sum(int(statistics.get(name, 0)) for name in files.unreclaimable)
            free.append(int(limit) - (used or memory_in_use()))
    return min(free)


def free_address_space() -> float:
    """Return the bytes that this process may still map, under ``ulimit -v`` and ``ulimit -d``."""
    process = psutil.Process()
    if not hasattr(process, "rlimit"):  # Windows and macOS enforce neither.
        return math.inf
    used = process.memory_info()
    free = [math.inf]
    for resource, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
        limit, _ = process.rlimit(resource)
        if limit != psutil.RLIM_INFINITY:
            free.append(limit - taken)
    return min(free)


@contextlib.contextmanager
def explaining_lack_of_memory() -> Iterator[None]:
    """Turn the ways in which Python runs out of memory into an error that says what to do."""
    try:
        yield
    except (MemoryError, OSError, RuntimeError) as error:
        no_stack = "can't start new thread" in str(error) and math.isfinite(free_address_space())
        no_memory = isinstance(error, MemoryError) or getattr(error, "errno", 0) == errno.ENOMEM
        if isinstance(error, OutOfMemoryError) or not (no_memory or no_stack):
            raise
        raise OutOfMemoryError(
            f"The run ran out of memory ({str(error) or 'an allocation failed'}). Results that are "
            "finished in the output folder are safe, and the same call resumes from them where "
            "there is more memory. Fewer bins or species, a lower max_level or a region need less."
        ) from error


def usable_cores() -> set[int]:
    """Return the cores on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def core_quota() -> float:
    """Return how many cores' worth of time the job may use, as a container's limit sets it."""
    quotas = [math.inf]
    for version, folder in _control_groups("cpu"):
        names = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if version == 1 else ["cpu.max"]
        words = [word for name in names for word in _words(folder / name)]
        if len(words) == 2 and words[0].isdigit():  # It is -1 or "max" where there is none.
            quotas.append(int(words[0]) / int(words[1]))
    return min(quotas)


def fair_threads(own: set[int], on_machine: Sequence[set[int]], quota: float) -> int:
    """Return the threads for a process that may use the cores ``own``.

    ``on_machine`` holds the cores of each of the job's processes on this machine, this one
    included. Each core is divided among those that may run on it, and the ``quota`` among all.
    """
    cores = math.fsum(1 / sum(core in others for others in on_machine) for core in own)
    return max(int(round(min(cores, quota / len(on_machine)), 6)), 1)
