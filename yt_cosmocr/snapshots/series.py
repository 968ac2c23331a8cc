"""A user's series of snapshots: opened lazily, checked, and sorted by time."""

import dataclasses
import os
from typing import Any

import numpy as np
from yt.data_objects.static_output import ParticleDataset

from yt_cosmocr.errors import SnapshotError
from yt_cosmocr.mesh.domain import Domain
from yt_cosmocr.snapshots import frame, periodicity
from yt_cosmocr.snapshots.entry import Entry, entry_of, items_of
from yt_cosmocr.snapshots.failures import naming
from yt_cosmocr.snapshots.frontends import correct_units, frontend_of
from yt_cosmocr.snapshots.frontends.editing import code_unit
from yt_cosmocr.snapshots.frontends.frontend import Periodicity
from yt_cosmocr.snapshots.snapshot import Epoch

# Times closer than this fraction of their size are the same time.
SAME_TIME = 1e-12
# So many datasets stay open from the first look at them until they are read.
MAX_OPEN = 32
# Widths and cosmological parameters agree to this fraction, as text headers keep few digits.
SAME_BOX = 1e-4
# In cm. yt takes missing units to be cgs, and a real cgs simulation is wider than a thousand km.
MIN_CGS_WIDTH = 1e8

UNITS_ADVICE = (
    "Load it with units_override={'length_unit': (1, 'Mpc'), 'time_unit': (1, 'Gyr'), "
    "'mass_unit': (1e13, 'Msun')}, with your own values"
)


def cosmology_of(ds: Any) -> list[float] | None:
    """Return Omega_m, Omega_Lambda and h, or None if the box does not expand."""
    correct_units(ds)
    if not ds.cosmological_simulation:
        return None
    return [float(ds.omega_matter), float(ds.omega_lambda), float(ds.hubble_constant)]


def expansion_rate(redshift: Any, omega_matter: float, omega_lambda: float) -> Any:
    """Return H / H0 = sqrt(Omega_m (1 + z)^3 + Omega_k (1 + z)^2 + Omega_Lambda)."""
    curvature = 1 - omega_matter - omega_lambda
    return np.sqrt(
        omega_matter * (1 + redshift) ** 3 + curvature * (1 + redshift) ** 2 + omega_lambda
    )


def _check_kind(ds: Any) -> None:
    """Refuse a dataset that does not hold gas on a regular Cartesian grid, in physical units."""
    frontend = frontend_of(ds)
    if reason := frontend.refusal(ds):
        raise SnapshotError(f"this {frontend.name} output cannot be used: {reason}")
    if str(ds.geometry) != "cartesian":
        raise SnapshotError(f"its geometry is {ds.geometry}, and only Cartesian grids are handled")
    index = ds._index_class.__mro__
    if isinstance(ds, ParticleDataset) or any("Particle" in kind.__name__ for kind in index):
        raise SnapshotError(
            "it holds only particles, and gas on a grid is needed. Deposit SPH data with "
            "ds.arbitrary_grid and pass the result through yt.load_uniform_grid"
        )
    if any("Unstructured" in kind.__name__ for kind in index):
        raise SnapshotError(
            f"the mesh of this {ds.__class__.__name__} is unstructured or stretched, and regular "
            "cells are needed"
        )
    correct_units(ds)
    width = float(ds.domain_width.to("cm").max())
    # The unit of length is not asked about, as that of RAMSES is the box's width.
    if code_unit(ds, "mass") == code_unit(ds, "time") == 1 and width < MIN_CGS_WIDTH:
        raise SnapshotError(
            f"it has no physical units: yt takes its box to be {width:g} cm wide. {UNITS_ADVICE}"
        )


def difference(domain: Domain, cosmology: list[float] | None, ds: Any) -> str | None:
    """Say how a dataset's box differs from a given one, if it does."""
    own = frame.domain_of(ds)
    own_cosmology = cosmology_of(ds)
    if (own.shape, own.axes) != (domain.shape, domain.axes):
        shape = np.array(domain.shape)[np.argsort(domain.axes)]
        return f"its root grid is {ds.domain_dimensions.tolist()}, not {shape.tolist()}"
    if (own_cosmology is None) != (cosmology is None) or not np.allclose(
        own_cosmology or 0, cosmology or 0, rtol=SAME_BOX
    ):
        return f"its cosmology (Omega_m, Omega_Lambda, h) is {own_cosmology}, not {cosmology}"
    if not np.allclose(own.width, domain.width, rtol=SAME_BOX, atol=0):
        widths = [", ".join(f"{w:.5g}" for w in box.width) for box in (own, domain)]
        return f"its domain is ({widths[0]}) comoving cm wide, not ({widths[1]})"
    return None


def epoch_of(ds: Any, name: str, redshift: float | None = None) -> Epoch:
    """Return when a snapshot was taken. ``redshift`` is the CMB's in a box that does not expand."""
    correct_units(ds)
    time = float(ds.current_time.to("s"))
    if not np.isfinite(time):
        raise SnapshotError(f"its time is {time}")
    if not ds.cosmological_simulation:
        return Epoch(name, time, redshift or 0.0)
    own = float(ds.current_redshift)
    hubble = float(expansion_rate(own, float(ds.omega_matter), float(ds.omega_lambda)))
    return Epoch(name, time, own, frame.scale_factor(ds), hubble)


