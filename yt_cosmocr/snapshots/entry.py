"""One snapshot of a user's series, and how to open it."""

import glob
import os
import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import yt
from yt.data_objects.static_output import Dataset
from yt.data_objects.time_series import DatasetSeries

from yt_cosmocr.errors import SnapshotError
from yt_cosmocr.snapshots import loading
from yt_cosmocr.snapshots.failures import naming
from yt_cosmocr.snapshots.setup_function import run_setup
from yt_cosmocr.snapshots.snapshot import Epoch


def is_in_memory(ds: Any) -> bool:
    return str(ds.dataset_type).startswith("stream")


def users_own(method: Any) -> Any:
    """Return a series' loader or setup function as it was before a run wrapped it."""
    return getattr(method, "users_own", method)


@dataclass
class Entry:
    """One snapshot. Those given by path are opened when needed and then let go."""

    epoch: Epoch
    path: str | None  # None for a dataset that exists only in memory
    load_arguments: dict[str, Any]
    dataset: Any = None  # the user's own object, if they passed one
    series: Any = None  # the user's own series, whose setup function must run
    listed_as: Any = None  # the path as that series has it
    # Such as gamma. If they are given, the dataset gets them; else they are noted when it opens.
    attributes: dict[str, Any] | None = None

    _alive: Callable[[], Any] = lambda: None

    @property
    def has_setup_function(self) -> bool:
        if self.series is None:
            return False
        # A series that was given none has one of yt's, which does nothing.
        module = getattr(users_own(self.series._setup_function), "__module__", None)
        return module != DatasetSeries.__module__

    def open(self) -> Any:
        """Return the dataset. While it is in use, the same one is given again."""
        ds = self._alive() if self.dataset is None else self.dataset
        if ds is None:
            ds = self._load()
            self._alive = weakref.ref(ds)
        if self.attributes is None:
            self.attributes = loading.attributes_of(ds)
        return ds

    def _load(self) -> Any:
        with naming(self.epoch.name, path=self.path), loading.unshared():
            if self.series is None:
                ds = yt.load(self.path, **self.load_arguments)
                loading.restore_attributes(ds, self.attributes or {})
            else:
                ds = users_own(self.series._load)(self.path, **self.load_arguments)
        if self.has_setup_function:
            run_setup(users_own(self.series._setup_function), ds)
        return ds


def expand(pattern: str | os.PathLike[str]) -> list[str]:
    """Return the paths that a glob, or a plain path, stands for."""
    pattern = os.path.expanduser(os.fspath(pattern))
    paths = [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern))
    if not paths:
        raise SnapshotError(f"There are no snapshots: no file matches {pattern!r}.")
    return paths


def items_of(ds_series: Any) -> list[Any]:
    """Return the paths or datasets of a series, in any form that ``evolve`` takes."""
    if isinstance(ds_series, str | os.PathLike):
        return expand(ds_series)
    if isinstance(ds_series, DatasetSeries):
        if not hasattr(ds_series, "kwargs") or not hasattr(ds_series, "_setup_function"):
            ds_series.get_time_series()  # a simulation whose outputs are not listed yet
        return list(ds_series.outputs)
    if isinstance(ds_series, Dataset):
        return [ds_series]
    if not isinstance(ds_series, Iterable):
        raise SnapshotError(
            "ds_series must be a yt DatasetSeries, a glob, or a list of paths or datasets, "
            f"but is {ds_series!r}."
        )
    return list(ds_series)


def entry_of(item: Any, ds_series: Any = None, position: int = 0) -> Entry:
    """Return an entry whose epoch holds only its name."""
    if isinstance(item, Dataset):
        if is_in_memory(item):
            return Entry(Epoch(f"{item} (number {position})", 0, 0), None, {}, item)
        path = os.path.abspath(item.parameter_filename)
        return Entry(Epoch(str(item), 0, 0), path, loading.arguments_of(item), item)
    if not isinstance(item, str | os.PathLike):
        raise SnapshotError(f"ds_series holds {item!r}, which is neither a path nor a yt dataset.")
    path = os.path.expanduser(os.fspath(item))
    entry = Entry(Epoch(os.path.basename(path), 0, 0), path, {})
    if isinstance(ds_series, DatasetSeries):
        entry.series = ds_series
        entry.listed_as = item
        entry.load_arguments = dict(ds_series.kwargs)
    return entry
