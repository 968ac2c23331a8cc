"""Energy losses (Miniati 2001, section 3.7). Below, p is in units of m c."""

import re
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import unyt

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.physics import constants as k
from yt_cosmocr.physics.gas import Gas, GasState, state_of_gas
from yt_cosmocr.units import Quantity, momentum_to_cgs, to_cgs

MASS = {"proton": k.PROTON_MASS, "electron": k.ELECTRON_MASS}

_ELECTRON_ENERGY = k.ELECTRON_MASS * k.C**2
# 2 pi e^4 / m_e c^2, and ln(m_e^3 c^4 / pi e^2 hbar^2) for densities in cm^-3.
_COULOMB = 2 * np.pi * k.CHARGE**4 / _ELECTRON_ENERGY
_LOGARITHM = np.log(k.ELECTRON_MASS**3 * k.C**4 / (np.pi * k.CHARGE**2 * k.HBAR**2))
# The Coulomb logarithm is split here between momentum and density, leaving both parts positive.
_SPLIT = 30.0
# p-p.eq: 2.91e-29 erg cm^2, which is 19.4 mb times m_p c^2, above a total energy of 1.22 GeV.
_PION_LOSS = 2.91e-29
_PION_THRESHOLD = 1.22 * k.GEV / (k.PROTON_MASS * k.C**2)


class Loss:
    """A loss process. To add your own, subclass this and write ``rate``::

    class Escape(Loss):
        def rate(self, momentum, gas):
            return momentum / unyt.unyt_quantity(5, "Gyr")
    """

    # "proton" or "electron", if the process holds for one kind of particle only.
    particle: ClassVar[str | None] = None

    @property
    def name(self) -> str:
        """The process's entry in a budget."""
        return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", type(self).__name__).lower()

    def rate(self, momentum: Quantity, gas: Gas) -> unyt.unyt_array:
        """Return -dp/dt, which is never negative. Momenta broadcast against the gas's arrays."""
        raise SettingsError(f"{type(self).__name__} must define rate(self, momentum, gas).")

    def cooling_time(self, momentum: Quantity, gas: Gas) -> unyt.unyt_array:
        """Return p / (-dp/dt), which is infinite where the process does not act."""
        plain = momentum_to_cgs(momentum, "momentum")
        with np.errstate(divide="ignore"):
            return (plain / plain_rate(self, plain, gas) * unyt.s).to("yr")


def plain_rate(loss: Loss, momentum: Any, gas: Gas) -> Any:
    """Return any process's checked -dp/dt in dyn, for momenta in g cm/s."""
    rate = loss.rate(momentum * unyt.Unit("g*cm/s"), gas)
    return to_cgs(rate, "dyn", f"The rate of the loss {loss.name!r}", zero=True)


class SeparableLoss(Loss):
    """A process whose rate is a sum of products, which kernels can evaluate by themselves."""

    particle: ClassVar[str]
    # Whether the rate is divided by 1 + (x_m / beta)^3.
    screened: ClassVar[bool] = False

    def of_momentum(self, p: Any) -> list[Any]:
        """Return each product's factor that depends on p / m c."""
        raise NotImplementedError

    def of_gas(self, gas: GasState) -> list[Any]:
        """Return each product's factor that depends on the gas, in dyn."""
        raise NotImplementedError

    def rate(self, momentum: Quantity, gas: Gas) -> unyt.unyt_array:
        p = momentum_to_cgs(momentum, "momentum") / (MASS[self.particle] * k.C)
        conditions = state_of_gas(gas)
        factors = zip(self.of_momentum(p), self.of_gas(conditions), strict=True)
        rate: Any = sum(a * b for a, b in factors)
        if self.screened:
            rate = rate / (1 + thermal_speed_cubed(conditions) * inverse_speed_cubed(p))
        return rate * unyt.Unit("dyn")


def thermal_speed_cubed(gas: GasState) -> Any:
    """Return x_m^3, with x_m = (3 sqrt(pi) / 4)^(1/3) sqrt(2 k T / m_e c^2)."""
    square = (2 * k.BOLTZMANN / _ELECTRON_ENERGY) * gas.temperature
    return 0.75 * np.sqrt(np.pi) * square * np.sqrt(square)


