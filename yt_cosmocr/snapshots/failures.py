"""Saying whose fault it is when a snapshot cannot be read: a file's, the user's code's, or ours."""

import contextlib
import os
import sys
import traceback
from collections.abc import Iterator
from types import FrameType

from yt_cosmocr.errors import CosmocrError, SnapshotError
from yt_cosmocr.snapshots.truncation import truncated_file

FilePath = str | os.PathLike[str]

# Packages that only act for their caller, who is therefore the one to blame.
LIBRARIES = {"yt", "unyt", "numpy", "scipy", "sympy", "h5py", "numba", *sys.stdlib_module_names}


@contextlib.contextmanager
def naming(name: str, only_ours: bool = False, path: FilePath | None = None) -> Iterator[None]:
    """Turn what goes wrong while reading the snapshot ``name`` into an error that gives the cause.

    ``path`` is where the snapshot is, if it is on disk. With ``only_ours`` no file is being read,
    and only a ``SnapshotError`` is given the name. A bug in this package is raised as it is.
    """
    try:
        yield
    except SnapshotError as error:
        message = str(error)
        if message.startswith("Snapshot "):  # an inner call has named it
            raise
        raise SnapshotError(f"Snapshot {name}: {message.rstrip('.')}.") from None
    except (CosmocrError, MemoryError):
        raise
    except Exception as error:
        if only_ours or (cause := _cause(error, path)) is None:
            error.add_note(f"yt_cosmocr was working on snapshot {name}.")
            raise
        raise SnapshotError(f"Snapshot {name} cannot be read: {cause}") from error


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", "")).partition(".")[0]


def _cause(error: Exception, path: FilePath | None) -> str | None:
    """Return a sentence on the cause of an error, or None if it lies in this package."""
    summary = f"{type(error).__name__}: {error}"
    calls = list(traceback.walk_tb(error.__traceback__))
    last = max(k for k, (frame, _) in enumerate(calls) if _package(frame) not in LIBRARIES)
    caller, line = calls[last]
    libraries = {_package(frame) for frame, _ in calls[last + 1 :]}
    was_reading = bool(libraries & {"yt", "h5py"}) or isinstance(error, OSError | EOFError)
    if _package(caller) == "yt_cosmocr" and not was_reading and "scipy" not in libraries:
        return None

    in_users_code = _package(caller) != "yt_cosmocr"
    if path is not None and (was_reading or not in_users_code) and (file := truncated_file(path)):
        return f"{file} is truncated. Mend it or leave the snapshot out of the series."
    if isinstance(error, FileNotFoundError):
        return f"a file is missing ({summary})."
    if in_users_code:
        code = caller.f_code
        return f"the function {code.co_name} ({code.co_filename}, line {line}) raised {summary}"
    if not str(error).isascii() and not str(path or error).isascii():
        return f"{summary}. yt cannot open Enzo data under a path with accents: link to it."
    return f"yt raised {summary}"
