"""The loop over snapshots. The next one is read, and the last one written, meanwhile."""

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
from yt_cosmocr.driver.team import Team
from yt_cosmocr.evolution.budget import PRESENT, Budget
from yt_cosmocr.evolution.interval import Scene, State, Stepper
from yt_cosmocr.mesh.layout import Layout
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.settings import Settings
from yt_cosmocr.snapshots import identity
from yt_cosmocr.snapshots.reader import Reader, naming
from yt_cosmocr.snapshots.series import SAME_TIME, Series, same_time
from yt_cosmocr.snapshots.snapshot import Snapshot
from yt_cosmocr.snapshots.span import Span
from yt_cosmocr.store.folder import Folder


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
        # Datasets that were opened for the first checks, which is slow to do twice.
        self.pinned: dict[int, Any] = series.still_open
        self._mesh: Mesh | None = None
        self.layout = Layout(series.domain, self.box, team.size, balance.FIRST_HALO)

    def reader(self, position: int) -> Reader:
        settings = self.settings
        oblique = (
            settings.injection is not None and settings.injection.critical_obliquity is not None
        )
        extras = settings.extras(first=position == 0)
        return Reader(self.series.domain, settings.plasma, settings.max_level, extras, oblique)

    def open(self, position: int) -> Any:
        return self.pinned.pop(position, None) or self.entries[position].open()

    def read(self, position: int) -> Snapshot:
        entry, ds = self.entries[position], self.open(position)
        box = self.layout.grown(self.team.rank, self.layout.halo)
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

    def _scenes(self, positions: range, stepper: Stepper, pool: Executor) -> Iterator[Scene]:
        def prepare(position: int) -> Scene:
            return stepper.scene(self.read(position))

        team, ahead, mesh = self.team, pool.submit(prepare, positions[0]), None
        for position in positions:
            ready = [team.together(ahead.result)]
            if position < positions[-1]:
                ahead = pool.submit(prepare, position + 1)
            if ready[0].snapshot.mesh is not mesh:
                mesh = ready[0].snapshot.mesh
                share = team.share(mesh, self.layout)
            yield dataclasses.replace(ready.pop(), share=share)

    def _span(self, position: int) -> Span:
        start, end = (self.entries[k].epoch for k in (position - 1, position))
        least = SAME_TIME * max(abs(start.time), abs(end.time), 1e-3)
        return Span(start, dataclasses.replace(end, time=max(end.time, start.time + least)))

    def _parity(self, position: int) -> int:
        """Count the distinct times before a position, so that duplicates change nothing."""
        epochs = [entry.epoch for entry in self.entries[:position]]
        return sum(not same_time(*pair) for pair in itertools.pairwise(epochs))

    def _stretch(
        self,
        first: int,
        last: int,
        scenes: Iterator[Scene],
        stepper: Stepper,
        recorder: Recorder,
        done: Callable[[], object],
    ) -> tuple[int, Layout]:
        """Compute from ``first`` while the layout serves. Return where to go on, and with which."""
        before, state = None, State.none()
        if first > 0:
            before, stored = next(scenes), self.folder.result(first - 1)
            state = self.team.together(
                functools.partial(checkpoint.state_of, stored, stepper.mixture, before)
            )
            recorder.latest = stored.record
        for position in range(first, last + 1):
            budget, report, now = Budget(), None, next(scenes)
            if before is None:
                state = stepper.start(now, budget)
            elif not _repeats(before, now, recorder.latest):
                span, occupied = self._span(position), stepper.mixture.occupied(state.rows)
                if layout := balance.better_layout(self.layout, before, now, span, occupied):
                    return position, layout
                with naming(f"{span.start.name} to {span.end.name}", only_ours=True):
                    moves = stepper.flow(before, now, span)
                    recorder.wait()  # the rows are about to change
                    state, report = stepper.advance(
                        before, now, span, state, moves, self._parity(position), budget
                    )
                    del moves
            stepper.total(now, state.rows, PRESENT, budget)
            recorder.write(
                position, now, budget, report, checkpoint.contents_of(stepper.mixture, now, state)
            )
            before = now
            done()
        return last + 1, self.layout

    def compute(self, first: int, last: int, done: Callable[[], object]) -> None:
        """Make the results from ``first`` to ``last``, calling ``done`` after each."""
        stepper = Stepper(self.settings.species, self.settings.injection, self.settings.plasma)
        while first <= last:
            with (
                ThreadPoolExecutor(1, "cosmocr-read") as readers,
                ThreadPoolExecutor(1, "cosmocr-write") as writers,
            ):
                recorder = Recorder(
                    self.folder, self.header, self.entries, self.keep, self.team, writers
                )
                scenes = self._scenes(range(max(first - 1, 0), last + 1), stepper, readers)
                first, layout = self._stretch(first, last, scenes, stepper, recorder, done)
                recorder.wait()
            self.layout, self._mesh = layout, None


def _repeats(before: Scene, now: Scene, record: Any) -> bool:
    """Return whether a snapshot is the one before it over again."""
    if not same_time(before.snapshot.epoch, now.snapshot.epoch):
        return False
    changed = identity.differing(record["snapshot"]["fingerprint"], fingerprint_of(now))
    return not now.share.largest(
        bool(changed) or not before.snapshot.mesh.same_cells(now.snapshot.mesh)
    )
