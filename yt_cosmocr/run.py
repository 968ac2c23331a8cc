"""A run's results, as a yt series of the user's own datasets."""

import collections
import dataclasses
import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import unyt
from yt.data_objects.time_series import DatasetSeries
from yt.utilities.object_registries import simulation_time_series_registry

from yt_cosmocr.errors import SettingsError, SnapshotError, StoreError
from yt_cosmocr.fields import moments, registry
from yt_cosmocr.fields.spectrum import Spectrum, spectrum_of_container
from yt_cosmocr.fields.stored import Stored
from yt_cosmocr.physics.constants import MYR
from yt_cosmocr.physics.species import Species
from yt_cosmocr.settings import Settings, rebuild
from yt_cosmocr.snapshots import frame, identity
from yt_cosmocr.snapshots.entry import Entry, entry_of
from yt_cosmocr.snapshots.gas_fields import GasFields
from yt_cosmocr.snapshots.reader import Reader
from yt_cosmocr.snapshots.series import (
    difference,
    entries_of,
    epoch_of,
    is_stored_time,
)
from yt_cosmocr.snapshots.snapshot import Epoch
from yt_cosmocr.store.folder import Folder
from yt_cosmocr.store.result import NewerFormatError, Result


@dataclasses.dataclass
class _Item:
    """A result and, if it is known, its snapshot. ``trusted`` if that need not be compared."""

    result: Result
    entry: Entry | None = None
    trusted: bool = False

    @property
    def output(self) -> Any:
        if self.entry is None:
            return str(self.result.path)
        return self.entry.path if self.entry.dataset is None else self.entry.dataset


def _mismatch(result: Result, ds: Any) -> str | None:
    """Say how a dataset's gas differs from the snapshot behind a result, if it does."""
    record, entry = result.record, entry_of(ds)
    stored, settings = record["snapshot"], record["settings"]
    signature = identity.signature(entry.path, entry.load_arguments)
    if signature is not None and signature == stored["signature"]:
        return None
    reader = Reader(result.domain, rebuild(settings["plasma"]), settings["max_level"])
    box = rebuild(settings["region"]) or ((0, 0, 0), result.domain.shape)
    found = reader.fingerprint(ds, epoch_of(ds, str(ds)), box)
    changed = identity.differing(stored["fingerprint"], found)
    return f"it differs in {', '.join(changed)}" if changed else None


