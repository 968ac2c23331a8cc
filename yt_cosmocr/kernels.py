"""Compiling numba kernels, and running them on threads.

Kernels are serial and release the GIL. ``parallel_for`` hands fixed chunks of a range to a pool,
so sums are taken in the same order, and results are the same bits, for any number of threads.
"""

import contextlib
import functools
import os
import sys
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from tqdm import tqdm

from yt_cosmocr.kernel_cache import KernelCache, cache_folder, source_stamp

Result = TypeVar("Result")

# An index of this type spares the test for a negative one, which counts from the end.
uint: Any = np.uint64
# An integer that numba does not take for one of another width.
wide: Any = np.int64

# The compiler may fuse a multiplication with an addition, multiply by a reciprocal in place of a
# division, and ignore the sign of zero. It may not reorder sums, or assume that NaN never occurs.
_FAST_MATH = {"contract", "arcp", "nsz"}


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    compiled = numba.njit(
        nogil=True,
        error_model="numpy",
        no_cfunc_wrapper=True,
        fastmath=_FAST_MATH,
        **options,
    )(function)
    compiled.source_stamp = source_stamp(function.__module__)
    folder = cache_folder()
    if folder is not None and not numba.config.DISABLE_JIT:
        compiled._cache = KernelCache(function, folder)
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a loop that Python calls, and that allocates arrays."""
    return _compile(function)


def loop(function: Callable[..., Any]) -> Any:
    """Compile one that allocates nothing, which spares its arrays reference counting."""
    return _compile(function, _nrt=False)


def formula(function: Callable[..., Any]) -> Any:
    """Compile a short helper into each of its callers. Python must never call it."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def routine(function: Callable[..., Any]) -> Any:
    """Compile a long helper once for all callers. Python must never call it."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


class _Announcer(event.Listener):
    """Says, once in a process, that one of the package's kernels is being compiled."""

    announced = False

    def on_start(self, started: Any) -> None:
        if not _Announcer.announced and hasattr(started.data["dispatcher"], "source_stamp"):
            _Announcer.announced = True
            kept = f"kept in {cache_folder()}" if cache_folder() else "not kept: no writable cache"
            tqdm.write(
                f"Compiling kernels, which takes up to a minute. They are {kept}.", sys.stderr
            )

    def on_end(self, ended: Any) -> None:
        pass


def announcing_compilation(wanted: bool) -> contextlib.AbstractContextManager[Any]:
    """Return a context in which the first kernel that is not in the cache says so."""
    return (
        event.install_listener("numba:compile", _Announcer())
        if wanted
        else contextlib.nullcontext()
    )


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix=f"cosmocr-{process}")


def parallel_for(work: Callable[[int, int], Result], count: int, chunk: int = 8192) -> list[Result]:
    """Call ``work(start, stop)`` over ``range(count)`` on numba's number of threads.

    The results come back in the order of the chunks. The calling thread takes chunks too, so that
    nobody waits for a worker that has no core to run on. The default chunk is long enough to hide
    the cost of a Python call, and short enough to give each thread several.
    """
    starts = range(0, count, chunk)
    threads = numba.get_num_threads() if len(starts) > 1 else 1
    if threads == 1:
        return [work(start, min(start + chunk, count)) for start in starts]
    waiting = deque(starts)
    results = {}

    def take_chunks() -> None:
        try:
            while True:
                try:
                    start = waiting.popleft()
                except IndexError:
                    return
                results[start] = work(start, min(start + chunk, count))
        finally:
            waiting.clear()  # An error stops the other threads too.

    # The process id is part of the key because threads do not survive a fork.
    pool = _pool(threads - 1, os.getpid())
    workers = [pool.submit(take_chunks) for _ in range(min(threads, len(starts)) - 1)]
    try:
        take_chunks()
    finally:
        workers = [worker for worker in workers if not worker.cancel()]
        wait(workers)
    for worker in workers:
        worker.result()
    return [results[start] for start in starts]
