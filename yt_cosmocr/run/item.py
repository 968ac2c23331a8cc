"""One result with its snapshot, and the dataset that has the fields of both."""

import warnings
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from yt_cosmocr.errors import SnapshotError, StoreError
from yt_cosmocr.fields import moments, registry
from yt_cosmocr.fields.stored import Stored
from yt_cosmocr.physics.species import Species
from yt_cosmocr.run import copies, matching
from yt_cosmocr.snapshots.entry import Entry
from yt_cosmocr.snapshots.gas_fields import GasFields
from yt_cosmocr.snapshots.series import difference
from yt_cosmocr.snapshots.setup_function import add_postponed_fields
from yt_cosmocr.store.result import Result

# The datasets that runs have given out. A later run leaves their fields alone.
GIVEN_OUT: "weakref.WeakSet[Any]" = weakref.WeakSet()
_LOAD_AS_BEFORE = (
    " Either its files have changed, or it cannot be reopened as it was loaded, since setup "
    "functions and fields of your own are not stored. Load the snapshots as you did for evolve, "
    "and pass them to yt_cosmocr.load(output, snapshots)."
)


def remove_fields(ds: Any, prefix: str) -> None:
    """Take any run's fields under a prefix from a dataset, and not from its copies."""
    if prefix not in registry.attachments(ds):
        return
    copies.separate(ds)
    registry.detach(ds, prefix)
    # yt keeps values on grids and in ds.r, also of fields that the user derives from the run's.
    on_disk = set(ds.field_list)
    for holder in [*getattr(ds.index, "grids", ()), ds.r.all_data]:
        for name in set(holder.field_data) - on_disk:
            del holder.field_data[name]


@dataclass
class Item:
    """A result and, if it is known where that is, its snapshot."""

    result: Result
    entry: Entry | None = None
    species: list[Species] | None = None  # the user's own, whose losses are not stored
    compared: bool = False  # whether the snapshot is known to be the result's
    reopened: bool = False  # whether the entry was made from the record

    _given_out: Callable[[], Any] = lambda: None  # a weak reference to what open() returned
    _copy: Any = None  # of the user's own dataset; held so that it keeps the fields added to it

    @property
    def output(self) -> Any:
        """What stands for the snapshot in a yt series."""
        if self.entry is None:
            return str(self.result.path)
        return self.entry.path if self.entry.dataset is None else self.entry.dataset

    def is_on(self, ds: Any, prefix: str) -> bool:
        """Return whether a dataset has this result's fields under a prefix."""
        attachment = registry.attachments(ds).get(prefix)
        return attachment is not None and attachment.stored.result is self.result

    def add_fields(self, ds: Any, prefix: str = "") -> None:
        """Give a dataset this result's fields, in place of any others under the prefix."""
        if self.is_on(ds, prefix):
            return
        stored = Stored.of(self.result, self.species)
        try:
            has_gas = bool(GasFields(ds, stored.plasma))
        except SnapshotError:  # fields of the user's own that are not defined this time
            has_gas = False
        remove_fields(ds, prefix)
        registry.replace(ds, stored, prefix).add(ds, list(moments.definitions(stored, has_gas)))
        add_postponed_fields(ds)

    def snapshot(self) -> Any:
        """Return the snapshot's dataset, whatever fields it has."""
        if self.entry is not None:
            return self._given_out() or self.entry.open()
        stored = self.result.record["snapshot"]
        where = f"is no longer at {stored['path']}" if stored["path"] else "was only in memory"
        raise StoreError(
            f"The snapshot {stored['name']} {where}. Pass the snapshots to "
            "yt_cosmocr.load(output, snapshots), or load one and call run.attach(ds)."
        )

    def check(self, ds: Any) -> None:
        """Refuse a dataset that is not the snapshot, unless that is known already."""
        assert self.entry is not None
        record = self.result.record
        users_own = self.entry.dataset is not None
        if self.compared and (
            users_own
            or ds is self._given_out()
            or matching.files_unchanged(record["snapshot"], self.entry.path)
        ):
            return
        cause = difference(self.result.domain, record["cosmology"], ds)
        if cause := cause or matching.mismatch(self.result, ds):
            advice = _LOAD_AS_BEFORE if self.reopened else ""
            folder = self.result.path.parent
            raise SnapshotError(f"{ds} is not a snapshot of the run in {folder}: {cause}.{advice}")
        if self.reopened and record["snapshot"].get("setup_function"):
            warnings.warn(
                "The run's series had a setup_function, which is not stored and has not been "
                "called. To have it, pass the series to yt_cosmocr.load(output, snapshots).",
                stacklevel=4,
            )
        if users_own and ds not in GIVEN_OUT:
            self.add_fields(ds)
        self.compared = True

    def open(self) -> Any:
        """Return a dataset that has this result's fields, and keeps them whatever runs follow.

        So it is never the user's own object, which has the fields of the latest run made from it.
        """
        ds = self.snapshot()
        self.check(ds)
        assert self.entry is not None
        if ds is self.entry.dataset:
            ds = self._copy = copies.copy_of(ds)
            if self.is_on(ds, ""):
                copies.share_fields(ds, self.entry.dataset)
        elif ds in GIVEN_OUT and not self.is_on(ds, ""):
            ds = copies.copy_of(ds)
        self.add_fields(ds)
        GIVEN_OUT.add(ds)
        self._given_out = weakref.ref(ds)
        return ds
