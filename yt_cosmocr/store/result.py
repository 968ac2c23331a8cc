"""One snapshot's result. docs/format.md describes the files."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from yt_cosmocr.errors import StoreError
from yt_cosmocr.mesh.domain import Domain
from yt_cosmocr.store import files

FORMAT_VERSION = 1
# Cells are copied to a file so many at a time, so that the copy costs no memory to speak of.
_SLAB = 1 << 16

# What a result says of itself: settings, snapshot, budget and so on.
Record = dict[str, Any]


@dataclass(frozen=True)
class Contents:
    """What one process stores: the rows ``cells`` of each array, by its name in the file."""

    cells: np.ndarray
    arrays: Mapping[str, np.ndarray]
    copied: Callable[[], object] = lambda: None  # called once the arrays are no longer needed


def part_path(path: Path, part: int) -> Path:
    return path.with_suffix(f".part{part}.h5") if part else path


def write(path: Path, record: Record, contents: Contents | None) -> None:
    with files.create(path) as file:
        file.attrs["format"] = "yt_cosmocr"
        file.attrs["format_version"] = FORMAT_VERSION
        file["record"] = np.bytes_(json.dumps(record))
        if contents is None:
            return
        for name, values in contents.arrays.items():
            shape = (len(contents.cells), *values.shape[1:])
            stored = file.create_dataset(name, shape, values.dtype)
            for start in range(0, len(stored), _SLAB):
                stored[start : start + _SLAB] = values[contents.cells[start : start + _SLAB]]
        contents.copied()


def _read_record(path: Path) -> Record:
    with files.read(path) as file:
        if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
            raise files.NewerFormatError(
                f"{path} has format version {version}, which is newer than the {FORMAT_VERSION} "
                "that this yt_cosmocr reads. Upgrade yt_cosmocr."
            )
        return json.loads(file["record"][()])


class Result:
    """Opened lazily. No file stays open, and no array is read before its checksum has passed."""

    def __init__(self, path: Path, owner: object = None) -> None:
        self.path = path
        self._owner = owner  # keeps a temporary folder alive
        self._verified: dict[Path, tuple[int, int, int]] = {}

    @cached_property
    def record(self) -> Record:
        return _read_record(self.path)

    @property
    def readable_record(self) -> Record | None:
        """The record, or None if the file is damaged. That is reported when it is used."""
        try:
            return self.record
        except files.DamagedError:
            return None

    @staticmethod
    def domain_of(record: Record) -> Domain:
        return Domain(**{key: tuple(value) for key, value in record["domain"].items()})

    @cached_property
    def domain(self) -> Domain:
        return self.domain_of(self.record)

    def _checked(self, path: Path) -> Path:
        with files.opened(path) as file:
            status = os.fstat(file.fileno())
        version = status.st_ino, status.st_mtime_ns, status.st_size
        if self._verified.get(path) != version:
            own = _read_record(path)
            files.verify(path)
            if own["stamp"] == self.record["stamp"] and own["kept"] >= self.record["kept"]:
                self._verified[path] = version
            elif path == self.path:
                raise StoreError(f"{path} has been replaced by another run's. Load the run again.")
            else:
                self._checked(self.path)
                raise files.DamagedError(path, "it is a part of another result")
        return path

    def verify(self) -> list[Path]:
        """Return the result's files, having checked them all."""
        self._checked(self.path)
        return [self._checked(part_path(self.path, part)) for part in range(self.record["parts"])]

    def parts(self, *names: str) -> Iterator[list[np.ndarray]]:
        """Yield the named arrays of each process that wrote the result."""
        for path in self.verify():
            with files.read(path) as file:
                yield [file[name][...] for name in names]

    def read(self, name: str) -> np.ndarray:
        parts = [arrays[0] for arrays in self.parts(name)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)