def inverse_speed_cubed(p: Any) -> Any:
    return (1 + p**-2.0) ** 1.5


class _Coulomb(SeparableLoss):
    def _factors(self, speed_factor: Any, logarithm: Any) -> list[Any]:
        return [speed_factor * np.maximum(logarithm - _SPLIT, 0), speed_factor]

    def of_gas(self, gas: GasState) -> list[Any]:
        density = gas.electron_density
        return [_COULOMB * density, _COULOMB * density * np.maximum(_SPLIT - np.log(density), 0)]


@dataclass(frozen=True)
class ElectronCoulomb(_Coulomb):
    """Collisions with thermal electrons (coul.eq), with the 1 / beta^2 of slow particles."""

    particle = "electron"

    def of_momentum(self, p: Any) -> list[Any]:
        logarithm = _LOGARITHM - np.log(4) + 0.5 * np.log1p(p**2) - 0.75
        return self._factors(1 + p**-2.0, logarithm)


@dataclass(frozen=True)
class ProtonCoulomb(_Coulomb):
    """Collisions with thermal electrons (coulp.eq), proportional to beta / (x_m^3 + beta^3).

    ``published=True`` has the beta^3 that the paper prints in the numerator, which is too slow
    by 1 / beta^2.
    """

    published: bool = False
    particle = "proton"
    screened = True

    def of_momentum(self, p: Any) -> list[Any]:
        gamma = np.sqrt(1 + p**2)
        recoil = 1 + 2 * gamma * k.ELECTRON_MASS / k.PROTON_MASS
        logarithm = _LOGARITHM + np.log(p**4 / gamma**2 / recoil)
        return self._factors(np.ones_like(p) if self.published else 1 + p**-2.0, logarithm)


@dataclass(frozen=True)
class Bremsstrahlung(SeparableLoss):
    """Radiation in the fields of ions and electrons (bremm.eq)."""

    particle = "electron"

    def of_momentum(self, p: Any) -> list[Any]:
        return [p * (np.log(2 * np.sqrt(1 + p**2)) - 1 / 3)]

    def of_gas(self, gas: GasState) -> list[Any]:
        return [4 * k.FINE_STRUCTURE * k.ELECTRON_RADIUS**2 * _ELECTRON_ENERGY * gas.charge_density]


class _Thomson(SeparableLoss):
    """syncic.eq: dE/dt = (4/3) sigma_T c u p^2, for an energy density u."""

    particle = "electron"
    strength = 4 / 3 * k.THOMSON

    def of_momentum(self, p: Any) -> list[Any]:
        return [p * np.sqrt(1 + p**2)]


@dataclass(frozen=True)
class Synchrotron(_Thomson):
    """Synchrotron radiation, averaged over pitch angle."""

    def of_gas(self, gas: GasState) -> list[Any]:
        return [self.strength * gas.magnetic_energy]


@dataclass(frozen=True)
class InverseCompton(_Thomson):
    """Scattering of the CMB at the gas's redshift, in the Thomson limit."""

    def of_gas(self, gas: GasState) -> list[Any]:
        return [self.strength * gas.cmb_energy]


@dataclass(frozen=True)
class PionProduction(SeparableLoss):
    """Inelastic collisions with thermal nuclei (p-p.eq), as a continuous loss."""

    particle = "proton"

    def of_momentum(self, p: Any) -> list[Any]:
        gamma = np.sqrt(1 + p**2)
        return [np.where(gamma >= _PION_THRESHOLD, p - p / gamma, 0.0)]

    def of_gas(self, gas: GasState) -> list[Any]:
        return [_PION_LOSS * gas.target_density]


def _standard(particle: str, published: bool) -> list[Loss]:
    if particle == "proton":
        return [ProtonCoulomb(published), PionProduction()]
    if particle == "electron":
        return [ElectronCoulomb(), Bremsstrahlung(), Synchrotron(), InverseCompton()]
    raise SettingsError(f'particle must be "proton" or "electron", but is {particle!r}.')


def physical(particle: str) -> list[Loss]:
    """Return the default processes of a "proton" or an "electron"."""
    return _standard(particle, published=False)


def published(particle: str) -> list[Loss]:
    """Return the processes of a "proton" or an "electron" as the paper prints them."""
    return _standard(particle, published=True)
