"""The fields that every run has: numbers, energies, pressures, slopes and Mach numbers.

With f(p) the distribution function, T(p) the kinetic energy and v(p) the speed,

    n = 4 pi int p^2 f dp                in cm^-3     (Miniati 2001, section 3.1, eq. 9)
    epsilon = 4 pi int p^2 f T dp        in erg/cm^3  (section 3.2, eq. 21)
    P = (4 pi / 3) int p^3 v f dp        in dyn/cm^2  (section 3.5, eq. 45)

and the slope is q = -d ln f / d ln p (section 3.1, eq. 7).
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from yt.fields.field_detector import FieldDetector

from yt_cosmocr.fast.momentum import Integral, slopes
from yt_cosmocr.fields import nearly_empty
from yt_cosmocr.fields.registry import Definition
from yt_cosmocr.fields.stored import Stored, Values
from yt_cosmocr.physics.constants import C
from yt_cosmocr.physics.species import Species

SYMBOLS = {
    "proton": r"\mathrm{CRp}",
    "primary_electron": r"\mathrm{CRe,prim}",
    "secondary_electron": r"\mathrm{CRe,sec}",
}


class Moments:
    """One species' densities and slopes in the stored cells, in cgs."""

    def __init__(self, stored: Stored, species: Species) -> None:
        self.stored = stored
        self.species = species
        self.grid = species.grid
        self.rest_energy = species.mass * C**2

    @property
    def _rows(self) -> np.ndarray:
        return self.stored.rows(self.species.name)

    def numbers(self) -> np.ndarray:
        """Return the (cells, bins) number densities."""
        return self.grid.numbers(self._rows) * self.stored.density[:, None]

    def energies(self) -> np.ndarray:
        """Return the (cells, bins) kinetic energy densities."""
        return self.grid.energies(self._rows) * (self.rest_energy * self.stored.density[:, None])

    def weighted_slopes(self) -> np.ndarray:
        """Return the (cells, bins) slopes times energy densities."""
        return slopes(self.grid, self._rows) * self.energies()

    def pressure(self) -> np.ndarray:
        """Return the (cells,) pressure, the sum of p v / 3 over the particles in a unit volume."""
        integral = Integral(self.grid, lambda p: p**2 / np.sqrt(1 + p**2) / 3)
        return integral(self._rows)[:, 0] * self.rest_energy * self.stored.density

    @functools.cached_property
    def _is_nearly_empty(self) -> np.ndarray:
        energy = self.stored.values(self.energies).sum(axis=1)
        typical = nearly_empty.typical_density(energy, self.stored.mesh.volume)
        return energy < nearly_empty.NEARLY_EMPTY * typical

    def slope_field(self, weighted: Values, weight: Values) -> Callable[[Any], np.ndarray]:
        """Return the field of the slope ``weighted / weight``, but 0 where that is noise."""

        def terms() -> np.ndarray:
            above = weighted()
            below = weight()
            slope = np.divide(above, below, out=np.zeros_like(above), where=below > 0)
            noise = nearly_empty.slope_is_noise(slope, self._is_nearly_empty)
            return np.where(noise, 0, [above, below])

        return functools.partial(
            self.stored.mean,
            weighted=lambda: self.stored.values(terms)[0],
            weight=lambda: self.stored.values(terms)[1],
        )


def _bin_fields(stored: Stored, moments: Moments, which: int | None) -> Iterator[Definition]:
    """Yield the number, energy and slope of one bin, or of the whole spectrum for None."""
    stem = f"cr_{moments.species.name}"
    suffix = "" if which is None else f"_bin{which}"
    subscript = SYMBOLS[moments.species.name] + ("" if which is None else f",{which}")

    def in_bin(table: Values) -> Values:
        if which is None:
            return lambda: stored.values(table).sum(axis=1)
        return lambda: stored.values(table)[:, which].copy()

    number = functools.partial(stored.sample, values=in_bin(moments.numbers))
    energy = functools.partial(stored.sample, values=in_bin(moments.energies))
    slope = moments.slope_field(in_bin(moments.weighted_slopes), in_bin(moments.energies))
    yield Definition(f"{stem}_number_density{suffix}", number, "cm**-3", f"n_{{{subscript}}}")
    yield Definition(
        f"{stem}_energy_density{suffix}", energy, "erg/cm**3", rf"\epsilon_{{{subscript}}}"
    )
    yield Definition(f"{stem}_log_slope{suffix}", slope, "", f"q_{{{subscript}}}", take_log=False)


def _species_fields(stored: Stored, moments: Moments) -> Iterator[Definition]:
    for which in (None, *range(moments.grid.bins)):
        yield from _bin_fields(stored, moments, which)
    name = moments.species.name
    pressure = functools.partial(stored.sample, values=moments.pressure)
    yield Definition(f"cr_{name}_pressure", pressure, "dyn/cm**2", f"P_{{{SYMBOLS[name]}}}")


def _pressure_fields(stored: Stored, species: list[Moments], has_gas: bool) -> Iterator[Definition]:
    def total() -> np.ndarray:
        return np.sum([stored.values(moments.pressure) for moments in species], axis=0)

    @functools.cache
    def typical() -> float:
        return nearly_empty.typical_density(stored.values(total), stored.mesh.volume)

    def ratio(data: Any) -> np.ndarray:
        pressure = stored.sample(data, total)
        with np.errstate(divide="ignore", invalid="ignore"):  # Some grids have cells with no gas.
            thermal = stored.gas(data).pressure(data)
        found = np.divide(pressure, thermal, out=np.zeros_like(pressure), where=thermal > 0)
        if not isinstance(data, FieldDetector):
            found[nearly_empty.ratio_is_noise(found, pressure, typical())] = 0
        return found

    pressure = functools.partial(stored.sample, values=total)
    yield Definition("cr_pressure", pressure, "dyn/cm**2", r"P_{\mathrm{CR}}")
    if has_gas:
        yield Definition("cr_pressure_ratio", ratio, "", r"P_{\mathrm{CR}}/P_{\mathrm{th}}")


def _mach_number_field(stored: Stored) -> Definition:
    """A cell that covers several has the mean Mach number of those that hold a shock."""

    def mach() -> np.ndarray:
        return stored.read("cells/mach").astype(float)

    def is_shock() -> np.ndarray:
        return np.sign(mach())

    mean = functools.partial(stored.mean, weighted=mach, weight=is_shock, by_mass=False)
    return Definition("shock_mach_number", mean, "", r"\mathcal{M}_{\mathrm{shock}}")


def definitions(stored: Stored, has_gas: bool) -> Iterator[Definition]:
    """``has_gas`` is whether the dataset has the fields from which the run read its gas."""
    species = [Moments(stored, one) for one in stored.species.values()]
    for moments in species:
        yield from _species_fields(stored, moments)
    yield from _pressure_fields(stored, species, has_gas)
    if stored.result.record["settings"]["injection"] is not None:
        yield _mach_number_field(stored)
