"""HDF5 files that are written whole or not at all, and that carry a checksum of themselves."""

import contextlib
import io
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py

from yt_cosmocr.errors import StoreError

# HDF5 skips this many bytes at the start of the file. They hold one line of text.
USER_BLOCK = 512
PARTIAL = ".partial"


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
    file.seek(USER_BLOCK)
    checksum, size = 0, USER_BLOCK
    while data := file.read(1 << 22):
        checksum, size = zlib.crc32(data, checksum), size + len(data)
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


def damaged(path: Path, cause: object) -> StoreError:
    return StoreError(
        f"The result {path} is damaged ({cause}). Repeat the call to evolve to recompute it."
    )


def verify(path: Path) -> None:
    """Raise StoreError unless the file is, byte for byte, as it was written."""
    try:
        with open(path, "rb") as file:
            written, found = file.read(USER_BLOCK), _stamp(file)
    except OSError as error:
        raise damaged(path, error.strerror) from None
    if written != found:
        sizes = [re.search(rb"bytes=(\d+)", stamp) for stamp in (written, found)]
        short = sizes[0] and sizes[1] and int(sizes[1][1]) < int(sizes[0][1])
        raise damaged(path, "it is truncated" if short else "its checksum does not match")


@contextlib.contextmanager
def read(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except StoreError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        raise damaged(path, error) from None
