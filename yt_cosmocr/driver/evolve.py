"""The package's main call."""

import contextlib
import dataclasses
import gc
import itertools
import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import yt
from threadpoolctl import threadpool_limits
from tqdm import tqdm
from yt.config import ytcfg

from yt_cosmocr.driver import resources, resume
from yt_cosmocr.driver.job import Job
from yt_cosmocr.errors import SettingsError
from yt_cosmocr.gas import cadence
from yt_cosmocr.kernels import announcing_compilation
from yt_cosmocr.parallel.communicator import assemble
from yt_cosmocr.physics.injection import Injection, ThermalLeakage
from yt_cosmocr.physics.plasma import Plasma
from yt_cosmocr.physics.species import Species, check_species
from yt_cosmocr.run import Run, run_of
from yt_cosmocr.settings import Settings
from yt_cosmocr.snapshots import frame
from yt_cosmocr.snapshots.reader import naming
from yt_cosmocr.snapshots.series import Series
from yt_cosmocr.store.folder import Folder

log = logging.getLogger("yt_cosmocr")


class _Bar(tqdm):
    """tqdm's own lock is shared with forked processes, and stays held if one is killed."""

    _lock, monitor_interval = threading.RLock(), 0


@contextlib.contextmanager
def _undisturbed() -> Iterator[None]:
    """Hush yt's ten lines for each snapshot, and let kernels take turns with its reading."""
    level, hushed = yt.mylog.level, ytcfg.get("yt", "suppress_stream_logging")
    interval = sys.getswitchinterval()
    if level == logging.INFO:
        yt.mylog.setLevel(logging.WARNING)
    ytcfg["yt", "suppress_stream_logging"] = True
    # A kernel that returns would otherwise wait 5 ms for the reading thread to give up the GIL.
    sys.setswitchinterval(min(interval, 5e-5))
    gc.freeze()  # so that collecting after each snapshot need not look at all that was there before
    try:
        with threadpool_limits(1, "blas"):  # its idle threads spin on the cores that kernels need
            yield
    finally:
        gc.unfreeze()
        yt.mylog.setLevel(level)
        ytcfg["yt", "suppress_stream_logging"] = hushed
        sys.setswitchinterval(interval)


def _kept(keep: Sequence[int] | slice | None, count: int) -> set[int]:
    if keep is None or isinstance(keep, slice):
        return {*range(count)[keep or slice(None)], count - 1}
    positions: list[Any] = list(keep) if hasattr(keep, "__iter__") else [None]
    if not all(isinstance(k, Integral) and -count <= int(k) < count for k in positions):
        raise SettingsError(
            f"keep must be a slice, or a list of positions among the {count} snapshots: {keep!r}."
        )
    return {*(int(k) % count for k in positions), count - 1}


def _check(job: Job, todo: list[int]) -> None:
    """Refuse what can be seen to fail from the first and the last snapshot."""
    domain, settings, kept = job.series.domain, job.settings, len(set(job.keep) & set(todo))
    root = np.array([np.prod(job.box[1], dtype=float)])  # a huge grid is refused before yt maps it
    resources.check_memory(root, domain.dim, settings, job.communicator.machines)
    in_memory = [k for k in todo if job.entries[k].path is None]
    for position in sorted({todo[0], todo[-1], *in_memory}):
        ds = job.pinned[position] = job.open(position)
        with naming(job.entries[position].epoch.name):
            gas = job.reader(position).check_fields(ds)
    with naming(job.entries[todo[-1]].epoch.name):
        counts = resources.leaf_counts(ds, domain, job.box)
    memory = resources.check_memory(counts, domain.dim, settings, job.communicator.machines)
    disk = resources.check_disk(counts, domain.dim, settings, kept, job.folder.path)
    log.info("About %.3g GB of memory, and at most %.3g GB of disk", memory / 1e9, disk / 1e9)
    if not gas.has_magnetic_field and any(one.particle == "electron" for one in settings.species):
        log.warning(
            "The snapshots have no magnetic field, so it is taken as zero and electrons lose "
            "nothing to synchrotron radiation. Set one with Plasma(magnetic_field=...)."
        )


