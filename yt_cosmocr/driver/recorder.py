"""Writing each snapshot's result, with all that identifies it."""

import dataclasses
import functools
import hashlib
import json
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
from yt_cosmocr.snapshots import identity
from yt_cosmocr.snapshots.entry import Entry
from yt_cosmocr.store import result as results
from yt_cosmocr.store.folder import Folder
from yt_cosmocr.version import __version__

Record = dict[str, Any]


@functools.cache
def _versions() -> dict[str, str]:
    others = {name: metadata.version(name) for name in ("yt", "unyt", "numpy", "numba", "h5py")}
    return {"yt_cosmocr": __version__, "python": platform.python_version(), **others}


def fingerprint_of(analysed: AnalysedSnapshot) -> dict[str, list[float]]:
    own = identity.fingerprint(analysed.snapshot, analysed.subdomain.mine)
    return {name: analysed.subdomain.total(sums).tolist() for name, sums in own.items()}


@dataclasses.dataclass
class Recorder:
    folder: Folder
    header: Record
    entries: list[Entry]
    keep: Collection[int]
    communicator: Communicator
    pool: Executor
    latest: Record | None = None  # of the snapshot before the next to be written
    _writing: Future[None] | None = None
    _copied: threading.Event | None = None

    def _record(
        self, position: int, analysed: AnalysedSnapshot, budget: Budget, report: Any
    ) -> Record:
        entry, communicator, earlier = self.entries[position], self.communicator, self.latest
        total = Budget(earlier["budget"] if earlier else None)
        for name in self.header["settings"]["species"]:
            total.entries.pop((name, PRESENT), None)
        total.merge([Budget(plain) for plain in communicator.gather(budget.plain())])
        fingerprint = communicator.gather(fingerprint_of(analysed))[0]
        snapshot = dataclasses.asdict(entry.epoch) | {
            "path": entry.path,
            "relative_path": entry.path and os.path.relpath(entry.path, self.folder.path),
            "load_arguments": entry.plain_arguments(),
            "signature": communicator.on_root(
                lambda: identity.signature(entry.path, entry.load_arguments)
            ),
            "fingerprint": fingerprint,
        }
        cells = communicator.gather(len(analysed.subdomain.owned))
        ancestry = [self.header["settings"], earlier and earlier["stamp"], fingerprint, cells]
        return self.header | {
            "versions": _versions(),
            "snapshot": snapshot,
            "snapshots": len(self.entries),
            "stamp": hashlib.sha256(json.dumps(ancestry).encode()).hexdigest()[:32],
            "magnetised": any(communicator.gather(bool(analysed.snapshot.magnetic_energy.any()))),
            "kept": True,
            "parts": 1 if communicator.size == 1 else communicator.size + 1,
            "cells_by_process": cells,
            "budget": total.plain(),
            "cadence": report,
        }

    def _finish(
        self, position: int, record: Record, contents: results.Contents, earlier: Record | None
    ) -> None:
        results.write(self.folder.result(position).path, record, contents)
        self.folder.tidy(position, record["parts"])
        if earlier is not None and position - 1 not in self.keep:  # it was only to resume from
            results.write(
                self.folder.result(position - 1).path, earlier | {"kept": False, "parts": 1}, None
            )
            self.folder.tidy(position - 1)

    def write(
        self,
        position: int,
        analysed: AnalysedSnapshot,
        budget: Budget,
        report: Any,
        contents: results.Contents,
    ) -> None:
        """Start writing. ``budget`` is this process's, since the latest result.

        The arrays of ``contents`` must stay as they are until ``wait_for_arrays`` has returned.
        """
        communicator, earlier, record = (
            self.communicator,
            self.latest,
            self._record(position, analysed, budget, report),
        )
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
        nothing = results.Contents(contents.cells[:0], contents.arrays)
        communicator.on_root(lambda: self._finish(position, record, nothing, earlier))

    def wait_for_arrays(self) -> None:
        if self._copied is not None:
            self._copied.wait()

    def wait(self) -> None:
        if self._writing is not None:
            writing, self._writing = self._writing, None
            writing.result()
