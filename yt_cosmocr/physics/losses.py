"""Energy losses: the rate b(p) = -dp/dt of each process (Miniati 2001, section 3.7).

In the formulae and the code, p is the momentum in units of m c, gamma = sqrt(1 + p^2), and
beta = p / gamma. Rates are in dyn (the paper's erg/cm), and densities in cm^-3.
"""

import re
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import unyt

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.physics import constants as cgs
from yt_cosmocr.physics.gas import Gas, GasState, state_of_gas
from yt_cosmocr.units import Quantity, momentum_to_cgs, to_cgs

MASS = {"proton": cgs.PROTON_MASS, "electron": cgs.ELECTRON_MASS}

_ELECTRON_ENERGY = cgs.ELECTRON_MASS * cgs.C**2
# 2 pi e^4 / m_e c^2, in erg cm^2 (eqs. 60 and 66).
_COULOMB_COEFFICIENT = 2 * np.pi * cgs.CHARGE**4 / _ELECTRON_ENERGY
# ln(m_e^3 c^4 / pi e^2 hbar^2) = 75.7, for densities in cm^-3.
_COULOMB_LOGARITHM = np.log(cgs.ELECTRON_MASS**3 * cgs.C**4 / (np.pi * cgs.CHARGE**2 * cgs.HBAR**2))
# The solver needs positive terms, so ln(Lambda) = L(p) - ln(n_e) is written as
# [L(p) - offset] + [offset - ln(n_e)]. Both are positive for p >= 1e-4 and n_e < 1e13 cm^-3.
_LOGARITHM_OFFSET = 30.0
# Eq. 73: 19.4 mb times m_p c^2, in erg cm^2, and the Lorentz factor at a total energy of 1.22 GeV.
_PION_COEFFICIENT = 2.91e-29
_PION_THRESHOLD = 1.22 * cgs.GEV / (cgs.PROTON_MASS * cgs.C**2)


class Loss:
    """The base of all loss processes. To add your own, subclass it and write :meth:`rate`.

    Attributes
    ----------
    particle : {None, "proton", "electron"}
        Set this on the class if the process holds for one kind of particle only.

    Examples
    --------
    >>> import unyt
    >>> import yt_cosmocr as cr
    >>> class Drag(cr.losses.Loss):
    ...     def rate(self, momentum, gas):
    ...         return momentum * gas.electron_density * unyt.unyt_quantity(1, "cm**3/Myr")
    >>> gas = cr.Gas(number_density=(1e-3, "cm**-3"), hydrogen_fraction=1)
    >>> print(f"{Drag().cooling_time((1, 'GeV'), gas).to('Gyr'):.1f}")
    1.0 Gyr
    >>> protons = cr.Protons(losses=["physical", Drag()])
    """

    particle: ClassVar[str | None] = None

    @property
    def name(self) -> str:
        """The process's entry in a budget: the name of its class, in snake case."""
        return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", type(self).__name__).lower()

    def rate(self, momentum: Quantity, gas: Gas) -> unyt.unyt_array:
        """Return b(p) = -dp/dt, which is never negative.

        Parameters
        ----------
        momentum : quantity
            A momentum, or the energy p c. It broadcasts against the gas's arrays. In a run, your
            own ``rate`` gets a unyt array in g cm/s.
        gas : Gas
            The gas that the particles move through.

        Returns
        -------
        unyt.unyt_array
            A force, such as dyn.
        """
        raise SettingsError(f"{type(self).__name__} must define rate(self, momentum, gas).")

    def cooling_time(self, momentum: Quantity, gas: Gas) -> unyt.unyt_array:
        """Return p / b(p) (Miniati 2001, eq. 59).

        Parameters
        ----------
        momentum : quantity
            A momentum, or the energy p c. It broadcasts against the gas's arrays.
        gas : Gas
            The gas that the particles move through.

        Returns
        -------
        unyt.unyt_array
            In yr. It is infinite where the process does not act.
        """
        plain = momentum_to_cgs(momentum, "momentum")
        with np.errstate(divide="ignore"):
            return (plain / plain_rate(self, plain, gas) * unyt.s).to("yr")


def plain_rate(loss: Loss, momentum: Any, gas: Gas) -> Any:
    """Return any process's checked -dp/dt in dyn, for momenta in g cm/s."""
    rate = loss.rate(momentum * unyt.Unit("g*cm/s"), gas)
    return to_cgs(rate, "dyn", f"The rate of the loss {loss.name!r}", zero=True)


