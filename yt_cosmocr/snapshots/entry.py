"""One snapshot of a user's series, and how to open it."""

import contextlib
import glob
import json
import os
import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import yt
from yt.data_objects.static_output import Dataset
from yt.data_objects.time_series import DatasetSeries

from yt_cosmocr.errors import SnapshotError
from yt_cosmocr.snapshots.reader import naming
from yt_cosmocr.snapshots.snapshot import Epoch


def is_in_memory(ds: Any) -> bool:
    return str(ds.dataset_type).startswith("stream")


def _plain_value(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return [value.tolist(), str(value.units)] if hasattr(value, "units") else value.tolist()
    raise TypeError


@dataclass
class Entry:
    """One snapshot. Those given by path are opened when needed and then let go."""

    epoch: Epoch
    path: str | None  # None for a dataset that exists only in memory
    load_arguments: dict[str, Any]
    dataset: Any = None  # the user's own object, if they passed one
    series: Any = None  # the user's own series, whose setup function must run

    _alive: Callable[[], Any] = lambda: None

    def plain_arguments(self) -> dict[str, Any]:
        """Return those arguments of yt.load that JSON can hold."""
        plain = {}
        for name, value in self.load_arguments.items():
            with contextlib.suppress(TypeError):
                plain[name] = json.loads(json.dumps(value, default=_plain_value))
        return plain

    @staticmethod
    def arguments_from(plain: dict[str, Any]) -> dict[str, Any]:
        units = (plain.get("units_override") or {}).items()
        override = {name: tuple(unit) if isinstance(unit, list) else unit for name, unit in units}
        return plain | {"units_override": override} if override else plain

    def open(self) -> Any:
        if self.dataset is not None:
            return self.dataset
        # While a dataset is in use, the same one is given again, with the fields added to it.
        if (ds := self._alive()) is None:
            self._alive = weakref.ref(ds := self._load())
        return ds

    def _load(self) -> Any:
        with naming(self.epoch.name):
            if self.series is not None:
                ds = self.series._load(self.path, **self.load_arguments)
                setup = self.series._setup_function
                getattr(setup, "users_own", setup)(ds)  # not an earlier run's
                return ds
            return yt.load(self.path, **self.load_arguments)


def expand(pattern: str | os.PathLike[str]) -> list[str]:
    """Return the paths that a glob, or a plain path, stands for."""
    pattern = os.path.expanduser(os.fspath(pattern))
    paths = [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern))
    if not paths:
        raise SnapshotError(f"There are no snapshots: no file matches {pattern!r}.")
    return paths


def items_of(ds_series: Any) -> list[Any]:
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
        units = {"units_override": item.units_override} if item.units_override else {}
        return Entry(Epoch(str(item), 0, 0), os.path.abspath(item.parameter_filename), units, item)
    if not isinstance(item, str | os.PathLike):
        raise SnapshotError(f"ds_series holds {item!r}, which is neither a path nor a yt dataset.")
    path = os.path.expanduser(os.fspath(item))
    entry = Entry(Epoch(os.path.basename(path), 0, 0), path, {})
    if isinstance(ds_series, DatasetSeries):
        entry.series = ds_series
        entry.load_arguments = dict(ds_series.kwargs)
    return entry
