"""HDF5 files that are written whole or not at all, and that carry a checksum of themselves."""

import contextlib
import io
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import h5py

from yt_cosmocr.errors import StoreError

# HDF5 skips this many bytes at the start of the file. They hold one line of text.
USER_BLOCK = 512
PARTIAL = ".partial"
# HDF5 sets this byte after the user block to 1 for as long as the file is open in mode "r+".
_OPEN_FLAG = 20
# Few enough to cost no memory, and enough to read at the disk's full speed.
_BYTES_AT_A_TIME = 1 << 22


class _Forgiving(io.FileIO):
    """Remembers a failed write in place of raising it. HDF5 cannot close a file after one."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        view = rest = memoryview(data).cast("B")
        try:
            while len(rest) and self.error is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0


def _stamp(file: Any) -> bytes:
    """Return the user block that belongs to the rest of a file."""
    file.seek(USER_BLOCK)
    start = bytearray(file.read(_OPEN_FLAG + 1))
    if start[_OPEN_FLAG:] == b"\1":
        start[_OPEN_FLAG] = 0
    checksum = zlib.crc32(start)
    size = USER_BLOCK + len(start)
    while data := file.read(_BYTES_AT_A_TIME):
        checksum = zlib.crc32(data, checksum)
        size += len(data)
    return f"yt_cosmocr crc32={checksum:08x} bytes={size}\n".encode().ljust(USER_BLOCK, b"\0")


@contextlib.contextmanager
def create(path: Path) -> Iterator[h5py.File]:
    """Yield a new file, which appears at ``path`` only once it is complete and on disk."""
    partial = path.with_name(path.name + PARTIAL)
    try:
        with _Forgiving(partial, "w+") as raw:
            with h5py.File(raw, "w", userblock_size=USER_BLOCK) as file:
                yield file
            stamp = _stamp(raw)
            raw.seek(0)
            raw.write(stamp)
            if raw.error is not None:
                raise raw.error
            os.fsync(raw.fileno())
        os.replace(partial, path)
    except OSError as error:
        raise StoreError(
            f"Cannot write {path}: {error.strerror or error}. Finished snapshots are safe; "
            "once that is mended, the same call resumes."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


class NewerFormatError(StoreError):
    """A file is of a later format, whose checksum may be another."""


class DamagedError(StoreError):
    """A file is missing, or is not as it was written. Only such a result is ever recomputed."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(path, cause)
        self.finding = f"The result {path} is damaged ({cause})."

    def __str__(self) -> str:
        return f"{self.finding} Repeat the call to evolve to recompute it."


def _unreadable(path: Path, error: Exception) -> StoreError:
    cause = getattr(error, "strerror", None) or error
    return StoreError(f"Cannot read {path}: {cause}. The result has been left as it is.")


@contextlib.contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """Yield a file's bytes. If the system will not give them, that says nothing about them."""
    try:
        with open(path, "rb") as file:
            yield file
    except FileNotFoundError:
        raise DamagedError(path, "it is missing") from None
    except OSError as error:
        raise _unreadable(path, error) from error


def verify(path: Path) -> None:
    """Raise DamagedError unless the file is, byte for byte, as it was written."""
    with opened(path) as file:
        written = file.read(USER_BLOCK)
        size = os.fstat(file.fileno()).st_size
        if written == _stamp(file):
            return
    promised = re.search(rb"bytes=(\d+)", written)
    if size < (int(promised[1]) if promised else USER_BLOCK):
        raise DamagedError(path, "it is truncated")
    raise DamagedError(path, "its checksum does not match")


@contextlib.contextmanager
def read(path: Path) -> Iterator[h5py.File]:
    """Yield a file for reading.

    HDF5 is given the bytes and not the path. It then takes no lock, which some file systems
    lack, and does not mind that the user has the same file open.
    """
    try:
        with opened(path) as raw, h5py.File(raw, "r") as file:
            yield file
    except NewerFormatError:
        raise
    except (KeyError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        verify(path)  # the checksum alone says whether the file is to blame
        if isinstance(error, StoreError):
            raise
        raise _unreadable(path, error) from error
