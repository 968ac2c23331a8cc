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
from yt_cosmocr.errors import SettingsError, StoreError
from yt_cosmocr.gas import cadence
from yt_cosmocr.kernels import announcing_compilation
from yt_cosmocr.parallel.communicator import assemble
from yt_cosmocr.physics.injection import Injection, ThermalLeakage
from yt_cosmocr.physics.plasma import Plasma
from yt_cosmocr.physics.species import Species, check_species
from yt_cosmocr.run import Run, run_of
from yt_cosmocr.settings import Settings
from yt_cosmocr.snapshots import checks, frame
from yt_cosmocr.snapshots.failures import naming
from yt_cosmocr.snapshots.series import Series
from yt_cosmocr.store.folder import Folder

log = logging.getLogger("yt_cosmocr")

# In s. A kernel that returns would otherwise wait 5 ms for the reading thread to give up the GIL.
_SWITCH_INTERVAL = 5e-5


@dataclasses.dataclass(frozen=True)
class Storage:
    """Where and which results are stored: the arguments of ``evolve`` with these names."""

    output: str | os.PathLike[str] | None = None
    keep: Sequence[int] | slice | None = None
    overwrite: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.output, str | os.PathLike | None):
            raise SettingsError(f"output must be a folder's path or None, but is {self.output!r}.")
        if isinstance(self.overwrite, str):  # "no" would count as true
            raise SettingsError(f"overwrite must be True or False, but is {self.overwrite!r}.")


class _Bar(tqdm):
    """tqdm's own lock is shared with forked processes, and stays held if one is killed."""

    _lock = threading.RLock()
    monitor_interval = 0


@contextlib.contextmanager
def _undisturbed() -> Iterator[None]:
    """Hush yt's ten lines for each snapshot, and let kernels take turns with its reading."""
    level = yt.mylog.level
    hushed = ytcfg.get("yt", "suppress_stream_logging")
    interval = sys.getswitchinterval()
    if level == logging.INFO:
        yt.mylog.setLevel(logging.WARNING)
    ytcfg["yt", "suppress_stream_logging"] = True
    sys.setswitchinterval(min(interval, _SWITCH_INTERVAL))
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
    """Return the positions, among ``count``, whose spectra are stored."""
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
    domain = job.series.domain
    settings = job.settings
    kept = len(set(job.keep) & set(todo))
    root = np.array([np.prod(job.box[1], dtype=float)])  # a huge grid is refused before yt maps it
    resources.check_memory(root, job)
    in_memory = [k for k in todo if job.entries[k].path is None]
    for position in sorted({todo[0], todo[-1], *in_memory}):
        ds = job.pinned[position] = job.open(position)
        with naming(job.entries[position].epoch.name, path=job.entries[position].path):
            gas = job.reader(position).check_fields(ds)
    with naming(job.entries[todo[-1]].epoch.name, path=job.entries[todo[-1]].path):
        counts = resources.leaf_counts(ds, domain, job.box)
    memory = resources.check_memory(counts, job)
    disk = resources.check_disk(counts, domain.dim, settings, kept, job.folder.path)
    log.info("About %.3g GB of memory, and at most %.3g GB of disk", memory / 1e9, disk / 1e9)
    checks.review(
        job.series, settings.plasma, job.box, {k: job.pinned[k] for k in (todo[0], todo[-1])}
    )
    if not gas.has_magnetic_field and any(one.particle == "electron" for one in settings.species):
        log.warning(
            "The snapshots have no magnetic field, so it is taken as zero and electrons lose "
            "nothing to synchrotron radiation. Set one with Plasma(magnetic_field=...)."
        )


def _make_room(job: Job, todo: list[int], overwrite: bool) -> None:
    """Remove what is in the way, once it is known that the run can start."""
    if job.folder.read_only:
        raise StoreError(f"Cannot write results to {job.folder.path}: it is read-only.")
    _check(job, todo)
    if overwrite:
        job.folder.clear()
    job.folder.remove_partial_files()