class Run(DatasetSeries):
    """The snapshots whose results were kept, in time order. Made by ``evolve`` and ``load``."""

    def __new__(cls, *args: Any, **kwargs: Any) -> "Run":
        return object.__new__(cls)

    def __init__(
        self,
        folder: Folder,
        history: list[_Item],
        settings: Settings | None,
        part: list[_Item] | None = None,
    ) -> None:
        kept = [item for item in history if (_readable(item.result) or {"kept": True})["kept"]]
        self._items = kept if part is None else part
        super().__init__([item.output for item in self._items])
        self._folder, self._history, self._settings = folder, history, settings
        # yt's containers do not keep their dataset alive, so run[-1].all_data() needs this.
        self._recent: collections.deque[Any] = collections.deque(maxlen=2)

    def __repr__(self) -> str:
        return f"<yt_cosmocr.Run of {len(self)} snapshots in {self.path}>"

    @property
    def path(self) -> Path:
        """The folder of the results."""
        return self._folder.path

    @property
    def settings(self) -> dict[str, Any]:
        """The settings, as they are stored."""
        return _latest(self._history)["settings"]

    @property
    def budget(self) -> dict[str, dict[str, tuple[float, unyt.unyt_quantity]]]:
        """The number and energy of each species by cause, up to the last snapshot."""
        result = self._items[-1].result
        result.verify()
        return {
            species: {name: (n, unyt.unyt_quantity(e, "erg")) for name, (n, e) in entries.items()}
            for species, entries in result.record["budget"].items()
        }

    @property
    def cadence(self) -> list[dict[str, Any]]:
        """For each interval, how far gas and fronts moved and how much fluxes were corrected."""
        records = [item.result.record for item in self._history]
        return [
            {
                "start": earlier["snapshot"]["name"],
                "end": later["snapshot"]["name"],
                **later["cadence"],
            }
            for earlier, later in itertools.pairwise(records)
            if later["cadence"]
        ]

    def _add_fields(self, item: _Item, ds: Any, prefix: str = "") -> Any:
        current = registry.attachments(ds).get(prefix)
        if current is None or current.stored.result is not item.result:
            stored = Stored.of(item.result, self._settings.species if self._settings else None)
            try:
                has_gas = bool(GasFields(ds, stored.plasma))
            except SnapshotError:  # fields of the user's own that are not defined this time
                has_gas = False
            registry.replace(ds, stored, prefix).add(ds, list(moments.definitions(stored, has_gas)))
        return ds

    def _open(self, item: _Item) -> Any:
        stored = item.result.record["snapshot"]
        if item.entry is None:
            where = f"is no longer at {stored['path']}" if stored["path"] else "was only in memory"
            raise StoreError(
                f"The snapshot {stored['name']} {where}. Pass the snapshots to "
                "yt_cosmocr.load(output, snapshots), or load one and call run.attach(ds)."
            )
        ds = item.entry.open()
        if not item.trusted:
            self._item_of(ds, [item])
            item.trusted = True
        self._recent.append(ds)
        return self._add_fields(item, ds)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            return Run(self._folder, self._history, self._settings, self._items[key])
        return self._open(self._items[key])

    def _load(self, output_fn: str, **kwargs: Any) -> Any:
        return self[self._pre_outputs.index(output_fn)]

    def piter(self, *args: Any, **kwargs: Any) -> Iterator[Any]:
        for item in self._items:  # yt hands out datasets that are open without asking for them
            if item.entry is not None and item.entry.dataset is not None:
                self._open(item)
        return super().piter(*args, **kwargs)

    def _item_of(self, ds: Any, items: list[_Item]) -> _Item:
        """Return the item that a dataset is the snapshot of."""
        if not hasattr(ds, "current_time"):
            raise SettingsError(f"A yt dataset is needed, but got {ds!r}.")
        for attachment in registry.attachments(ds).values():
            for item in items:
                if attachment.stored.result is item.result:
                    return item
        record, time = _latest(self._history), float(ds.current_time.to("s"))
        cause = difference(Result.domain_of(record), record["cosmology"], ds)
        times = {
            k: r["snapshot"]["time"]
            for k, item in enumerate(items)
            if (r := _readable(item.result))
        }
        for k in [] if cause else sorted(times, key=lambda k: abs(times[k] - time)):
            if not is_stored_time(times[k], time):
                nearest = f"the nearest is at {times[k] / MYR:.8g} Myr"
                cause = (
                    cause or f"no result is stored for its time, {time / MYR:.8g} Myr; {nearest}"
                )
                break
            if (cause := _mismatch(items[k].result, ds)) is None:
                return items[k]
        raise SnapshotError(f"{ds} is not a snapshot of the run in {self.path}: {cause}.")

    def attach(self, ds: Any, prefix: str = "") -> Any:
        """Add the run's fields to one of its snapshots that was loaded separately, and return it.

        With ``prefix="b_"`` they are named ``b_cr_pressure`` and so on, beside another run's.
        """
        if not isinstance(prefix, str):
            raise SettingsError(f"prefix must be a string, but is {prefix!r}.")
        return self._add_fields(self._item_of(ds, self._items), ds, prefix)

    def spectrum(self, where: Any, species: str | Species = "proton") -> Spectrum:
        """Return a species' spectrum in any yt data object, or at a point of the last snapshot."""
        if not hasattr(where, "ds"):
            ds = self[-1]
            where = ds.point(frame.position(ds, where, "where"))
        result = self._item_of(where.ds, self._items).result
        attached = [a for a in registry.attachments(where.ds).values() if a.stored.result is result]
        attachment = attached[0] if attached else registry.Attachment(Stored.of(result), "")
        return spectrum_of_container(attachment.stored, attachment.species(species), where)


