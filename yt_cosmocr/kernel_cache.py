"""Keeping compiled kernels on disk, so that only the first run waits for the compiler.

numba's own cache falls short in two ways. It watches only the file that defines a kernel, and so
runs stale code after a change to a file which that one imports. And it trusts what it reads, so
that a file cut short by a full disk or a killed job stops every later run.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching, serialize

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
def source_stamp(module: str) -> str:
    """Hash a module's file, and the package's files that it imports, however indirectly."""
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


class CheckedFiles(caching.IndexDataCacheFile):
    """One kernel's cache files. Whatever is damaged counts as absent, and is compiled again.

    Machine code is stored with a checksum, because loading a damaged copy would crash Python. It
    is also stored with its key (argument types and processor), because two processes that save at
    once can be given the same file name for different keys.
    """

    def load(self, key: Any) -> Any:
        try:
            checksum, pickled = super().load(key)
            if hashlib.sha256(pickled).digest() != checksum:
                return None
            stored_key, code = pickle.loads(pickled)
        except Exception:  # Unpickling damaged bytes can raise any error at all.
            return None
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        pickled = serialize.dumps((key, code))
        entry = (hashlib.sha256(pickled).digest(), pickled)
        # On a full disk the run goes on with the kernel that it has in memory.
        with contextlib.suppress(OSError):
            try:
                super().save(key, entry)
            except Exception:  # The index is damaged, so start an empty one.
                self.flush()
                super().save(key, entry)


class KernelCache(caching.FunctionCache):
    """numba's cache of one function, in a subfolder that is named after the source code."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        stamp = source_stamp(function.__module__)
        subfolder = str(folder / stamp)
        # numba takes the place from its global settings, and makes the folder.
        usual_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = subfolder
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = usual_folder
        self._cache_file = CheckedFiles(subfolder, self._impl.filename_base, stamp)
