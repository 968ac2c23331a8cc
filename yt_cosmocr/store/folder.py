"""The folder that holds a run's results."""

import contextlib
import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path

from yt_cosmocr.errors import StoreError
from yt_cosmocr.store import lock
from yt_cosmocr.store.result import Result

_OURS = re.compile(r"cosmocr_(?P<position>\d{5,})(\.part(?P<part>\d+))?\.h5(?P<partial>\.partial)?")


def _let_go(user: Path, process: int) -> None:
    """Remove a temporary folder once the last process that uses it has let go."""
    if os.getpid() == process:  # not in a forked child
        user.unlink(missing_ok=True)
        if not any(user.parent.glob("*.user")):
            shutil.rmtree(user.parent, ignore_errors=True)


class Folder:
    """Results are numbered by the position of their snapshot in time."""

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
        try:
            names = sorted(os.listdir(self.path))
        except (FileNotFoundError, NotADirectoryError):
            return []
        except OSError as error:
            raise StoreError(f"Cannot read {self.path}: {error.strerror}.") from None
        return [match for name in names if (match := _OURS.fullmatch(name))]

    def positions(self) -> list[int]:
        """Return the positions in the series that have a finished result."""
        finished = (file for file in self._files() if not file["part"] and not file["partial"])
        return sorted(int(file["position"]) for file in finished)

    def clear(self) -> None:
        """Remove this package's files and no others, the latest first."""
        for file in reversed(self._files()):
            (self.path / file.string).unlink()

    def remove_partial_files(self) -> None:
        """Remove what a run was in the middle of writing when it was killed."""
        for file in self._files():
            if file["partial"]:
                (self.path / file.string).unlink()

    def remove_spare_parts(self, position: int, parts: int) -> None:
        """Remove the files of a result beyond the ``parts`` that it has."""
        for file in self._files():
            if file["part"] and int(file["position"]) == position and int(file["part"]) >= parts:
                (self.path / file.string).unlink()

    @property
    def read_only(self) -> bool:
        return self.path.is_dir() and not os.access(self.path, os.W_OK)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder for writing. One that is made for this goes again if it gets no result.

        A read-only folder needs no lock, and may hold a finished run.
        """
        if self.read_only:
            yield
            return
        made = [path for path in (self.path, *self.path.parents) if not os.path.lexists(path)]
        with contextlib.ExitStack() as stack:
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                stack.enter_context(lock.held(self.path))
            except OSError as error:
                raise StoreError(f"Cannot write results to {self.path}: {error}") from None
            try:
                yield
            finally:
                if made and not self._files():
                    stack.close()
                    self._remove(made)

    def _remove(self, empty_folders: list[Path]) -> None:
        with contextlib.suppress(OSError):  # something else has been put there
            (self.path / lock.LOCK).unlink(missing_ok=True)
            for path in empty_folders:
                path.rmdir()