def _prepare(job: Job, overwrite: bool, stack: contextlib.ExitStack) -> list[int]:
    """Return the positions to compute. The folder is locked until ``stack`` is closed."""
    job.communicator.on_root(lambda: stack.enter_context(job.folder.locked()))
    todo = list(range(len(job.entries))) if overwrite else resume.pending(job)
    if todo:
        job.communicator.on_root(lambda: _make_room(job, todo, overwrite))
    return todo


def execute(
    find_series: Callable[[], Series],
    settings: Settings,
    storage: Storage,
    *,
    region: Any = None,
    progress: bool,
) -> tuple[Job, bool]:
    """Bring a folder's results up to date. Return the job, and whether there was work to do."""
    communicator = assemble()
    with communicator.working(), _undisturbed(), contextlib.ExitStack() as stack:
        series = communicator.together(find_series)
        count = len(series.entries)
        if region is not None:
            box = communicator.together(
                lambda: frame.box_of(region, series.entries[-1].open(), series.domain)
            )
            settings = dataclasses.replace(settings, region=box)
        output = storage.output
        folder = communicator.temporary_folder() if output is None else Folder(output)
        job = communicator.together(
            lambda: Job(series, settings, folder, _kept(storage.keep, count), communicator)
        )
        progress = progress and communicator.rank == 0
        stack.enter_context(announcing_compilation(progress))
        todo = _prepare(job, storage.overwrite, stack)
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
    periodic: bool | Sequence[bool] | None = None,
) -> Run:
    """Follow cosmic rays through a series of snapshots, and return it with their fields added.

    Parameters
    ----------
    ds_series : yt series or simulation, glob, or list of paths or datasets
        The snapshots, in any order. A series or datasets of your own get the run's fields too.
    output : str or path, optional
        The folder for the results. The same call on the same folder resumes or extends the run,
        and is refused if the settings or the gas have changed. The default is a temporary folder
        that lives as long as the results are in use.
    species : list of species, optional
        Any of :class:`Protons`, :class:`PrimaryElectrons` and :class:`SecondaryElectrons`. The
        default is all three.
    injection : injection model or None, default ThermalLeakage()
        What shocks do. With ``None`` they only compress.
    plasma : Plasma, default Plasma()
        The gas's composition and magnetic field, and the fields to read it from.
    max_level : int, optional
        The finest level to follow, in the dataset's numbering. The default is all.
    region : yt region or sphere, or a pair of corners, optional
        The part of the box to follow. Corners have units, as in ``([0, 0, 0], "Mpc")``. Gas enters
        it with no cosmic rays, so leave a margin of all the gas that will fall in.
    progress : bool, default True
        Whether to show a progress bar.
    keep : list of int, or slice, optional
        The positions, in time order, of the snapshots whose results are stored. The default is
        all. The last always is, and what an earlier call has stored stays.
    overwrite : bool, default False
        Whether to replace what ``output`` holds of an earlier run.
    periodic : bool, or one bool for each axis, optional
        Whether gas that leaves by one face comes back by the opposite one. The default is what
        the snapshots say, with a warning where that is a guess.

    Returns
    -------
    Run
        The snapshots that were kept, with fields such as ``("gas", "cr_proton_pressure")``.

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> snapshots = cr.sample_series().outputs[-3:]
    >>> run = cr.evolve(snapshots, species=[cr.Protons()], keep=[-1], progress=False)
    >>> len(run)
    1
    >>> bool(run[-1].all_data()["gas", "cr_proton_pressure"].max() > 0)
    True
    """
    settings = Settings(check_species(species), injection, plasma, max_level)
    job, worked = execute(
        lambda: Series.of(ds_series, plasma.redshift, periodic),
        settings,
        Storage(output, keep, overwrite),
        region=region,
        progress=progress,
    )
    run = run_of(job.folder, job.entries, job.settings)
    if worked and job.communicator.rank == 0:
        cadence.warn(run.cadence)
    return run
