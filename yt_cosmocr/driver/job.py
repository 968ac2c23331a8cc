"""The loop over snapshots. Data goes one way, and each stage works one snapshot ahead of the next:

read and analyse  -->  gas history  -->  evolve the cosmic rays  -->  store
"""

import dataclasses
import functools
import gc
import itertools
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from yt_cosmocr.driver import balance, checkpoint
from yt_cosmocr.driver.pipeline import ahead
from yt_cosmocr.driver.recorder import Recorder
from yt_cosmocr.evolution.budget import PRESENT, Budget
from yt_cosmocr.evolution.interval import advance
from yt_cosmocr.evolution.state import CosmicRays
from yt_cosmocr.gas.grid.analysis import AnalysedSnapshot, analyse
from yt_cosmocr.gas.grid.history import reconstruct
from yt_cosmocr.gas.grid.shocks.gamma_check import warn_of_wrong_gamma
from yt_cosmocr.gas.history import GasHistory
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.parallel.communicator import Communicator
from yt_cosmocr.parallel.decomposition import Decomposition
from yt_cosmocr.settings import Settings
from yt_cosmocr.snapshots.detection import Detection
from yt_cosmocr.snapshots.failures import naming
from yt_cosmocr.snapshots.interval import Interval
from yt_cosmocr.snapshots.reader import Reader
from yt_cosmocr.snapshots.same_fields import SameFields
from yt_cosmocr.snapshots.series import SAME_TIME, Series, same_time
from yt_cosmocr.snapshots.snapshot import Snapshot
from yt_cosmocr.store.folder import Folder

# Two copies of one snapshot may differ by this much, as single precision in other units does.
_SAME_GAS = 1e-6