class SeparableLoss(Loss):
    """A process whose rate separates into factors that depend on momentum and on the gas::

        b(p) = sum over k of of_momentum(p)[k] of_gas(gas)[k]

    The solver then evaluates the first factors once for a grid, and the second once for a cell.
    """

    particle: ClassVar[str]
    # Whether b(p) is also divided by 1 + (x_m / beta)^3, as it is for a particle that may be
    # slower than the thermal electrons (eq. 66).
    screened: ClassVar[bool] = False

    def of_momentum(self, p: Any) -> list[Any]:
        """Return each term's dimensionless factor.

        Parameters
        ----------
        p : float or array
            Momentum in units of m c.
        """
        raise NotImplementedError

    def of_gas(self, gas: GasState) -> list[Any]:
        """Return each term's factor in dyn.

        Parameters
        ----------
        gas : GasState
            The gas, as plain cgs arrays.
        """
        raise NotImplementedError

    def rate(self, momentum: Quantity, gas: Gas) -> unyt.unyt_array:
        p = momentum_to_cgs(momentum, "momentum") / (MASS[self.particle] * cgs.C)
        state = state_of_gas(gas)
        terms = zip(self.of_momentum(p), self.of_gas(state), strict=True)
        rate: Any = sum(momentum_factor * gas_factor for momentum_factor, gas_factor in terms)
        if self.screened:
            rate = rate / (1 + thermal_speed_cubed(state) * inverse_speed_cubed(p))
        return rate * unyt.Unit("dyn")


def thermal_speed_cubed(gas: GasState) -> Any:
    """Return x_m^3, with x_m = (3 sqrt(pi) / 4)^(1/3) sqrt(2 k T / m_e c^2).

    This is eq. 67 with sqrt(pi) for the printed pi, which gives the value that it quotes.
    """
    speed_squared = (2 * cgs.BOLTZMANN / _ELECTRON_ENERGY) * gas.temperature
    return 0.75 * np.sqrt(np.pi) * speed_squared * np.sqrt(speed_squared)


def inverse_speed_cubed(p: Any) -> Any:
    """Return 1 / beta^3."""
    return (1 + p**-2.0) ** 1.5


class _Coulomb(SeparableLoss):
    """b = (2 pi e^4 / m_e c^2) n_e [L(p) - ln(n_e)] times a function of the speed."""

    def _terms(self, speed_factor: Any, logarithm: Any) -> list[Any]:
        return [speed_factor * np.maximum(logarithm - _LOGARITHM_OFFSET, 0), speed_factor]

    def of_gas(self, gas: GasState) -> list[Any]:
        density = gas.electron_density
        coefficient = _COULOMB_COEFFICIENT * density
        return [coefficient, coefficient * np.maximum(_LOGARITHM_OFFSET - np.log(density), 0)]


@dataclass(frozen=True)
class ElectronCoulomb(_Coulomb):
    """Coulomb collisions of electrons with thermal electrons, of density n_e.

    This is Miniati (2001), section 3.7.1, eq. 60, with the 1 / beta^2 of slow particles::

        b = (2 pi e^4 n_e / m_e c^2 beta^2) [ln(gamma m_e^3 c^4 / 4 pi e^2 hbar^2 n_e) - 3/4]

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> gas = cr.Gas(number_density=(1e-3, "cm**-3"), hydrogen_fraction=1)
    >>> print(f"{cr.losses.ElectronCoulomb().cooling_time((51.1, 'MeV'), gas):.1e}")
    2.5e+09 yr
    """

    particle = "electron"

    def of_momentum(self, p: Any) -> list[Any]:
        logarithm = _COULOMB_LOGARITHM - np.log(4) + 0.5 * np.log1p(p**2) - 0.75
        return self._terms(1 + p**-2.0, logarithm)


@dataclass(frozen=True)
class ProtonCoulomb(_Coulomb):
    """Coulomb collisions of protons with thermal electrons, of density n_e.

    This is Miniati (2001), section 3.7.2, eq. 66, with beta for the printed beta^3::

        b = (2 pi e^4 n_e / m_e c^2) ln(Lambda) beta / (x_m^3 + beta^3)
        Lambda = gamma^2 beta^4 m_e^3 c^4 / [pi e^2 hbar^2 n_e (1 + 2 gamma m_e / m_p)]

    x_m is about the thermal electrons' speed over c (eq. 67).

    Parameters
    ----------
    published : bool, default False
        Use the beta^3 that the paper prints. It reproduces the paper's figure 1, and makes the
        rate too low by a factor beta^2.

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> gas = cr.Gas(number_density=(1e-3, "cm**-3"), hydrogen_fraction=1)
    >>> print(f"{cr.losses.ProtonCoulomb().cooling_time((93.8, 'MeV'), gas):.1e}")
    6.6e+07 yr
    """

    published: bool = False
    particle = "proton"
    screened = True

    def of_momentum(self, p: Any) -> list[Any]:
        gamma = np.sqrt(1 + p**2)
        recoil = 1 + 2 * gamma * cgs.ELECTRON_MASS / cgs.PROTON_MASS
        logarithm = _COULOMB_LOGARITHM + np.log(p**4 / gamma**2 / recoil)
        return self._terms(np.ones_like(p) if self.published else 1 + p**-2.0, logarithm)