def entries_of(ds_series: Any) -> list[Entry]:
    """Return an entry with its time for each snapshot, with no further checks."""
    entries = [entry_of(item, ds_series, k) for k, item in enumerate(items_of(ds_series))]
    for entry in entries:
        entry.epoch = epoch_of(entry.open(), entry.epoch.name)
    return entries


class Series:
    """The snapshots in time order, and the box that they share.

    ``redshift`` is that of the CMB in a box that does not expand. ``periodic`` is one bool, one for
    each axis, or None for what the snapshots say. If they do not say, ``guessed_periodicity``
    tells in words what was taken and why.
    """

    @classmethod
    def of(cls, ds_series: Any, redshift: float | None, periodic: Any = None) -> "Series":
        entries = [entry_of(item, ds_series, k) for k, item in enumerate(items_of(ds_series))]
        return cls(entries, redshift, periodic)

    def __init__(self, entries: list[Entry], redshift: float | None, periodic: Any = None) -> None:
        if len(entries) < 2:
            count = "is only one snapshot" if entries else "are no snapshots"
            raise SnapshotError(f"There {count}. Evolving needs at least two, at different times.")
        self.entries = entries
        self.guessed_periodicity = ""
        opened: list[Any] = []
        for entry in self.entries:
            ds = entry.open()
            if len(opened) < MAX_OPEN:
                opened.append(ds)
            with naming(entry.epoch.name, path=entry.path):
                _check_kind(ds)
                if entry.path is not None:  # yt may have found it in its data folder
                    entry.path = os.path.abspath(ds.parameter_filename)
                entry.epoch = epoch_of(ds, entry.epoch.name, redshift)
                if periodic is None:
                    flags = periodicity.stated(ds)
                else:
                    flags = periodicity.per_axis(periodic, ds.dimensionality)
                if entry is self.entries[0]:
                    self.domain = frame.domain_of(ds, flags)
                    self.cosmology = cosmology_of(ds)
                    self._corner = _comoving_corner(ds)
                    self._is_stated = flags is not None
                self._check_box(ds, flags)
        self.entries.sort(key=lambda entry: (entry.epoch.time, entry.path or ""))
        if same_time(self.entries[0].epoch, self.entries[-1].epoch):
            raise SnapshotError(
                "All snapshots have the same time. Evolving needs at least two different times; "
                "for data in memory, set sim_time."
            )
        if not self._is_stated:
            self._guess_periodicity()
        self.still_open = {k: e.open() for k, e in enumerate(self.entries) if e._alive() in opened}

    def _check_box(self, ds: Any, periodic: Periodicity) -> None:
        """Refuse a dataset of another box. The first to state its periodicity sets the series'."""
        mismatch = difference(self.domain, self.cosmology, ds)
        tolerance = frame.EDGE_TOLERANCE * max(self.domain.width)
        if not np.allclose(_comoving_corner(ds), self._corner, SAME_BOX, tolerance):
            mismatch = mismatch or "its domain starts at another corner"
        if periodic is not None and not mismatch:
            own = frame.domain_of(ds, periodic).periodic
            if self._is_stated and own != self.domain.periodic:
                mismatch = "its domain is periodic along other axes"
            self.domain = dataclasses.replace(self.domain, periodic=own)
            self._is_stated = True
        if mismatch:
            raise SnapshotError(f"it does not belong with {self.entries[0].epoch.name}: {mismatch}")

    def _guess_periodicity(self) -> None:
        """Let the gas of the last snapshot decide, then that of the middle one, and then yt.

        The first snapshot is no evidence, as initial conditions need not join up in any box.
        """
        axes = self.domain.axes[: self.domain.dim]
        shown: dict[int, bool] = {}
        for position in sorted({len(self.entries) // 2, len(self.entries) - 1}, reverse=True):
            if len(shown) < len(axes):
                entry = self.entries[position]
                ds = entry.open()
                with naming(entry.epoch.name, path=entry.path):
                    shown = periodicity.shown_by_gas(ds) | shown
        flags = list(self.domain.periodic)
        words = []
        for k, axis in enumerate(axes):
            flags[k] = shown.get(axis, flags[k])
            reason = "from the gas at its faces" if axis in shown else "yt's guess"
            words.append(f"{'periodic' if flags[k] else 'open'} along {'xyz'[axis]} ({reason})")
        self.domain = dataclasses.replace(self.domain, periodic=tuple(flags))
        self.guessed_periodicity = ", ".join(words)


def _comoving_corner(ds: Any) -> np.ndarray:
    return ds.domain_left_edge.to_value("cm") / frame.scale_factor(ds)


def same_time(one: Epoch, other: Epoch) -> bool:
    return abs(one.time - other.time) <= SAME_TIME * max(abs(one.time), abs(other.time))
