"""The loop over snapshots. The next one is read, and the last one written, meanwhile."""

import dataclasses
import gc
import hashlib
import json
import os
import platform
import weakref
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from importlib import metadata
from typing import Any

import numpy as np

from yt_cosmocr.driver import checkpoint
from yt_cosmocr.driver.team import Team
from yt_cosmocr.evolution.budget import PRESENT, Budget
from yt_cosmocr.evolution.interval import Scene, State, Stepper
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.mesh.share import Share
from yt_cosmocr.settings import Settings
from yt_cosmocr.snapshots import identity
from yt_cosmocr.snapshots.reader import Reader, naming
from yt_cosmocr.snapshots.series import SAME_TIME, Series, same_time
from yt_cosmocr.snapshots.snapshot import Snapshot
from yt_cosmocr.snapshots.span import Span
from yt_cosmocr.store import result as results
from yt_cosmocr.store.folder import Folder
from yt_cosmocr.version import __version__


class Job:
    def __init__(
        self, series: Series, settings: Settings, folder: Folder, keep: Collection[int], team: Team
    ) -> None:
        self.series, self.entries, self.settings = series, series.entries, settings
        self.folder, self.keep, self.team = folder, keep, team
        self.box = settings.region or ((0, 0, 0), series.domain.shape)
        self.header = {
            "settings": settings.plain(),
            "domain": dataclasses.asdict(series.domain),
            "cosmology": series.cosmology,
        }
        self.opened: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
        # Datasets whose fields were detected for the first checks, which is slow to do twice.
        self.pinned: dict[int, Any] = {}
        self._mesh: Mesh | None = None

    def reader(self, position: int) -> Reader:
        settings = self.settings
        oblique = (
            settings.injection is not None and settings.injection.critical_obliquity is not None
        )
        extras = settings.extras(first=position == 0)
        return Reader(self.series.domain, settings.plasma, settings.max_level, extras, oblique)

    def open(self, position: int) -> Any:
        ds = self.pinned.pop(position, None) or self.entries[position].open()
        self.opened[position] = ds
        return ds

    def read(self, position: int) -> Snapshot:
        entry, ds = self.entries[position], self.open(position)
        snapshot = self.reader(position).read(ds, entry.epoch, [self.box], self._mesh)
        self._mesh = snapshot.mesh
        _ = snapshot.mesh.faces
        if entry.dataset is None:
            del ds
            gc.collect()  # a dataset is full of cycles, and may hold arrays and open files
        return snapshot

    def fingerprint(self, position: int) -> dict[str, np.ndarray]:
        return self.reader(position).fingerprint(
            self.open(position), self.entries[position].epoch, self.box
        )

    def _record(
        self, position: int, scene: Scene, budget: Budget, report: Any, earlier: Any
    ) -> dict[str, Any]:
        """Return what is stored beside the spectra. ``budget`` is this process's since ``earlier``."""
        entry, team = self.entries[position], self.team
        own = identity.fingerprint(scene.snapshot, scene.share.owned)
        fingerprint = {name: scene.share.total(sums).tolist() for name, sums in own.items()}
        total = Budget(earlier and earlier["budget"])
        for one in self.settings.species:
            total.entries.pop((one.name, PRESENT), None)
        total.merge([Budget(plain) for plain in team.gather(budget.plain())])
        packages = ("yt", "unyt", "numpy", "numba", "h5py")
        snapshot = dataclasses.asdict(entry.epoch) | {
            "path": entry.path,
            "relative_path": entry.path and os.path.relpath(entry.path, self.folder.path),
            "load_arguments": entry.plain_arguments(),
            "signature": team.by_leader(
                lambda: identity.signature(entry.path, entry.load_arguments)
            ),
            "fingerprint": fingerprint,
        }
        ancestry = [self.header["settings"], earlier and earlier["stamp"], fingerprint, team.size]
        return self.header | {
            "versions": {"yt_cosmocr": __version__, "python": platform.python_version()}
            | {package: metadata.version(package) for package in packages},
            "snapshot": snapshot,
            "snapshots": len(self.entries),
            "stamp": hashlib.sha256(json.dumps(ancestry).encode()).hexdigest()[:32],
            "kept": True,
            "parts": team.size,
            "budget": total.plain(),
            "cadence": report,
        }

    def _write(
        self, position: int, record: dict[str, Any], contents: results.Contents, earlier: Any
    ) -> None:
        results.write(self.folder.result(position).path, record, contents)
        self.folder.tidy(position, record["parts"])
        # The result before was needed only to resume from.
        if earlier is not None and position - 1 not in self.keep and position - 1 in self._passing:
            results.write(
                self.folder.result(position - 1).path, earlier | {"kept": False, "parts": 1}, None
            )
            self.folder.tidy(position - 1)

    def _snapshots(self, positions: list[int], pool: ThreadPoolExecutor) -> Iterator[Snapshot]:
        ahead = pool.submit(self.read, positions[0])
        for following in positions[1:]:
            ready = [ahead.result()]
            ahead = pool.submit(self.read, following)
            yield ready.pop()
        yield ahead.result()

    def _span(self, position: int) -> Span:
        start, end = (self.entries[k].epoch for k in (position - 1, position))
        least = SAME_TIME * max(abs(start.time), abs(end.time), 1e-3)
        return Span(start, dataclasses.replace(end, time=max(end.time, start.time + least)))

    def _parity(self, position: int) -> int:
        """Return the number of distinct times before a position, so that duplicates change nothing."""
        epochs = [entry.epoch for entry in self.entries[:position]]
        return sum(not same_time(*pair) for pair in zip(epochs, epochs[1:], strict=False))

    def compute(self, first: int, last: int, done: Callable[[], object]) -> None:
        """Make the results from ``first`` to ``last``, given the one before. Call ``done`` for each."""
        settings = self.settings
        stepper = Stepper(settings.species, settings.injection, settings.plasma)
        self._passing = range(first - 1 if last == len(self.entries) - 1 else first, last)
        writing: Future[None] | None = None
        with (
            ThreadPoolExecutor(1, "cosmocr-read") as readers,
            ThreadPoolExecutor(1, "cosmocr-write") as writers,
        ):
            snapshots = self._snapshots(list(range(max(first - 1, 0), last + 1)), readers)
            scenes = (stepper.scene(snapshot, Share(len(snapshot.mesh))) for snapshot in snapshots)
            record, state, before = None, State.none(), None
            if first > 0:
                before, stored = next(scenes), self.folder.result(first - 1)
                record, state = stored.record, checkpoint.state_of(stored, stepper.mixture, before)
            for position in range(first, last + 1):
                budget, report, now = Budget(), None, next(scenes)
                if before is None:
                    state = stepper.start(now, budget)
                elif not _repeats(before, now, record):
                    with naming(
                        f"{before.snapshot.epoch.name} to {now.snapshot.epoch.name}", only_ours=True
                    ):
                        span = self._span(position)
                        moves = stepper.flow(before, now, span)
                        if writing is not None:
                            writing.result()  # the rows are about to change
                        state, report = stepper.advance(
                            before, now, span, state, moves, self._parity(position), budget
                        )
                        del moves
                stepper.total(now, state.rows, PRESENT, budget)
                earlier, record = record, self._record(position, now, budget, report, record)
                if writing is not None:
                    writing.result()
                contents = checkpoint.contents_of(stepper.mixture, now, state)
                writing, before = (
                    writers.submit(self._write, position, record, contents, earlier),
                    now,
                )
                del contents
                done()
            if writing is not None:
                writing.result()


def _repeats(before: Scene, now: Scene, record: Any) -> bool:
    """Return whether a snapshot is the one before it over again."""
    if not same_time(before.snapshot.epoch, now.snapshot.epoch):
        return False
    own = identity.fingerprint(now.snapshot, now.share.owned)
    found = {name: now.share.total(sums) for name, sums in own.items()}
    changed = identity.differing(record["snapshot"]["fingerprint"], found)
    return not now.share.largest(
        bool(changed) or not before.snapshot.mesh.same_cells(now.snapshot.mesh)
    )
