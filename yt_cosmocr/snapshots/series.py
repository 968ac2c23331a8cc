"""A user's series of snapshots: opened lazily, checked, and sorted by time."""

import os
from typing import Any

import numpy as np
from yt.data_objects.static_output import ParticleDataset

from yt_cosmocr.errors import SnapshotError
from yt_cosmocr.mesh.domain import Domain
from yt_cosmocr.snapshots import frame
from yt_cosmocr.snapshots.entry import Entry, entry_of, items_of
from yt_cosmocr.snapshots.periodicity import per_axis
from yt_cosmocr.snapshots.reader import naming
from yt_cosmocr.snapshots.snapshot import Epoch

# Times closer than this share of their size are the same time.
SAME_TIME = 1e-12
# So many datasets stay open from the first look at them until they are read.
MAX_OPEN = 32


def cosmology_of(ds: Any) -> list[float] | None:
    if not ds.cosmological_simulation:
        return None
    return [float(ds.omega_matter), float(ds.omega_lambda), float(ds.hubble_constant)]


def _check_kind(ds: Any) -> None:
    if str(ds.geometry) != "cartesian":
        raise SnapshotError(f"its geometry is {ds.geometry}, and only Cartesian grids are handled")
    index = ds._index_class.__mro__
    if isinstance(ds, ParticleDataset) or any("Particle" in kind.__name__ for kind in index):
        raise SnapshotError(
            "it holds only particles, and gas on a grid is needed. Deposit SPH data with "
            "ds.arbitrary_grid and pass the result through yt.load_uniform_grid"
        )
    if any("Unstructured" in kind.__name__ for kind in index):
        raise SnapshotError("its mesh is unstructured or stretched, and regular cells are needed")
    units = [float(getattr(ds, f"{name}_unit").in_cgs()) for name in ("length", "mass", "time")]
    # yt takes missing units to be cgs. A real cgs simulation is far wider than a thousand km.
    if units == [1.0, 1.0, 1.0] and float(ds.domain_width.to("cm").max()) < 1e8:
        raise SnapshotError(
            "it has no physical units: yt takes its box to be "
            f"{float(ds.domain_width.to('cm').max()):g} cm wide. Load it with units_override="
            "{'length_unit': (1, 'Mpc'), 'time_unit': (1, 'Gyr'), 'mass_unit': (1e13, 'Msun')}, "
            "with your own values"
        )


def difference(domain: Domain, cosmology: list[float] | None, ds: Any) -> str | None:
    """Say how a dataset's box differs from a given one, if it does."""
    own, own_cosmology = frame.domain_of(ds), cosmology_of(ds)
    if (own.shape, own.axes) != (domain.shape, domain.axes):
        shape = np.array(domain.shape)[np.argsort(domain.axes)]
        return f"its root grid is {ds.domain_dimensions.tolist()}, not {shape.tolist()}"
    if (own_cosmology is None) != (cosmology is None) or not np.allclose(
        own_cosmology or 0, cosmology or 0, rtol=1e-4
    ):
        return f"its cosmology (Omega_m, Omega_Lambda, h) is {own_cosmology}, not {cosmology}"
    if not np.allclose(own.width, domain.width, rtol=1e-4, atol=0):
        widths = [", ".join(f"{w:.5g}" for w in box.width) for box in (own, domain)]
        return f"its domain is ({widths[0]}) comoving cm wide, not ({widths[1]})"
    return None


def epoch_of(ds: Any, name: str, redshift: float | None = None) -> Epoch:
    """``redshift`` is that of the CMB in a box that does not expand."""
    time = float(ds.current_time.to("s"))
    if not np.isfinite(time):
        raise SnapshotError(f"its time is {time}")
    if not ds.cosmological_simulation:
        return Epoch(name, time, redshift or 0.0)
    own = float(ds.current_redshift)
    matter, dark = float(ds.omega_matter), float(ds.omega_lambda)
    hubble = float(np.sqrt(matter * (1 + own) ** 3 + (1 - matter - dark) * (1 + own) ** 2 + dark))
    return Epoch(name, time, own, frame.scale_factor(ds), hubble)


def entries_of(ds_series: Any) -> list[Entry]:
    """Return an entry with its time for each snapshot, with no further checks."""
    entries = [entry_of(item, ds_series, k) for k, item in enumerate(items_of(ds_series))]
    for entry in entries:
        entry.epoch = epoch_of(entry.open(), entry.epoch.name)
    return entries


class Series:
    """The snapshots in time order, and the box that they share."""

    @classmethod
    def of(cls, ds_series: Any, redshift: float | None, periodic: Any = None) -> "Series":
        entries = [entry_of(item, ds_series, k) for k, item in enumerate(items_of(ds_series))]
        return cls(entries, redshift, periodic)

    def __init__(self, entries: list[Entry], redshift: float | None, periodic: Any = None) -> None:
        if len(entries) < 2:
            count = "is only one snapshot" if entries else "are no snapshots"
            raise SnapshotError(f"There {count}. Evolving needs at least two, at different times.")
        self.entries = entries
        opened: list[Any] = []
        for entry in self.entries:
            ds = entry.open()
            opened += [ds] * (len(opened) < MAX_OPEN)
            with naming(entry.epoch.name):
                _check_kind(ds)
                if entry.path is not None:  # yt may have found it in its data folder
                    entry.path = os.path.abspath(ds.parameter_filename)
                entry.epoch = epoch_of(ds, entry.epoch.name, redshift)
                corner = ds.domain_left_edge.to_value("cm") / frame.scale_factor(ds)
                if entry is self.entries[0]:
                    self.domain, self.cosmology = frame.domain_of(ds), cosmology_of(ds)
                    first_corner = corner
                mismatch = difference(self.domain, self.cosmology, ds)
                if not np.allclose(corner, first_corner, 1e-4, 1e-6 * max(self.domain.width)):
                    mismatch = mismatch or "its domain starts at another corner"
                if periodic is None and frame.domain_of(ds).periodic != self.domain.periodic:
                    mismatch = mismatch or "its domain is periodic along other axes"
                if mismatch:
                    first = self.entries[0].epoch.name
                    raise SnapshotError(f"it does not belong with {first}: {mismatch}")
        if periodic is not None:
            self.domain = frame.domain_of(ds, per_axis(periodic, ds.dimensionality))
        self.entries.sort(key=lambda entry: (entry.epoch.time, entry.path or ""))
        self.still_open = {k: e.open() for k, e in enumerate(self.entries) if e._alive() in opened}
        if same_time(self.entries[0].epoch, self.entries[-1].epoch):
            raise SnapshotError(
                "All snapshots have the same time. Evolving needs at least two different times; "
                "for data in memory, set sim_time."
            )


def same_time(one: Epoch, other: Epoch) -> bool:
    return abs(one.time - other.time) <= SAME_TIME * max(abs(one.time), abs(other.time))
