"""The series that ``evolve`` and ``load`` return."""

import collections
import dataclasses
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import unyt
from yt.data_objects.time_series import DatasetSeries
from yt.utilities.object_registries import simulation_time_series_registry

from yt_cosmocr.errors import SettingsError, SnapshotError, StoreError
from yt_cosmocr.fields import registry
from yt_cosmocr.fields.spectrum import Spectrum, spectrum_of_container
from yt_cosmocr.fields.stored import Stored
from yt_cosmocr.physics.constants import MYR
from yt_cosmocr.physics.species import Species
from yt_cosmocr.run import matching
from yt_cosmocr.run.item import Item
from yt_cosmocr.settings import Settings
from yt_cosmocr.snapshots import frame
from yt_cosmocr.snapshots.entry import Entry
from yt_cosmocr.snapshots.identity import is_stored_time
from yt_cosmocr.snapshots.series import difference, epoch_of
from yt_cosmocr.store.folder import Folder
from yt_cosmocr.store.result import Record, Result


def _is_kept(item: Item) -> bool:
    record = item.result.readable_record
    return record is None or record["kept"]


class Run(DatasetSeries):
    """The snapshots whose results were kept, in time order, with the cosmic rays' fields.

    It is made by :func:`evolve` and :func:`load`, and is indexed, sliced and iterated like any yt
    series. A dataset that it gives keeps this run's fields, whatever runs are made later.
    """

    def __new__(cls, *args: Any, **kwargs: Any) -> "Run":
        return object.__new__(cls)

    def __init__(
        self,
        folder: Folder,
        history: list[Item],
        settings: Settings | None,
        part: list[Item] | None = None,
    ) -> None:
        self._items = list(filter(_is_kept, history)) if part is None else part
        super().__init__([item.output for item in self._items])
        self._folder = folder
        self._history = history
        self._settings = settings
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
        return latest_record(self._history)["settings"]

    @property
    def budget(self) -> dict[str, dict[str, tuple[float, unyt.unyt_quantity]]]:
        """The number and energy (erg) of each species by cause, up to the last snapshot."""
        result = self._items[-1].result
        result.verify()
        return {
            species: {name: (n, unyt.unyt_quantity(e, "erg")) for name, (n, e) in entries.items()}
            for species, entries in result.record["budget"].items()
        }

    @property
    def cadence(self) -> list[dict[str, Any]]:
        """For each interval, how far gas and shocks moved and how much fluxes were corrected."""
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

    def _open(self, item: Item) -> Any:
        ds = item.open()
        self._recent.append(ds)
        return ds

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            return Run(self._folder, self._history, self._settings, self._items[key])
        return self._open(self._items[key])

    def _load(self, output_fn: str, **kwargs: Any) -> Any:
        return self[self._pre_outputs.index(output_fn)]

    def piter(self, *args: Any, **kwargs: Any) -> Iterator[Any]:
        """Iterate in parallel, with the arguments of yt's ``DatasetSeries.piter``."""
        for k, item in enumerate(self._items):
            if item.entry is not None and item.entry.dataset is not None:
                self._pre_outputs[k] = self._open(item)  # yt gives these out without asking
        return super().piter(*args, **kwargs)

    def _item_of(self, ds: Any) -> Item:
        """Return the item that a dataset is the snapshot of."""
        if not hasattr(ds, "current_time"):
            raise SettingsError(f"A yt dataset is needed, but got {ds!r}.")
        for prefix, item in itertools.product(registry.attachments(ds), self._items):
            if item.is_on(ds, prefix):
                return item
        time = epoch_of(ds, str(ds)).time
        latest = latest_record(self._history)
        cause = difference(Result.domain_of(latest), latest["cosmology"], ds)
        if cause is None:
            readable = [item for item in self._items if item.result.readable_record]
            times = [item.result.record["snapshot"]["time"] for item in readable]
            cause = f"no result is stored for its time, {time / MYR:.8g} Myr"
            if times:
                nearest = min(times, key=lambda stored: abs(stored - time))
                cause += f"; the nearest is at {nearest / MYR:.8g} Myr"
            for item, stored in zip(readable, times, strict=True):
                if is_stored_time(stored, time):
                    cause = matching.mismatch(item.result, ds)
                    if cause is None:
                        return item
        raise SnapshotError(f"{ds} is not a snapshot of the run in {self.path}: {cause}.")

    def attach(self, ds: Any, prefix: str = "") -> Any:
        """Add the run's fields to one of its snapshots that was loaded separately.

        The dataset's gas is read, and compared with that from which the result was made.

        Parameters
        ----------
        ds : yt dataset
            One of the run's snapshots.
        prefix : str, default ""
            With ``"b_"`` the fields are ``b_cr_pressure`` and so on, beside another run's. Fields
            that the dataset has under the same prefix are replaced.

        Returns
        -------
        yt dataset
            ``ds`` itself.

        Examples
        --------
        >>> import yt_cosmocr as cr
        >>> paths = cr.sample_series().outputs[-2:]
        >>> run = cr.evolve(paths, progress=False)
        >>> other = cr.evolve(paths, injection=cr.Ryu2019(), progress=False)
        >>> ds = other.attach(run[-1], prefix="ryu_")
        >>> bool(ds.r["gas", "ryu_cr_pressure"].sum() < ds.r["gas", "cr_pressure"].sum())
        True
        """
        if not isinstance(prefix, str):
            raise SettingsError(f"prefix must be a string, but is {prefix!r}.")
        self._item_of(ds).add_fields(ds, prefix)
        return ds

    def spectrum(self, where: Any, species: str | Species = "proton") -> Spectrum:
        """Return a species' momentum spectrum in a part of a snapshot.

        Parameters
        ----------
        where : yt data object, or a position
            Any data object of one of the run's snapshots. A position, such as
            ``([0.5, 0.5, 0.5], "code_length")``, is in the last snapshot.
        species : str, default "proton"
            Or ``"primary_electron"`` or ``"secondary_electron"``.

        Returns
        -------
        Spectrum
            The mean over the volume.

        Examples
        --------
        >>> import yt_cosmocr as cr
        >>> run = cr.evolve(cr.sample_series().outputs[-2:], progress=False)
        >>> len(run.spectrum(run[-1].all_data()).number_density)
        12
        """
        if not hasattr(where, "ds"):
            ds = self[-1]
            where = ds.point(frame.position(ds, where, "where"))
        result = self._item_of(where.ds).result
        attached = [a for a in registry.attachments(where.ds).values() if a.stored.result is result]
        attachment = attached[0] if attached else registry.Attachment(Stored.of(result), "")
        return spectrum_of_container(attachment.stored, attachment.species(species), where)


# yt takes every subclass of DatasetSeries for a simulation type, named after the class.
simulation_time_series_registry.pop(Run.__name__[:-1], None)


def latest_record(history: list[Item]) -> Record:
    """Return the last record that can be read, or raise the last result's error."""
    records = (item.result.readable_record for item in reversed(history))
    return next(filter(None, records), None) or history[-1].result.record


def results_of(run: Run) -> list[Result]:
    """Return the result of every snapshot so far, whether or not its spectra were kept."""
    return [item.result for item in run._history]


def inputs_of(run: Run) -> tuple[list[Entry], Settings]:
    """Return the snapshots and the settings with which to repeat a run."""
    entries = [dataclasses.replace(item.entry) for item in run._history if item.entry]
    if len(entries) < len(run._history):
        raise StoreError(
            "Not all of the run's snapshots are at hand. Pass them to yt_cosmocr.load."
        )
    return entries, run._settings or Settings.from_plain(run.settings)
