"""Limits on memory and cores, read from made-up control groups."""

import errno

import pytest

import yt_cosmocr as cr
from yt_cosmocr.parallel import machine
from yt_cosmocr.parallel.communicator import Communicator


@pytest.fixture
def groups(tmp_path, monkeypatch):
    def write(membership, files):
        for name, text in {"cgroup": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")
        monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "cgroup")
        monkeypatch.setattr(machine, "CGROUPS", tmp_path)

    return write


def test_version_1_is_read_under_the_memory_controller_and_its_parents(groups):
    files = {
        "memory/job/step/memory.limit_in_bytes": "9223372036854771712",
        "memory/job/memory.limit_in_bytes": "9000",
        "memory/job/memory.stat": "rss 1\ntotal_cache 4000\ntotal_rss 2000\ntotal_shmem 500",
        "memory/other/memory.limit_in_bytes": "10",
    }
    groups("5:cpu,cpuacct:/other\n4:memory:/job/step\n1:name=systemd:/other\n0::/other", files)
    assert machine.free_memory() == 6500


def test_version_2_counts_the_jobs_other_processes_but_not_cached_files(groups):
    files = {
        "job:1/task/memory.max": "max",
        "job:1/memory.max": "9000",
        "job:1/memory.stat": "anon 3000\nfile 5000\nshmem 0",
        "job:1/task/cpu.max": "max 100000",
        "job:1/cpu.max": "250000 100000",
    }
    groups("0::/job:1/task", files)
    assert machine.free_memory() == 6000
    assert machine.core_quota() == 2.5


def test_a_container_sees_its_own_group_at_the_root(groups):
    files = {"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}
    groups("3:cpu,cpuacct:/docker/name", files)
    assert machine.core_quota() == 3


@pytest.mark.parametrize(
    ("on_machine", "quota", "threads"),
    [
        ([range(8)] * 4, 128, 2),  # a job with 8 cores of a larger machine
        ([range(4), range(4, 8)], 128, 4),  # each process bound to its own cores
        ([range(6)] * 3 + [range(6, 12)] * 3, 128, 2),  # three to a socket
        ([range(64)] * 2, 6, 3),  # a container's quota
        ([range(2)] * 4, 128, 1),  # more processes than cores
    ],
)
def test_processes_divide_the_jobs_cores(on_machine, quota, threads):
    cores = [set(own) for own in on_machine]
    assert machine.fair_threads(cores[0], cores, quota) == threads


@pytest.mark.parametrize("cause", [MemoryError(), OSError(errno.ENOMEM, "Cannot allocate memory")])
def test_running_out_of_memory_says_what_to_do(cause):
    with pytest.raises(cr.CosmocrError, match=r"out of memory.*Fewer bins") as raised:  # noqa: SIM117
        with Communicator().working():
            raise cause
    assert isinstance(raised.value, MemoryError)


def test_other_errors_are_not_blamed_on_memory():
    with pytest.raises(FileNotFoundError), Communicator().working():
        raise FileNotFoundError(errno.ENOENT, "No such file")
