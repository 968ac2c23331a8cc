"""The loop over snapshots. Meanwhile the next is read and surveyed, and the last written."""

import dataclasses
import functools
import gc
import itertools
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import numpy as np

from yt_cosmocr.driver import balance, checkpoint
from yt_cosmocr.driver.recorder import Recorder, fingerprint_of
from yt_cosmocr.evolution.budget import PRESENT, Budget
from yt_cosmocr.evolution.interval import State, Stepper
from yt_cosmocr.gas.grid.analysis import AnalysedSnapshot, Passage, survey
from yt_cosmocr.gas.grid.shocks.surroundings import Surroundings
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.parallel.communicator import Communicator
from yt_cosmocr.parallel.decomposition import Decomposition
from yt_cosmocr.settings import Settings
from yt_cosmocr.snapshots import identity
from yt_cosmocr.snapshots.detection import Detection
from yt_cosmocr.snapshots.interval import Interval
from yt_cosmocr.snapshots.reader import Reader, naming
from yt_cosmocr.snapshots.series import SAME_TIME, Series, same_time
from yt_cosmocr.snapshots.snapshot import Snapshot
from yt_cosmocr.store.folder import Folder


class Job:
    def __init__(
        self,
        series: Series,
        settings: Settings,
        folder: Folder,
        keep: Collection[int],
        communicator: Communicator,
    ) -> None:
        self.series, self.entries, self.settings = series, series.entries, settings
        self.folder, self.keep, self.communicator = folder, keep, communicator
        self.box = settings.region or ((0, 0, 0), series.domain.shape)
        self.header = {
            "settings": settings.plain(),
            "domain": dataclasses.asdict(series.domain),
            "cosmology": series.cosmology,
        }
        # Datasets that were opened for the first checks, which is slow to do twice.
        self.pinned: dict[int, Any] = series.still_open
        self._mesh: Mesh | None = None
        self._detection = Detection()
        self.decomposition = Decomposition(
            series.domain, self.box, communicator.size, balance.FIRST_HALO
        )

    def reader(self, position: int) -> Reader:
        settings = self.settings
        oblique = (
            settings.injection is not None and settings.injection.critical_obliquity is not None
        )
        extras = settings.extras(first=position == 0)
        return Reader(self.series.domain, settings.plasma, settings.max_level, extras, oblique)

    def open(self, position: int) -> Any:
        entry = self.entries[position]
        ds = self.pinned.pop(position, None) or entry.open()
        if entry.dataset is None:
            with naming(entry.epoch.name):
                self._detection.index(ds)
        return ds

    def read(self, position: int) -> Snapshot:
        entry, ds = self.entries[position], self.open(position)
        box = self.decomposition.grown(self.communicator.rank, self.decomposition.halo)
        snapshot = self.reader(position).read(ds, entry.epoch, box, self._mesh)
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

    def _passage(self, position: int, before: AnalysedSnapshot, now: AnalysedSnapshot) -> Passage:
        span = self._span(position)
        with _naming(span):
            return Passage.between(before, now, span)

    def _scenes(
        self, positions: range, pool: Executor
    ) -> Iterator[tuple[AnalysedSnapshot, Passage | None]]:
        """Yield each scene, and the passage to it if that could be worked out ahead too.

        Only the main thread sends messages, so with several processes it does the rest.
        """
        communicator = self.communicator
        latest: list[AnalysedSnapshot] = []

        def shared(parts: tuple[Surroundings, np.ndarray | None]) -> AnalysedSnapshot:
            mesh = parts[0].mesh
            same = latest and latest[0].snapshot.mesh is mesh
            latest[:] = [
                AnalysedSnapshot(
                    *parts,
                    latest[0].subdomain
                    if same
                    else communicator.subdomain(mesh, self.decomposition),
                )
            ]
            return latest[0]

        def prepare(position: int) -> Any:
            parts = survey(self.read(position), self.settings.injection, self.settings.plasma)
            if communicator.size > 1:
                return parts
            before, now = latest[0] if latest else None, shared(parts)
            if before is None or same_time(before.snapshot.epoch, now.snapshot.epoch):
                return now, None
            return now, self._passage(position, before, now)

        ahead = pool.submit(prepare, positions[0])
        for position in positions:
            ready = [communicator.together(ahead.result)]
            if position < positions[-1]:
                ahead = pool.submit(prepare, position + 1)
            yield ready.pop() if communicator.size == 1 else (shared(ready.pop()), None)

    def _span(self, position: int) -> Interval:
        start, end = (self.entries[k].epoch for k in (position - 1, position))
        least = SAME_TIME * max(abs(start.time), abs(end.time), 1e-3)
        return Interval(start, dataclasses.replace(end, time=max(end.time, start.time + least)))

    def _parity(self, position: int) -> int:
        """Count the distinct times before a position, so that duplicates change nothing."""
        epochs = [entry.epoch for entry in self.entries[:position]]
        return sum(not same_time(*pair) for pair in itertools.pairwise(epochs))

    def _stretch(
        self,
        first: int,
        last: int,
        scenes: Iterator[tuple[AnalysedSnapshot, Passage | None]],
        stepper: Stepper,
        recorder: Recorder,
        done: Callable[[], object],
    ) -> tuple[int, Decomposition]:
        """Compute from ``first`` until the domain must be divided anew. Return where, and how."""
        before, state = None, State.none()
        if first > 0:
            before, stored = next(scenes)[0], self.folder.result(first - 1)
            state = self.communicator.together(
                functools.partial(checkpoint.state_of, stored, stepper.mixture, before)
            )
            recorder.latest = stored.record
        for position in range(first, last + 1):
            budget, report, (now, passage) = Budget(), None, next(scenes)
            if before is None:
                state = stepper.start(now, budget)
            elif not _repeats(before, now, recorder.latest):
                span = self._span(position)
                if decomposition := balance.better_decomposition(
                    self.decomposition, before, now, span, state.occupied
                ):
                    return position, decomposition
                passage, before = passage or self._passage(position, before, now), None
                recorder.wait_for_arrays()  # the rows are about to change
                with _naming(span):
                    state, report = stepper.advance(passage, state, self._parity(position), budget)
            del passage
            stepper.total(now, state, PRESENT, budget)
            recorder.write(
                position, now, budget, report, checkpoint.contents_of(stepper.mixture, now, state)
            )
            before = now
            for name in [name for name in now.snapshot.extras if name.startswith("initial_")]:
                del now.snapshot.extras[name]
            done()
        return last + 1, self.decomposition

    def compute(self, first: int, last: int, done: Callable[[], object]) -> None:
        """Make the results from ``first`` to ``last``, calling ``done`` after each."""
        stepper = Stepper(self.settings.species, self.settings.injection, self.settings.plasma)
        while first <= last:
            with (
                ThreadPoolExecutor(1, "cosmocr-read") as readers,
                ThreadPoolExecutor(1, "cosmocr-write") as writers,
            ):
                recorder = Recorder(
                    self.folder, self.header, self.entries, self.keep, self.communicator, writers
                )
                scenes = self._scenes(range(max(first - 1, 0), last + 1), readers)
                first, decomposition = self._stretch(first, last, scenes, stepper, recorder, done)
                recorder.wait()
            self.decomposition, self._mesh = decomposition, None


def _naming(span: Interval) -> Any:
    return naming(f"{span.start.name} to {span.end.name}", only_ours=True)


def _repeats(before: AnalysedSnapshot, now: AnalysedSnapshot, record: Any) -> bool:
    """Return whether a snapshot is the one before it over again."""
    if not same_time(before.snapshot.epoch, now.snapshot.epoch):
        return False
    changed = identity.differing(record["snapshot"]["fingerprint"], fingerprint_of(now))
    return not now.subdomain.largest(
        bool(changed) or not before.snapshot.mesh.same_cells(now.snapshot.mesh)
    )
