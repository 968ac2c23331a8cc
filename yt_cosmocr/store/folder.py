"""The folder that holds a run's results, and the lock that gives it to one writer."""

import contextlib
import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path

import filelock

from yt_cosmocr.errors import StoreError
from yt_cosmocr.store.result import Result

_OURS = re.compile(r"cosmocr_(\d{5,})(\.part\d+)?\.h5(\.partial)?")


def _let_go(user: Path, process: int) -> None:
    """Remove a temporary folder once the last process that uses it has let go."""
    if os.getpid() == process:  # not in a forked child
        user.unlink(missing_ok=True)
        if not any(user.parent.glob("*.user")):
            shutil.rmtree(user.parent, ignore_errors=True)


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(os.path.abspath(os.path.expanduser(path)))

    @classmethod
    def temporary(cls, shared: Path | None = None) -> "Folder":
        """Return a new or ``shared`` folder that lives as long as this object or its results."""
        folder = cls(shared or tempfile.mkdtemp(prefix="yt_cosmocr_"))
        handle, user = tempfile.mkstemp(".user", dir=folder.path)
        os.close(handle)
        weakref.finalize(folder, _let_go, Path(user), os.getpid())
        return folder

    def result(self, position: int) -> Result:
        return Result(self.path / f"cosmocr_{position:05d}.h5", self)

    def _files(self) -> list[re.Match[str]]:
        names = sorted(os.listdir(self.path)) if self.path.is_dir() else []
        return [match for name in names if (match := _OURS.fullmatch(name))]

    def positions(self) -> list[int]:
        """Return the positions in the series that have a finished result."""
        return [int(match[1]) for match in self._files() if not match[2] and not match[3]]

    def clear(self) -> None:
        """Remove this package's files and no others, the latest first."""
        for match in reversed(self._files()):
            (self.path / match[0]).unlink()

    def tidy(self, position: int | None = None, parts: int = 1) -> None:
        """Remove half-written files, or else the parts that one result no longer has."""
        for match in self._files():
            extra = match[2] and int(match[1]) == position and int(match[2][5:]) >= parts
            if extra or (match[3] and position is None):
                (self.path / match[0]).unlink()

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder for writing. The system lets go of the lock when its process dies."""
        lock = filelock.FileLock(self.path / "cosmocr.lock", timeout=0)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise StoreError(
                f"Another run is writing to {self.path}, and holds its lock. Wait for it to end, "
                "or choose another output."
            ) from None
        except (OSError, NotImplementedError) as error:
            raise StoreError(f"Cannot write results to {self.path}: {error}") from None
        try:
            yield
        finally:
            lock.release()
