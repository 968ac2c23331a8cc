"""Giving a folder to one writer at a time, also on a file system without ``flock``.

The system's lock is best, since it is freed when its process dies. Where there is none, as on
many Lustre mounts, the writer keeps a file with its name in the folder, and touches it regularly.
"""

import contextlib
import errno
import os
import socket
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import filelock
import psutil

from yt_cosmocr.errors import StoreError

LOCK = "cosmocr.lock"
WRITER = "cosmocr.writer"
# What file systems answer when they have no locks. 524 is Linux's own ENOTSUPP, seen on Crays.
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL, 524}
# In s. A writer is taken for dead after a silence long enough to cover a stalled file server,
# and clocks that disagree between machines.
_TOUCH_EVERY = 20.0
_DEAD_AFTER = 600.0


def _is_abandoned(path: Path) -> bool:
    """Return whether the process that a writer's file names has died."""
    host, _, process = path.read_text().strip().rpartition(" ")
    if host == socket.gethostname() and process.isdigit() and not psutil.pid_exists(int(process)):
        return True
    return time.time() - path.stat().st_mtime > _DEAD_AFTER


def _keep_touching(path: Path, finished: threading.Event) -> None:
    while not finished.wait(_TOUCH_EVERY):
        with contextlib.suppress(OSError):
            os.utime(path)


@contextlib.contextmanager
def _named_as_writer(folder: Path) -> Iterator[None]:
    path = folder / WRITER
    with contextlib.suppress(FileNotFoundError):
        if _is_abandoned(path):
            path.unlink()
    try:
        with open(path, "x") as file:
            file.write(f"{socket.gethostname()} {os.getpid()}\n")
    except FileExistsError:
        raise StoreError(
            f"Another run is writing to {folder}. Wait for it to end, or choose another output. "
            f"If it was killed, delete {path} or wait {_DEAD_AFTER / 60:.0f} minutes."
        ) from None
    finished = threading.Event()
    toucher = threading.Thread(target=_keep_touching, args=(path, finished), daemon=True)
    toucher.start()
    try:
        yield
    finally:
        finished.set()
        toucher.join()
        path.unlink(missing_ok=True)


def _system_lock(folder: Path) -> filelock.BaseFileLock | None:
    """Return the system's lock on a folder, acquired, or None if it has no locks there."""
    # filelock's own stand-in would outlive a job that was killed on another machine.
    lock = filelock.FileLock(folder / LOCK, timeout=0, fallback_to_soft=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise StoreError(
            f"Another run is writing to {folder}, and holds its lock. Wait for it to end, "
            "or choose another output."
        ) from None
    except NotImplementedError:
        return None
    except OSError as error:
        if error.errno in _NO_LOCKS:
            return None
        raise
    return lock


@contextlib.contextmanager
def held(folder: Path) -> Iterator[None]:
    """Hold a folder that exists. Raise StoreError if another run does."""
    lock = _system_lock(folder)
    if lock is None:
        with _named_as_writer(folder):
            yield
        return
    try:
        yield
    finally:
        lock.release()