def _prepare(job: Job, overwrite: bool, stack: contextlib.ExitStack) -> list[int]:
    """Return the positions to compute, with the folder locked and ready if there are any."""
    folder, todo = job.folder, list(range(len(job.entries)))
    # A finished run may be read-only, and one that is refused should leave no folder behind.
    early = os.access(folder.path, os.W_OK) and folder.positions()
    if early:
        stack.enter_context(folder.locked())
    if not overwrite:
        todo = resume.pending(folder, job.header, job.entries, job.keep, job.fingerprint)
    if todo:
        _check(job, todo)
        if not early:
            stack.enter_context(folder.locked())
            if folder.positions() and not overwrite:  # another run came and went meanwhile
                todo = resume.pending(folder, job.header, job.entries, job.keep, job.fingerprint)
        if overwrite:
            folder.clear()
        folder.tidy()
    return todo


def execute(
    find_series: Callable[[], Series],
    settings: Settings,
    region: Any,
    output: str | os.PathLike[str] | None,
    keep: Sequence[int] | slice | None,
    overwrite: bool,
    progress: bool,
) -> tuple[Job, bool]:
    """Bring a folder's results up to date. Return the job, and whether there was work to do."""
    communicator = assemble()
    with communicator.working(), _undisturbed(), contextlib.ExitStack() as stack:
        series = communicator.together(find_series)
        count = len(series.entries)
        if region is not None:
            box = communicator.together(lambda: frame.box_of(region, series.entries[-1].open()))
            settings = dataclasses.replace(settings, region=box)
        folder = communicator.temporary_folder() if output is None else Folder(output)
        job = communicator.together(
            lambda: Job(series, settings, folder, _kept(keep, count), communicator)
        )
        progress = progress and communicator.rank == 0
        stack.enter_context(announcing_compilation(progress))
        todo = communicator.on_root(lambda: _prepare(job, overwrite, stack))
        with _Bar(
            desc="cosmic rays",
            total=count,
            initial=count - len(todo),
            unit="snapshot",
            disable=not (progress and todo),
        ) as bar:
            for _, group in itertools.groupby(enumerate(todo), lambda pair: pair[1] - pair[0]):
                positions = [position for _, position in group]
                job.compute(positions[0], positions[-1], bar.update)
    return job, bool(todo)


def evolve(
    ds_series: Any,
    *,
    output: str | os.PathLike[str] | None = None,
    species: Sequence[Species] | None = None,
    injection: Injection | None = ThermalLeakage(),  # noqa: B008 (frozen)
    plasma: Plasma = Plasma(),  # noqa: B008 (frozen)
    max_level: int | None = None,
    region: Any = None,
    progress: bool = True,
    keep: Sequence[int] | slice | None = None,
    overwrite: bool = False,
) -> Run:
    """Follow cosmic rays through a series of snapshots, and return it with their fields added.

    Parameters
    ----------
    ds_series
        A yt ``DatasetSeries`` or simulation, a glob, or a list of paths or datasets, in any order.
    output
        The folder for the results. The same call on the same folder resumes or extends the run.
        ``None`` is a temporary folder that lives as long as the results are in use.
    species
        ``Protons``, ``PrimaryElectrons`` and ``SecondaryElectrons``. ``None`` is all three.
    injection
        What shocks do. With ``None`` they only compress.
    plasma
        The gas's composition and magnetic field, and the fields to read it from.
    max_level
        The finest level to follow. ``None`` is all.
    region
        A yt region, or a pair of corners, to which the run is restricted.
    progress
        Whether to show a progress bar.
    keep
        The positions, in time order, of the snapshots whose results are stored. The last always is.
    overwrite
        Whether to replace what ``output`` holds of an earlier run.
    """
    settings = Settings(check_species(species), injection, plasma, max_level)
    if not isinstance(output, str | os.PathLike | None):
        raise SettingsError(f"output must be a folder's path or None, but is {output!r}.")
    job, worked = execute(
        lambda: Series.of(ds_series, plasma.redshift),
        settings,
        region,
        output,
        keep,
        overwrite,
        progress,
    )
    run = run_of(job.folder, job.entries, job.settings)
    if worked and job.communicator.rank == 0:
        cadence.warn(run.cadence)
    return run
