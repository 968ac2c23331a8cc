"""Finding out whether one of a snapshot's files was cut short."""

import os
import re
from pathlib import Path
from typing import BinaryIO

import h5py

HDF5_SIGNATURE = b"\x89HDF"
# Names of RAMSES's binary files, and of the text files in which Enzo and AMReX list their grids.
FORTRAN_FILE = re.compile(r"(amr|hydro)_\d+\.out\d+")
TEXT_FILE = re.compile(r".*\.hierarchy|Header|Cell_H|info_\d+\.txt")
# The header of a block of AMReX data: bytes in a number, low and high corners, and components.
FAB_HEADER = re.compile(rb"FAB .*\((\d+), \([\d ]+\)\)\)\(\((.*?)\) \((.*?)\) \(.*\)\) (\d+)\n")


def truncated_file(path: str | os.PathLike[str]) -> Path | None:
    """Return a file of the snapshot at ``path`` that ends before its own format says it should."""
    main = Path(path)
    for file in _files_of(main):
        try:
            if file.is_file() and _is_truncated(file, file == main):
                return file
        except OSError:  # a file that cannot be looked at proves nothing
            continue
    return None


def _files_of(main: Path) -> list[Path]:
    if main.is_dir():
        return sorted(main.rglob("*"))
    if main.name.startswith("info_"):  # RAMSES gives each snapshot a folder
        return sorted(main.parent.glob("*"))
    return [main, *sorted(main.parent.glob(f"{main.name}.*"))]


def _is_truncated(file: Path, is_main: bool) -> bool:
    size = file.stat().st_size
    if size == 0:
        holds_cells = ".cpu" in file.name or "_D_" in file.name or FORTRAN_FILE.fullmatch(file.name)
        return bool(is_main or holds_cells or TEXT_FILE.fullmatch(file.name))
    with file.open("rb") as stream:
        start = stream.read(8)
        stream.seek(0)
        if start.startswith(HDF5_SIGNATURE):
            return _hdf5_is_truncated(file)
        if start.startswith(b"FAB "):
            return _end_of_fabs(stream) > size
        if start.startswith(b"# vtk"):
            return _end_of_vtk(stream) > size
        if FORTRAN_FILE.fullmatch(file.name):
            return not ends_with_whole_record(file)
        is_enzo_parameters = is_main and Path(f"{file}.hierarchy").exists()
        if is_enzo_parameters or TEXT_FILE.fullmatch(file.name):
            return _text_is_truncated(file.name, stream.read())
    return False


def _text_is_truncated(name: str, text: bytes) -> bool:
    """Return whether text stops in the middle of a line, or of Enzo's account of a grid."""
    if name.endswith(".hierarchy") and text.rfind(b"Pointer:") < text.rfind(b"Grid ="):
        return True
    return not text.endswith(b"\n")


def _hdf5_is_truncated(file: Path) -> bool:
    """HDF5 compares a file's length with the one that it has recorded."""
    try:
        h5py.File(file, "r", locking=False).close()
    except OSError as error:
        return "truncated file" in str(error)
    return False


def ends_with_whole_record(file: Path) -> bool:
    """Return whether a Fortran file's last bytes close a record.

    The last record's two lengths are compared first, which spares going through all the others.
    """
    size = file.stat().st_size
    with file.open("rb") as stream:
        stream.seek(max(size - 4, 0))
        marker = stream.read(4)
        start = size - 8 - int.from_bytes(marker, "little")
        stream.seek(max(start, 0))
        # Zeros, or repeated numbers that are read out of step, would also match within the data.
        if start >= 0 and any(marker) and size % 4 == 0 and stream.read(4) == marker:
            return True
        stream.seek(0)
        return size > 0 and _end_of_records(stream) == size


def _end_of_records(stream: BinaryIO) -> int:
    """Return where a Fortran file should end. Each record has its length before and after it."""
    while marker := stream.read(4):
        stream.seek(int.from_bytes(marker, "little") + 4, os.SEEK_CUR)
    return stream.tell()


def _end_of_fabs(stream: BinaryIO) -> int:
    """Return where an AMReX data file should end. Each block has a line of text before it."""
    while header := FAB_HEADER.fullmatch(stream.readline(1000)):
        bytes_per_number, low, high, components = header.groups()
        length = int(bytes_per_number) * int(components)
        for first, last in zip(low.split(b","), high.split(b","), strict=True):
            length *= int(last) - int(first) + 1
        stream.seek(length, os.SEEK_CUR)
    return stream.tell()


def _end_of_vtk(stream: BinaryIO) -> int:
    """Return where a binary VTK file should end. Each field has a line or two of text before it."""
    cells = 0
    while line := stream.readline(1000):
        keyword, *words = line.split() or [b""]
        if keyword == b"CELL_DATA" and words:
            cells = int(words[0])
        elif keyword in (b"SCALARS", b"VECTORS"):
            if keyword == b"SCALARS":
                stream.readline()  # LOOKUP_TABLE
            components = 3 if keyword == b"VECTORS" else 1
            stream.seek(cells * components * (8 if b"double" in words else 4), os.SEEK_CUR)
    return stream.tell()
