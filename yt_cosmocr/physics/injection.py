"""How many particles a shock injects (Miniati 2001, section 3.5).

Every model gives protons f ~ p^-q from p_inj (pinj.eq) to the top of their grid. Models differ
in the normalisation. Momenta below are in units of m_p c.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.momentum.tables import kinetic_energy
from yt_cosmocr.physics.constants import BOLTZMANN, PROTON_MASS, C
from yt_cosmocr.units import Quantity, check_number, scalar

# Width of the step in efficiency at the critical obliquity (Pais et al. 2018, eq. 7).
OBLIQUITY_WIDTH = np.radians(10)


class Shocked(NamedTuple):
    """Parcels of gas at the moment that a front crosses them. Each array is (n,), in cgs."""

    mach: np.ndarray
    slope: np.ndarray  # q
    speed: np.ndarray  # of the front through the gas ahead of it
    temperature: np.ndarray  # behind it
    obliquity: np.ndarray  # radians between the normal and the magnetic field ahead


class Injected(NamedTuple):
    """dn/d ln p = density p^(3 - q) above ``momentum``, per gram of shocked gas."""

    momentum: np.ndarray
    density: np.ndarray
    energy: np.ndarray  # erg/g, from p_inj up


def _energy_integral(start: np.ndarray, slope: np.ndarray, top: float) -> np.ndarray:
    """Return the integral of p^(3 - q) T d ln p from ``start`` to ``top``, in erg."""
    nodes, weights = np.polynomial.legendre.leggauss(10)
    total = np.zeros_like(start)
    # Split where the integrand turns over. Points crowd towards each part's low end, where a
    # steep spectrum has its energy.
    low, position = np.log(start), ((nodes + 1) / 2) ** 2
    for edge in (min(1.0, top), top):
        width = np.maximum(np.log(edge) - low, 0)
        x = low[:, None] + width[:, None] * position
        integrand = np.exp((3 - slope)[:, None] * x) * kinetic_energy(np.exp(x))
        total += width * (integrand @ (weights * (nodes + 1) / 2))
        low = low + width
    return total * PROTON_MASS * C**2


@dataclass(frozen=True)
class Injection:
    """Settings that all models share.

    ``max_efficiency`` caps the energy given to protons, by injection and re-acceleration
    together, as a share of the kinetic energy entering the front; ``None`` lifts the cap.
    ``critical_obliquity`` is the angle between front normal and magnetic field above which
    injection fades out.
    """

    c1: float = 2.6
    electron_to_proton: float = 0.01
    max_efficiency: float | None = 0.3
    min_mach: float = 1.5
    reacceleration: bool = True
    _: KW_ONLY
    critical_obliquity: Quantity = None

    def __post_init__(self) -> None:
        check_number(self.c1, "c1", lambda x: x > 0, "positive")
        check_number(self.electron_to_proton, "electron_to_proton", lambda x: x >= 0, "0 or more")
        check_number(self.min_mach, "min_mach", lambda x: x >= 1, "at least 1")
        if self.max_efficiency not in (None, np.inf):
            check_number(self.max_efficiency, "max_efficiency", lambda x: x >= 0, "0 or more")
        if not isinstance(self.reacceleration, bool | np.bool_):
            raise SettingsError(f"reacceleration must be true or false: {self.reacceleration!r}.")
        if self.critical_obliquity is not None:
            scalar(self.critical_obliquity, "radian", "critical_obliquity")

    def _density(
        self, gas: Shocked, start: np.ndarray, unit_energy: np.ndarray, hydrogen: float
    ) -> Any:
        raise NotImplementedError

    def inject(self, gas: Shocked, top: float, hydrogen_fraction: float) -> Injected:
        """Return the uncapped proton spectra, which reach up to the momentum ``top``."""
        start = 2 * self.c1 * np.sqrt(BOLTZMANN * gas.temperature / PROTON_MASS) / C
        unit_energy = _energy_integral(start, gas.slope, top)
        density = self._density(gas, start, unit_energy, hydrogen_fraction)
        if self.critical_obliquity is not None:
            critical = scalar(self.critical_obliquity, "radian", "critical_obliquity")
            density = density * (1 + np.tanh((critical - gas.obliquity) / OBLIQUITY_WIDTH)) / 2
        return Injected(start, density, density * unit_energy)


@dataclass(frozen=True)
class ThermalLeakage(Injection):
    """The power law joins the post-shock Maxwellian at p_inj = 2 c1 sqrt(m_p k T) (etainj.eq)."""

    def _density(
        self, gas: Shocked, start: np.ndarray, unit_energy: np.ndarray, hydrogen: float
    ) -> Any:
        at_start = 8 * np.sqrt(2 / np.pi) * self.c1**3 * np.exp(-2 * self.c1**2)
        return at_start * hydrogen / PROTON_MASS * start ** (gas.slope - 3)


class _ByEfficiency(Injection):
    def _share(self, mach: np.ndarray) -> Any:
        raise NotImplementedError

    def _density(
        self, gas: Shocked, start: np.ndarray, unit_energy: np.ndarray, hydrogen: float
    ) -> Any:
        energy = self._share(gas.mach) * gas.speed**2 / 2
        return np.divide(energy, unit_energy, out=np.zeros_like(energy), where=unit_energy > 0)


def _quartic_fit(mach: Any, coefficients: list[float]) -> Any:
    return np.polynomial.polynomial.polyval(mach - 1, coefficients) / mach**4


class _Fitted(_ByEfficiency):
    """The fits are those of DiffusiveShockAccelerationModels.jl (Boess et al. 2023)."""

    def efficiency(self, mach: Any) -> Any:
        """Return the share of the kinetic energy entering the front that protons get."""
        return self._share(np.asarray(mach, float))[()]


@dataclass(frozen=True)
class KangRyu2013(_Fitted):
    """Kang & Ryu (2013, ApJ 764, 95): nothing below Mach 2, and 21 % at strong shocks."""

    def _share(self, mach: np.ndarray) -> Any:
        weak = -5.9506e-4 + 1.88026e-5 * mach**5.33408
        strong = _quartic_fit(mach, [-2.86970, 9.66756, -8.87714, 1.93839, 0.180611])
        return np.select([mach < 2, mach <= 5, mach <= 15], [0.0, weak, strong], 0.21152)


@dataclass(frozen=True)
class Ryu2019(_Fitted):
    """Ryu, Kang & Ha (2019, arXiv:1905.04476): nothing below Mach 2.25; extrapolated above 5."""

    def _share(self, mach: np.ndarray) -> Any:
        fitted = _quartic_fit(mach, [-1.5255, 2.4026, -1.2534, 0.2215, 0.0336])
        return np.select([mach < 2.25, mach <= 34], [0.0, fitted], 0.0348)


@dataclass(frozen=True, init=False)
class MachEfficiency(_ByEfficiency):
    """Protons get the share ``efficiency(mach)`` of the kinetic energy entering the front.

    ``efficiency`` is a function of an array, or one number. Other settings are keywords.
    """

    efficiency: Callable[[np.ndarray], Any] | float = 0.0

    def __init__(self, efficiency: Callable[[np.ndarray], Any] | float, **settings: Any) -> None:
        object.__setattr__(self, "efficiency", efficiency)
        super().__init__(**settings)
        self._share(np.array([2.0, 3.0, 100.0]))

    def _share(self, mach: np.ndarray) -> Any:
        try:
            share = self.efficiency(mach) if callable(self.efficiency) else self.efficiency
            share = np.broadcast_to(np.asarray(share, float), mach.shape)
        except (TypeError, ValueError) as error:
            raise SettingsError(
                f"efficiency must be a number, or map an array of Mach numbers to one: {error}"
            ) from error
        bad = ~((share >= 0) & (share <= 1))
        if bad.any():
            raise SettingsError(
                f"efficiency must lie from 0 to 1, but is {share[bad][0]} at Mach {mach[bad][0]:g}."
            )
        return share