class _Step(NamedTuple):
    """A snapshot, and how the gas came to it. No history leads to the first, or to a repeat."""

    position: int
    analysed: AnalysedSnapshot
    history: GasHistory | None
    entropy_offset: np.ndarray
    report: dict[str, float] | None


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
        self.header = settings.for_record() | {
            "domain": dataclasses.asdict(series.domain),
            "cosmology": series.cosmology,
        }
        # Datasets that were opened for the first checks, which is slow to do twice.
        self.pinned: dict[int, Any] = series.still_open
        self._detection = Detection()
        has_electrons = any(one.particle == "electron" for one in settings.species)
        needs_magnetic_field = has_electrons or settings.plasma.fermi_ii is not None
        self._same_fields = SameFields(settings.plasma, needs_magnetic_field)
        self.decomposition = Decomposition(
            series.domain, self.box, communicator.size, balance.FIRST_HALO
        )

    def reader(self, position: int) -> Reader:
        settings = self.settings
        oblique = settings.injection is not None and settings.injection.needs_obliquity
        extras = settings.extras(first=position == 0)
        return Reader(self.series.domain, settings.plasma, settings.max_level, extras, oblique)

    def open(self, position: int) -> Any:
        entry = self.entries[position]
        ds = self.pinned.pop(position, None) or entry.open()
        with naming(entry.epoch.name, path=entry.path):
            if entry.dataset is None:
                self._detection.index(ds)
            self._same_fields.check(ds, entry.epoch.name)
        return ds

    def read(self, position: int, like: Mesh | None) -> Snapshot:
        """Read this process's cells. The mesh ``like`` is used again if it has the same ones."""
        entry, ds = self.entries[position], self.open(position)
        box = self.decomposition.grown(self.communicator.rank, self.decomposition.halo)
        snapshot = self.reader(position).read(ds, entry.epoch, box, like)
        if entry.dataset is None:
            del ds
            gc.collect()  # a dataset is full of cycles, and may hold arrays and open files
        return snapshot

    def fingerprint(self, position: int) -> dict[str, np.ndarray]:
        return self.reader(position).fingerprint(
            self.open(position), self.entries[position].epoch, self.box
        )

    def _interval(self, position: int) -> Interval:
        """Return the interval that ends at a snapshot. It is never of no length."""
        start, end = (self.entries[k].epoch for k in (position - 1, position))
        least = SAME_TIME * max(abs(start.time), abs(end.time), 1e-3)
        return Interval(start, dataclasses.replace(end, time=max(end.time, start.time + least)))

    def _parity(self, position: int) -> int:
        """Count the distinct times before a position, so that duplicates change nothing."""
        epochs = [entry.epoch for entry in self.entries[:position]]
        return sum(not same_time(*pair) for pair in itertools.pairwise(epochs))

    def _analysed(self, positions: range) -> Iterator[AnalysedSnapshot]:
        """Read the snapshots and find their shocks. No message is sent to other processes."""
        injection, mesh = self.settings.injection, None
        min_mach = None if injection is None else injection.min_mach
        for position in positions:
            snapshot = self.read(position, mesh)
            if snapshot.mesh is not mesh:
                mesh = snapshot.mesh
                subdomain = self.communicator.subdomain(mesh, self.decomposition)
            if injection is not None and position in (
                len(self.entries) // 2,
                len(self.entries) - 1,
            ):
                warn_of_wrong_gamma(snapshot)
            with naming(snapshot.epoch.name, only_ours=True):
                analysed = analyse(snapshot, subdomain, min_mach, self.settings.plasma.fermi_ii)
            yield analysed

    def _steps(
        self, first: int, snapshots: Iterator[AnalysedSnapshot], cosmic_rays: CosmicRays
    ) -> Iterator[_Step]:
        """Work out the gas's history. Stop early if the domain must be divided anew.

        The first of ``snapshots`` is the one before ``first``, if there is one. ``cosmic_rays``
        only says where the work lies.
        """
        before = next(snapshots)
        mesh = before.snapshot.mesh
        if first == 0:
            offset = np.zeros(len(mesh), np.float32)
        else:
            read = functools.partial(checkpoint.entropy_offset_of, self.folder.result(first - 1))
            offset = self.communicator.together(lambda: read(mesh))
        yield _Step(max(first - 1, 0), before, None, offset, None)
        for position, now in enumerate(snapshots, max(first, 1)):
            history = report = None
            if not _repeats(before, now):
                interval = self._interval(position)
                better = balance.better_decomposition(
                    self.decomposition, before, now, interval, cosmic_rays.occupied
                )
                if better is not None:
                    self._next_decomposition = better
                    return
                with naming(f"{interval.start.name} to {interval.end.name}", only_ours=True):
                    history, offset, report = reconstruct(
                        before,
                        now,
                        interval,
                        entropy_offset=offset,
                        hydrogen_fraction=self.settings.plasma.hydrogen_fraction,
                        parity=self._parity(position),
                    )
            before = now
            yield _Step(position, now, history, offset, report)

    def _evolve(self, step: _Step, cosmic_rays: CosmicRays, recorder: Recorder) -> None:
        """Bring the cosmic rays up to a snapshot, and start to store them."""
        snapshot, budget = step.analysed.snapshot, Budget()
        own_mass = snapshot.mass * step.analysed.subdomain.mine
        if step.position == 0:
            initial = [one.name for one in self.settings.species if one.initial is not None]
            number = {name: snapshot.extras[f"initial_{name}"] for name in initial}
            cosmic_rays.start(len(snapshot.mesh), number, budget)
            cosmic_rays.count(own_mass, "initial", budget)
        elif step.history is not None:
            recorder.wait_for_arrays()  # the spectra are about to change
            advance(cosmic_rays, step.history, budget)
        cosmic_rays.count(own_mass, PRESENT, budget)
        contents = checkpoint.contents_of(step.analysed, step.entropy_offset, cosmic_rays)
        recorder.write(step.position, step.analysed, budget, step.report, contents)

    def compute(self, first: int, last: int, done: Callable[[], object]) -> None:
        """Make the results from ``first`` to ``last``, calling ``done`` after each."""
        settings, communicator = self.settings, self.communicator
        cosmic_rays = CosmicRays(
            settings.species, settings.injection, settings.plasma.hydrogen_fraction
        )
        while first <= last:
            self._next_decomposition = self.decomposition
            with (
                ThreadPoolExecutor(1, "cosmocr-read") as readers,
                ThreadPoolExecutor(1, "cosmocr-gas") as historians,
                ThreadPoolExecutor(1, "cosmocr-write") as writers,
            ):
                recorder = Recorder(
                    self.folder, self.header, self.entries, self.keep, communicator, writers
                )
                snapshots = self._analysed(range(max(first - 1, 0), last + 1))
                snapshots = ahead(snapshots, readers, communicator.together)
                steps = self._steps(first, snapshots, cosmic_rays)
                if communicator.size == 1:  # only the main thread may send messages
                    steps = ahead(steps, historians, communicator.together)
                if first > 0:
                    stored = self.folder.result(first - 1)
                    mesh = next(steps).analysed.snapshot.mesh
                    communicator.together(
                        functools.partial(checkpoint.restore, cosmic_rays, stored, mesh)
                    )
                    recorder.latest = stored.record
                for step in steps:
                    self._evolve(step, cosmic_rays, recorder)
                    first = step.position + 1
                    del step  # its history is large, and the next is being made
                    done()
                recorder.wait()
            self.decomposition = self._next_decomposition


def _repeats(before: AnalysedSnapshot, now: AnalysedSnapshot) -> bool:
    """Return whether a snapshot is the one before it over again."""
    old, new = before.snapshot, now.snapshot
    if not same_time(old.epoch, new.epoch):
        return False
    same = old.mesh.same_cells(new.mesh) and all(
        np.allclose(getattr(old, name), getattr(new, name), rtol=_SAME_GAS, atol=0)
        for name in ("density", "temperature", "velocity", "magnetic_energy")
    )
    return not now.subdomain.largest(not same)
