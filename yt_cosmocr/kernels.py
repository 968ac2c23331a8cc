"""Compiling numba kernels, caching them, and running them on threads.

Kernels are serial and release the GIL. ``parallel_for`` hands fixed chunks of a range to a pool,
so sums are taken in the same order, and results are the same bits, for any number of threads.
"""

import contextlib
import functools
import hashlib
import os
import re
import sys
import tempfile
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
import platformdirs
from numba.core import event
from tqdm import tqdm

Result = TypeVar("Result")

# An index of this type spares the test for a negative one, which counts from the end.
uint: Any = np.uint64
# An integer that numba does not take for one of another width.
wide: Any = np.int64

_FAST_MATH = {"contract", "arcp", "nsz"}
# An import from inside the package. Errors and the package's top level hold nothing compiled.
_IMPORT = r"^from (yt_cosmocr\.(?!errors)[\w.]+) import (\([^)]*\)|.*)"


@functools.cache
def cache_folder() -> Path | None:
    """Return the first writable place for compiled kernels. It is never the package folder."""
    user = getattr(os, "getuid", lambda: "")()
    candidates = [
        platformdirs.user_cache_path("yt_cosmocr"),
        Path(tempfile.gettempdir()) / f"yt_cosmocr-cache-{user}",
    ]
    if numba.config.CACHE_DIR:
        candidates.insert(0, Path(numba.config.CACHE_DIR) / "yt_cosmocr")
    for folder in candidates:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        # Cached kernels are loaded as code, so a folder planted by another user will not do.
        if user == "" or folder.stat().st_uid == user:
            return folder
    return None


@functools.cache
def _source(module: str) -> bytes:
    """Return the text of one of the package's modules, or nothing if there is no such module."""
    stem = Path(__file__).parent.joinpath(*module.split(".")[1:])
    files = (stem.with_suffix(".py"), stem / "__init__.py")
    return next((file.read_bytes() for file in files if file.is_file()), b"")


@functools.cache
def _source_stamp(module: str) -> str:
    """Hash a module's file, and those of the package's modules that it imports, however indirectly.

    numba watches only the first, and would run stale code after a change to the others.
    """
    sources = {module: Path(sys.modules[module].__file__ or "").read_bytes()}
    unread = [module]
    while unread:
        imports = re.findall(_IMPORT, sources[unread.pop()].decode(), re.M)
        for parent, names in imports:
            inside = [f"{parent}.{name}" for name in re.findall(r"\w+", names)]
            for name in {name if _source(name) else parent for name in inside} - set(sources):
                sources[name] = _source(name)
                unread.append(name)
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:16]


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    stamp, folder, before = (
        _source_stamp(function.__module__),
        cache_folder(),
        numba.config.CACHE_DIR,
    )
    if folder is not None:
        numba.config.CACHE_DIR = str(folder / stamp)
    try:
        compiled = numba.njit(
            cache=folder is not None,
            nogil=True,
            error_model="numpy",
            no_cfunc_wrapper=True,
            fastmath=_FAST_MATH,
            **options,
        )(function)
    finally:
        numba.config.CACHE_DIR = before
    compiled.source_stamp = stamp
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

    The caller is one of them, so that nobody waits for a helper that has no core to run on.
    """
    starts = range(0, count, chunk)
    if len(starts) < 2 or (threads := numba.get_num_threads()) == 1:
        return [work(start, min(start + chunk, count)) for start in starts]
    waiting, results = deque(starts), {}

    def take_chunks() -> None:
        try:
            while True:
                try:
                    start = waiting.popleft()
                except IndexError:
                    return
                results[start] = work(start, min(start + chunk, count))
        finally:
            waiting.clear()  # an error stops the others too

    # The process id is part of the key because threads do not survive a fork.
    pool = _pool(threads - 1, os.getpid())
    helpers = [pool.submit(take_chunks) for _ in range(min(threads, len(starts)) - 1)]
    try:
        take_chunks()
    finally:
        helpers = [helper for helper in helpers if not helper.cancel()]
        wait(helpers)
    for helper in helpers:
        helper.result()
    return [results[start] for start in starts]
