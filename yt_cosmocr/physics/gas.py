"""The gas that cosmic rays live in: with units for users, and plain for the solver."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import unyt

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.physics.constants import CMB_ENERGY_DENSITY, PROTON_MASS
from yt_cosmocr.units import Quantity, check_number, to_cgs

# Pions made on a helium nucleus over those made on a proton; tools/make_yield_table.py prints it.
HELIUM_YIELD = 3.53


@dataclass(frozen=True)
class GasState:
    """Fully ionised hydrogen and helium, in proper cgs units. The arrays broadcast."""

    density: Any
    temperature: Any
    magnetic_energy: Any  # B^2 / 8 pi
    redshift: Any
    hydrogen_fraction: float

    def take(self, which: Any) -> "GasState":
        """Index every array that is not a single number."""
        names = ("density", "temperature", "magnetic_energy", "redshift")
        arrays = {name: getattr(self, name) for name in names}
        return replace(self, **{name: a[which] for name, a in arrays.items() if np.ndim(a)})

    def _nuclei(self, per_hydrogen: float, per_helium: float) -> Any:
        hydrogen, helium = self.hydrogen_fraction, (1 - self.hydrogen_fraction) / 4
        return self.density * ((hydrogen * per_hydrogen + helium * per_helium) / PROTON_MASS)

    @property
    def electron_density(self) -> Any:
        return self._nuclei(1, 2)

    @property
    def charge_density(self) -> Any:
        """Return the sum of Z (Z + 1) n."""
        return self._nuclei(2, 6)

    @property
    def target_density(self) -> Any:
        """Return the density of protons that would make as many pions as this gas."""
        return self._nuclei(1, HELIUM_YIELD)

    @property
    def cmb_energy(self) -> Any:
        return CMB_ENERGY_DENSITY * (1 + self.redshift) ** 4


def check_hydrogen_fraction(value: float) -> None:
    check_number(value, "hydrogen_fraction", lambda x: 0 < x <= 1, "above 0 and at most 1")


def check_redshift(value: Any) -> None:
    if not np.all(np.isfinite(value) & (np.asarray(value) > -1)):
        raise SettingsError(f"redshift must be finite and above -1, but is {value!r}.")


class Gas:
    """Gas for a loss rate or a one-zone run. Each quantity may be an array.

    Give either ``density`` or ``number_density``, which means density / m_p. With
    ``hydrogen_fraction=1`` that is the n of every rate in Miniati (2001).
    """

    def __init__(
        self,
        *,
        density: Quantity = None,
        number_density: Quantity = None,
        temperature: Quantity = (1e7, "K"),
        magnetic_field: Quantity = (0.0, "G"),
        redshift: Any = 0.0,
        hydrogen_fraction: float = 0.76,
    ) -> None:
        if (density is None) == (number_density is None):
            raise SettingsError("Gas needs either density or number_density, and not both.")
        check_hydrogen_fraction(hydrogen_fraction)
        check_redshift(redshift)
        self._conditions = GasState(
            to_cgs(density, "g/cm**3", "density")
            if density is not None
            else to_cgs(number_density, "cm**-3", "number_density") * PROTON_MASS,
            to_cgs(temperature, "K", "temperature"),
            to_cgs(magnetic_field, "G", "magnetic_field", zero=True) ** 2 / (8 * np.pi),
            np.asarray(redshift, float)[()],
            hydrogen_fraction,
        )

    @property
    def density(self) -> unyt.unyt_array:
        return self._conditions.density * unyt.Unit("g/cm**3")

    @property
    def electron_density(self) -> unyt.unyt_array:
        return self._conditions.electron_density * unyt.Unit("cm**-3")

    @property
    def temperature(self) -> unyt.unyt_array:
        return self._conditions.temperature * unyt.Unit("K")

    @property
    def magnetic_field(self) -> unyt.unyt_array:
        return np.sqrt(8 * np.pi * self._conditions.magnetic_energy) * unyt.Unit("G")

    @property
    def redshift(self) -> Any:
        return self._conditions.redshift


def state_of_gas(gas: Gas) -> GasState:
    if not isinstance(gas, Gas):
        raise SettingsError(f"gas must be a yt_cosmocr.Gas, but is {gas!r}.")
    return gas._conditions


def gas_from(conditions: GasState) -> Gas:
    gas = Gas.__new__(Gas)
    gas._conditions = conditions
    return gas
