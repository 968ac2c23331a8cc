"""The gas that cosmic rays live in: ``Gas`` with units for users, ``GasState`` for the solver.

It is fully ionised hydrogen and helium. With the density rho and the hydrogen mass fraction X::

    n_H = X rho / m_p,    n_He = (1 - X) rho / 4 m_p
"""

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

    density: Any  # g/cm^3
    temperature: Any  # K
    magnetic_energy: Any  # B^2 / 8 pi, in erg/cm^3
    redshift: Any
    hydrogen_fraction: float

    def take(self, which: Any) -> "GasState":
        """Index every array that is not a single number."""
        names = ("density", "temperature", "magnetic_energy", "redshift")
        arrays = {name: getattr(self, name) for name in names}
        return replace(self, **{name: a[which] for name, a in arrays.items() if np.ndim(a)})

    def _nuclei(self, per_hydrogen: float, per_helium: float) -> Any:
        """Return per_hydrogen n_H + per_helium n_He, in cm^-3."""
        hydrogen = self.hydrogen_fraction
        helium = (1 - self.hydrogen_fraction) / 4
        return self.density * ((hydrogen * per_hydrogen + helium * per_helium) / PROTON_MASS)

    @property
    def electron_density(self) -> Any:
        """n_e = n_H + 2 n_He, in cm^-3."""
        return self._nuclei(1, 2)

    @property
    def charge_density(self) -> Any:
        """The sum of Z (Z + 1) n over nuclei, 2 n_H + 6 n_He, in cm^-3."""
        return self._nuclei(2, 6)

    @property
    def target_density(self) -> Any:
        """The density of protons that would make as many pions as this gas, in cm^-3."""
        return self._nuclei(1, HELIUM_YIELD)

    @property
    def cmb_energy(self) -> Any:
        """The energy density of the CMB, u_0 (1 + z)^4, in erg/cm^3."""
        return CMB_ENERGY_DENSITY * (1 + self.redshift) ** 4


def check_hydrogen_fraction(value: float) -> None:
    check_number(value, "hydrogen_fraction", lambda x: 0 < x <= 1, "above 0 and at most 1")


def check_redshift(value: Any) -> None:
    if not np.all(np.isfinite(value) & (np.asarray(value) > -1)):
        raise SettingsError(f"redshift must be finite and above -1, but is {value!r}.")


class Gas:
    """Fully ionised gas, for a loss rate or a one-zone run.

    Each quantity is a unyt quantity or a ``(value, "unit")`` tuple, and may be an array.

    Parameters
    ----------
    density : quantity
        The mass density, such as g/cm**3. Give either this or ``number_density``.
    number_density : quantity
        The mass density over m_p, such as cm**-3. With ``hydrogen_fraction=1`` this is the n of
        every rate in Miniati (2001).
    temperature : quantity, default (1e7, "K")
        The temperature.
    magnetic_field : quantity, default (0, "G")
        The strength of the field.
    redshift : float or array, default 0
        Sets the energy density of the CMB.
    hydrogen_fraction : float, default 0.76
        By mass. The rest is helium.

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> gas = cr.Gas(number_density=(1e-3, "cm**-3"), magnetic_field=(3, "uG"))
    >>> print(f"{gas.electron_density:.2e}")
    8.80e-04 cm**(-3)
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
        if density is not None:
            mass_density = to_cgs(density, "g/cm**3", "density")
        else:
            mass_density = to_cgs(number_density, "cm**-3", "number_density") * PROTON_MASS
        field = to_cgs(magnetic_field, "G", "magnetic_field", zero=True)
        self._conditions = GasState(
            density=mass_density,
            temperature=to_cgs(temperature, "K", "temperature"),
            magnetic_energy=field**2 / (8 * np.pi),
            redshift=np.asarray(redshift, float)[()],
            hydrogen_fraction=hydrogen_fraction,
        )

    @property
    def density(self) -> unyt.unyt_array:
        """The mass density, in g/cm**3."""
        return self._conditions.density * unyt.Unit("g/cm**3")

    @property
    def electron_density(self) -> unyt.unyt_array:
        """The number density of thermal electrons, in cm**-3."""
        return self._conditions.electron_density * unyt.Unit("cm**-3")

    @property
    def temperature(self) -> unyt.unyt_array:
        """The temperature, in K."""
        return self._conditions.temperature * unyt.Unit("K")

    @property
    def magnetic_field(self) -> unyt.unyt_array:
        """The strength of the magnetic field, in G."""
        return np.sqrt(8 * np.pi * self._conditions.magnetic_energy) * unyt.Unit("G")

    @property
    def redshift(self) -> Any:
        """The redshift of the CMB."""
        return self._conditions.redshift


def state_of_gas(gas: Gas) -> GasState:
    """Return a user's gas as plain cgs arrays."""
    if not isinstance(gas, Gas):
        raise SettingsError(f"gas must be a yt_cosmocr.Gas, but is {gas!r}.")
    return gas._conditions


def gas_from(conditions: GasState) -> Gas:
    """Return the solver's gas with units, for a user's loss process."""
    gas = Gas.__new__(Gas)
    gas._conditions = conditions
    return gas