# yt takes every subclass of DatasetSeries for a simulation type, named after the class.
simulation_time_series_registry.pop(Run.__name__[:-1], None)


def _readable(result: Result) -> dict[str, Any] | None:
    """Return a result's record, or None if it is damaged. That is reported when it is used."""
    try:
        return result.record
    except NewerFormatError:
        raise
    except StoreError:
        return None


def _latest(history: list[_Item]) -> dict[str, Any]:
    records = (_readable(item.result) for item in reversed(history))
    return next(filter(None, records), None) or history[-1].result.record


def results_of(run: Run) -> list[Result]:
    """Return the result of every snapshot so far, whether or not its spectra were kept."""
    return [item.result for item in run._history]


def recipe_of(run: Run) -> tuple[list[Entry], Settings, Result]:
    """Return what it takes to repeat a run, and its last result."""
    entries = [dataclasses.replace(item.entry) for item in run._history if item.entry]
    if len(entries) < len(run._history):
        raise StoreError(
            "Not all of the run's snapshots are at hand. Pass them to yt_cosmocr.load."
        )
    return entries, run._settings or Settings.from_plain(run.settings), run._history[-1].result


def run_of(folder: Folder, entries: list[Entry], settings: Settings) -> Run:
    """Return the run that ``evolve`` has just made, and give its fields to the user's series."""
    history = [_Item(folder.result(k), entry, trusted=True) for k, entry in enumerate(entries)]
    run = Run(folder, history, settings)
    items = {k: item for k, item in enumerate(history) if item.result.record["kept"]}
    for position, entry in enumerate(entries):
        if position not in items and (ds := entry.dataset) is not None:
            registry.detach(ds, "")  # an earlier run's fields must not pass for this one's
    for position, item in items.items():
        if (ds := entries[position].dataset) is not None:
            run._add_fields(item, ds)
    if (series := entries[0].series) is not None:
        setup = getattr(series._setup_function, "users_own", series._setup_function)
        by_path = {entries[position].path: item for position, item in items.items()}

        def add_fields(ds: Any) -> None:
            setup(ds)
            if item := by_path.get(os.path.abspath(ds.parameter_filename)):
                run._add_fields(item, ds)

        add_fields.users_own = setup  # type: ignore[attr-defined]
        series._setup_function = add_fields
    return run


def _stored_entry(folder: Folder, stored: dict[str, Any]) -> Entry | None:
    if stored["path"] is None:
        return None
    # Snapshots that were moved along with the results are found from the folder.
    for path in (stored["path"], os.path.normpath(folder.path / stored["relative_path"])):
        if os.path.exists(path):
            return Entry(
                Epoch(stored["name"], stored["time"], stored["redshift"]),
                path,
                Entry.arguments_from(stored["load_arguments"]),
            )
    return None


def load(output: str | os.PathLike[str], snapshots: Any = None) -> Run:
    """Open the results in a folder, also those of a run that is still going.

    ``snapshots``, in any form that ``evolve`` takes, says where they are now if they have moved.
    """
    folder = Folder(output)
    if not (positions := folder.positions()):
        raise StoreError(f"{folder.path} holds no results of yt_cosmocr.")
    history = [_Item(folder.result(position)) for position in range(max(positions) + 1)]
    given = [] if snapshots is None else entries_of(snapshots)
    for item in history:
        if record := _readable(item.result):
            stored = record["snapshot"]
            same = [e for e in given if is_stored_time(stored["time"], e.epoch.time)]
            same.sort(key=lambda entry: entry.epoch.name != stored["name"])
            item.entry = same[0] if same else _stored_entry(folder, stored)
    _latest(history)
    return Run(folder, history, None)
