"""Writing each snapshot's result, with all that identifies it."""

import dataclasses
import functools
import os
import platform
import threading
from collections.abc import Collection
from concurrent.futures import Executor, Future
from importlib import metadata
from typing import Any

from yt_cosmocr.evolution.budget import PRESENT, Budget
from yt_cosmocr.gas.grid.analysis import AnalysedSnapshot
from yt_cosmocr.parallel.communicator import Communicator
from yt_cosmocr.snapshots import identity, loading
from yt_cosmocr.snapshots.entry import Entry
from yt_cosmocr.store import chain
from yt_cosmocr.store import result as results
from yt_cosmocr.store.folder import Folder
from yt_cosmocr.store.result import Contents, Record
from yt_cosmocr.version import __version__


@functools.cache
def _versions() -> dict[str, str]:
    others = {name: metadata.version(name) for name in ("yt", "unyt", "numpy", "numba", "h5py")}
    return {"yt_cosmocr": __version__, "python": platform.python_version(), **others}


def _relative_path(path: str | None, folder: Folder) -> str | None:
    try:
        return path and os.path.relpath(path, folder.path)
    except ValueError:  # on Windows, no relative path leads to another drive
        return None


@dataclasses.dataclass
class Recorder:
    """Writes the results of consecutive snapshots. ``header`` is what all their records share."""

    folder: Folder
    header: Record
    entries: list[Entry]
    keep: Collection[int]
    communicator: Communicator
    pool: Executor
    latest: Record | None = None  # of the snapshot before the next to be written
    _writing: Future[None] | None = None
    _copied: threading.Event | None = None

    def _snapshot(self, entry: Entry, analysed: AnalysedSnapshot) -> Record:
        """Return what a record says of its snapshot."""
        own = identity.fingerprint(analysed.snapshot, analysed.subdomain.mine)
        fingerprint = {name: analysed.subdomain.total(sums).tolist() for name, sums in own.items()}
        arguments = loading.plain_form(entry.load_arguments)
        return dataclasses.asdict(entry.epoch) | {
            "path": entry.path,
            "relative_path": _relative_path(entry.path, self.folder),
            "load_arguments": arguments,
            "attributes": entry.attributes,
            "setup_function": entry.has_setup_function,
            "signature": self.communicator.on_root(
                lambda: identity.signature(entry.path, loading.arguments_from(arguments))
            ),
            # Sums over processes may differ in their last bit, so all take those of the first.
            "fingerprint": self.communicator.gather(fingerprint)[0],
        }

    def _budget_since_start(self, own: Budget) -> Budget:
        total = Budget(self.latest["budget"] if self.latest else None)
        for name in self.header["settings"]["species"]:
            total.entries.pop((name, PRESENT), None)
        total.merge([Budget(plain) for plain in self.communicator.gather(own.plain())])
        return total

    def _record(
        self, position: int, analysed: AnalysedSnapshot, budget: Budget, report: Any
    ) -> Record:
        communicator = self.communicator
        entry = self.entries[position]
        snapshot = self._snapshot(entry, analysed)
        cells = communicator.gather(len(analysed.subdomain.owned))
        made_from = self.latest and self.latest["stamp"]
        history = chain.history_of(position, snapshot, self.latest)
        return self.header | {
            "versions": _versions(),
            "snapshot": snapshot,
            "snapshots": len(self.entries),
            "made_from": made_from,
            "history": history,
            "stamp": chain.stamp_of(communicator.gather(self.header)[0], made_from, history, cells),
            "magnetised": any(communicator.gather(bool(analysed.snapshot.magnetic_energy.any()))),
            "kept": True,
            "checkpoint": position not in self.keep,
            "parts": 1 if communicator.size == 1 else communicator.size + 1,
            "cells_by_process": cells,
            "budget": self._budget_since_start(budget).plain(),
            "cadence": report,
        }

    def _is_checkpoint(self, position: int, record: Record) -> bool:
        """Return whether a result has its spectra only so that this run could resume from it.

        Those that an earlier call was asked to keep, or that ended its series, must stay.
        """
        same_series = record["snapshots"] == len(self.entries)
        return record.get("checkpoint", False) and same_series and position not in self.keep

    def _store(self, position: int, record: Record, contents: Contents | None) -> None:
        results.write(self.folder.result(position).path, record, contents)
        self.folder.remove_spare_parts(position, record["parts"])

    def _finish(
        self, position: int, record: Record, contents: Contents, earlier: Record | None
    ) -> None:
        self._store(position, record, contents)
        if earlier is not None and self._is_checkpoint(position - 1, earlier):
            self._store(position - 1, earlier | {"kept": False, "parts": 1}, None)

    def write(
        self,
        position: int,
        analysed: AnalysedSnapshot,
        budget: Budget,
        report: Any,
        contents: Contents,
    ) -> None:
        """Start writing. ``budget`` is this process's, since the latest result.

        The arrays of ``contents`` must stay as they are until ``wait_for_arrays`` has returned.
        """
        communicator = self.communicator
        earlier = self.latest
        record = self._record(position, analysed, budget, report)
        self.wait()
        self.latest = record
        if communicator.size == 1:
            self._copied = copied = threading.Event()
            contents = dataclasses.replace(contents, copied=copied.set)
            self._writing = self.pool.submit(self._finish, position, record, contents, earlier)
            self._writing.add_done_callback(lambda _: copied.set())
            return
        # The main file, which holds no cells here, appears only once all parts are on disk.
        path = results.part_path(self.folder.result(position).path, communicator.rank + 1)
        communicator.together(lambda: results.write(path, record, contents))
        nothing = Contents(contents.cells[:0], contents.arrays)
        communicator.on_root(lambda: self._finish(position, record, nothing, earlier))

    def wait_for_arrays(self) -> None:
        """Return once the arrays of the latest result may be changed."""
        if self._copied is not None:
            self._copied.wait()

    def wait(self) -> None:
        """Return once the latest result is on disk, or raise the error that prevented it."""
        writing = self._writing
        self._writing = None
        if writing is not None:
            writing.result()