@dataclass(frozen=True)
class Bremsstrahlung(SeparableLoss):
    """Radiation of electrons in the fields of thermal ions and electrons.

    This is Miniati (2001), section 3.7.1, eq. 62, summed over nuclei of charge Z and density n::

        b = 4 alpha r_e^2 m_e c^2 p [ln(2 gamma) - 1/3] sum of Z (Z + 1) n

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> gas = cr.Gas(number_density=(1e-3, "cm**-3"), hydrogen_fraction=1)
    >>> print(f"{cr.losses.Bremsstrahlung().cooling_time((51.1, 'MeV'), gas):.1e}")
    4.6e+10 yr
    """

    particle = "electron"

    def of_momentum(self, p: Any) -> list[Any]:
        return [p * (np.log(2 * np.sqrt(1 + p**2)) - 1 / 3)]

    def of_gas(self, gas: GasState) -> list[Any]:
        coefficient = 4 * cgs.FINE_STRUCTURE * cgs.ELECTRON_RADIUS**2 * _ELECTRON_ENERGY
        return [coefficient * gas.charge_density]


class _Thomson(SeparableLoss):
    """b = (4/3) sigma_T u p gamma, for an energy density u. Eq. 64 is its limit for p >> 1."""

    particle = "electron"

    def of_momentum(self, p: Any) -> list[Any]:
        return [p * np.sqrt(1 + p**2)]


@dataclass(frozen=True)
class Synchrotron(_Thomson):
    """Synchrotron radiation of electrons, averaged over pitch angle.

    This is the magnetic part of Miniati (2001), section 3.7.1, eq. 64, for any speed::

        b = (4/3) sigma_T p gamma B^2 / 8 pi

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> gas = cr.Gas(number_density=(1e-3, "cm**-3"), magnetic_field=(3, "uG"))
    >>> print(f"{cr.losses.Synchrotron().cooling_time((5, 'GeV'), gas):.1e}")
    2.8e+08 yr
    """

    def of_gas(self, gas: GasState) -> list[Any]:
        return [4 / 3 * cgs.THOMSON * gas.magnetic_energy]


@dataclass(frozen=True)
class InverseCompton(_Thomson):
    """Scattering of the CMB by electrons at the gas's redshift z, in the Thomson limit.

    This is the CMB part of Miniati (2001), section 3.7.1, eq. 64, for any speed::

        b = (4/3) sigma_T p gamma u_CMB,    u_CMB = 4.17e-13 (1 + z)^4 erg/cm^3

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> gas = cr.Gas(number_density=(1e-3, "cm**-3"), redshift=0)
    >>> print(f"{cr.losses.InverseCompton().cooling_time((5.11, 'GeV'), gas):.1e}")
    2.3e+08 yr
    """

    def of_gas(self, gas: GasState) -> list[Any]:
        return [4 / 3 * cgs.THOMSON * gas.cmb_energy]


@dataclass(frozen=True)
class PionProduction(SeparableLoss):
    """Inelastic collisions of protons with thermal nuclei, as a continuous loss.

    This is Miniati (2001), section 3.7.2, eq. 73. Above a total energy of 1.22 GeV::

        b = 2.91e-29 erg cm^2 (p - beta) (n_H + 3.53 n_He)

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> gas = cr.Gas(number_density=(1e-3, "cm**-3"), hydrogen_fraction=1)
    >>> print(f"{cr.losses.PionProduction().cooling_time((1e4, 'GeV'), gas):.1e}")
    5.5e+10 yr
    """

    particle = "proton"

    def of_momentum(self, p: Any) -> list[Any]:
        gamma = np.sqrt(1 + p**2)
        return [np.where(gamma >= _PION_THRESHOLD, p - p / gamma, 0.0)]

    def of_gas(self, gas: GasState) -> list[Any]:
        return [_PION_COEFFICIENT * gas.target_density]


def _standard(particle: str, published: bool) -> list[Loss]:
    if particle == "proton":
        return [ProtonCoulomb(published), PionProduction()]
    if particle == "electron":
        return [ElectronCoulomb(), Bremsstrahlung(), Synchrotron(), InverseCompton()]
    raise SettingsError(f'particle must be "proton" or "electron", but is {particle!r}.')


def physical(particle: str) -> list[Loss]:
    """Return the default processes, for which ``losses="physical"`` stands.

    Parameters
    ----------
    particle : {"proton", "electron"}
        The kind of cosmic ray.

    Returns
    -------
    list of Loss

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> [loss.name for loss in cr.losses.physical("electron")]
    ['electron_coulomb', 'bremsstrahlung', 'synchrotron', 'inverse_compton']
    """
    return _standard(particle, published=False)


def published(particle: str) -> list[Loss]:
    """Return the processes as the paper prints them, for which ``losses="published"`` stands.

    They differ from the default ones only in :class:`ProtonCoulomb`.

    Parameters
    ----------
    particle : {"proton", "electron"}
        The kind of cosmic ray.

    Returns
    -------
    list of Loss

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> cr.losses.published("proton")
    [ProtonCoulomb(published=True), PionProduction()]
    """
    return _standard(particle, published=True)
