"""How many protons a shock injects (Miniati 2001, section 3.5).

Every model gives a power law from the injection momentum up (eqs. 40 and 41)::

    f(p) ~ p^-q    for p >= p_inj = 2 c1 sqrt(m_p k T_2)

q is the slope of diffusive shock acceleration and T_2 the downstream temperature. Models differ
only in the amplitude. Momenta are in units of m_p c here, and all else is in cgs.

To add a model, subclass ``Injection``, here or in your own script. No other file changes.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from yt_cosmocr.docstrings import inherit_parameters
from yt_cosmocr.errors import SettingsError
from yt_cosmocr.momentum.tables import kinetic_energy
from yt_cosmocr.physics.constants import BOLTZMANN, PROTON_MASS, C
from yt_cosmocr.units import Quantity, check_number, scalar

# Width of the step in efficiency at the critical obliquity (Pais et al. 2018, eq. 7).
OBLIQUITY_WIDTH = np.radians(10)
# Gauss-Legendre points on each side of p = m_p c, where the energy integrand turns over.
QUADRATURE_POINTS = 10


class Shocked(NamedTuple):
    """Parcels of gas at the moment that a shock crosses them. Each array is (n,)."""

    mach: np.ndarray  # sonic
    slope: np.ndarray  # q
    speed: np.ndarray  # cm/s, of the shock through the upstream gas
    temperature: np.ndarray  # K, downstream
    obliquity: np.ndarray  # radians, between the shock normal and the upstream magnetic field


class Injected(NamedTuple):
    """Injected protons, dn / d ln p = density p^(3 - q) above ``momentum``. Each array is (n,)."""

    momentum: np.ndarray  # p_inj / m_p c
    density: np.ndarray  # per gram of shocked gas
    energy: np.ndarray  # erg per gram of shocked gas, from p_inj up


def _power_law_energy(p_inj: np.ndarray, slope: np.ndarray, p_max: float) -> np.ndarray:
    """Return the integral of p^(3 - q) T(p) d ln p from p_inj to p_max, in erg."""
    nodes, weights = np.polynomial.legendre.leggauss(QUADRATURE_POINTS)
    # ln p goes as t^2, so points crowd towards the low end, where a steep spectrum has its energy.
    t = (nodes + 1) / 2
    total = np.zeros_like(p_inj)
    log_start = np.log(p_inj)
    for end in (min(1.0, p_max), p_max):
        width = np.maximum(np.log(end) - log_start, 0)
        log_p = log_start[:, None] + width[:, None] * t**2
        integrand = np.exp((3 - slope)[:, None] * log_p) * kinetic_energy(np.exp(log_p))
        total += width * (integrand @ (weights * t))
        log_start = log_start + width
    return total * PROTON_MASS * C**2


def _checked(fraction: Any, mach: np.ndarray, name: str, highest: float) -> np.ndarray:
    """Return a model's ``fraction`` for each Mach number, or refuse it under ``name``."""
    try:
        fraction = np.broadcast_to(np.asarray(fraction, float), mach.shape)
    except (TypeError, ValueError) as error:
        raise SettingsError(f"{name} must be a number, or one for each shock: {error}") from error
    bad = ~(np.isfinite(fraction) & (fraction >= 0) & (fraction <= highest))
    if bad.any():
        raise SettingsError(
            f"{name} must lie from 0 to {highest:g}, "
            f"but is {fraction[bad][0]} at Mach {mach[bad][0]:g}."
        )
    return fraction


@dataclass(frozen=True)
class Injection:
    """The base of all injection models. Subclass it to write your own.

    A model defines one method: either :meth:`energy_fraction` or :meth:`number_fraction`. It may
    add dataclass fields as parameters of its own.

    Parameters
    ----------
    c1 : float, default 2.6
        Sets the injection momentum, p_inj = 2 c1 sqrt(m_p k T_2) (Miniati 2001, eq. 40).
    electron_to_proton : float, default 0.01
        The ratio of the electrons' f(p) to the protons' at equal momentum.
    max_efficiency : float or None, default 0.3
        Caps the energy given to protons, by injection and re-acceleration together, as a fraction
        of the kinetic energy that enters the shock. ``None`` lifts the cap.
    min_mach : float, default 1.5
        Weaker shocks only compress.
    reacceleration : bool, default True
        Whether shocks accelerate the cosmic rays that are already in the gas.
    critical_obliquity : quantity, optional
        An angle theta_c, such as ``(45, "degree")``. Injection is multiplied by
        [1 + tanh((theta_c - theta) / 10 degrees)] / 2, where theta lies between the shock normal
        and the upstream field. This needs the dataset's own magnetic field vector.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import numpy as np
    >>> import yt_cosmocr as cr
    >>> @dataclass(frozen=True)
    ... class FastShocksOnly(cr.Injection):
    ...     min_speed: float = 3e7  # cm/s
    ...
    ...     def energy_fraction(self, shock):
    ...         return np.where(shock.speed > self.min_speed, 0.05, 0.0)
    >>> model = FastShocksOnly(min_speed=1e7, electron_to_proton=0.02)
    >>> run = cr.evolve(cr.sample_series().outputs[-2:], injection=model, progress=False)
    >>> number, energy = run.budget["proton"]["injected"]
    >>> bool(energy > 0)
    True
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
        if self._defines("energy_fraction") == self._defines("number_fraction"):
            raise SettingsError(
                f"{type(self).__name__} must define either energy_fraction(self, shock) or "
                "number_fraction(self, shock), and not both."
            )

    def _defines(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Injection, method)

    def energy_fraction(self, shock: Shocked) -> Any:
        """Return the fraction of the kinetic energy entering the shock that protons get.

        Parameters
        ----------
        shock : named tuple of (n,) arrays
            ``mach``; the ``slope`` q; the shock's ``speed`` through the upstream gas, in cm/s;
            the downstream ``temperature`` in K; and the ``obliquity`` in radians, which is NaN
            unless the class sets ``needs_obliquity = True``.

        Returns
        -------
        float or (n,) array
            From 0 to 1. It counts all protons from p_inj up, also those below the momentum grid.
        """
        raise NotImplementedError

    def number_fraction(self, shock: Shocked) -> Any:
        """Return the fraction of the thermal protons that is injected (Miniati 2001, eq. 43).

        Parameters
        ----------
        shock : named tuple of (n,) arrays
            As for :meth:`Injection.energy_fraction`.

        Returns
        -------
        float or (n,) array
            The number in the power law from p_inj to infinity, over that of thermal protons.
        """
        raise NotImplementedError

    @property
    def needs_obliquity(self) -> bool:
        """Whether the direction of the magnetic field must be read from the snapshots."""
        return self.critical_obliquity is not None

    def inject(self, shock: Shocked, p_max: float, hydrogen_fraction: float) -> Injected:
        """Return the injected protons, before the cap. A model need not override this.

        Parameters
        ----------
        shock : named tuple of (n,) arrays
            As for :meth:`Injection.energy_fraction`.
        p_max : float
            The momentum up to which the energy is counted, in m_p c.
        hydrogen_fraction : float
            X, by mass. A gram of gas holds X / m_p thermal protons.

        Returns
        -------
        named tuple of (n,) arrays
            The ``momentum`` p_inj in m_p c; the ``density`` dn / d ln p at p = m_p c, per gram of
            gas; and the ``energy`` in erg/g.
        """
        if not self.needs_obliquity:
            shock = shock._replace(obliquity=np.full(len(shock.mach), np.nan))
        p_inj = 2 * self.c1 * np.sqrt(BOLTZMANN * shock.temperature / PROTON_MASS) / C
        unit_energy = _power_law_energy(p_inj, shock.slope, p_max)
        model = type(self).__name__
        if self._defines("energy_fraction"):
            eta = _checked(self.energy_fraction(shock), shock.mach, f"{model}.energy_fraction", 1)
            energy = eta * shock.speed**2 / 2
            density = np.divide(energy, unit_energy, np.zeros_like(energy), where=unit_energy > 0)
        else:
            # Leakage with a small c1 can ask for more than all protons; the cap deals with that.
            name = f"{model}.number_fraction"
            eta = _checked(self.number_fraction(shock), shock.mach, name, np.inf)
            number = eta * hydrogen_fraction / PROTON_MASS
            density = number * (shock.slope - 3) * p_inj ** (shock.slope - 3)
        if self.critical_obliquity is not None:
            critical = scalar(self.critical_obliquity, "radian", "critical_obliquity")
            density = density * (1 + np.tanh((critical - shock.obliquity) / OBLIQUITY_WIDTH)) / 2
        return Injected(p_inj, density, density * unit_energy)


@inherit_parameters
@dataclass(frozen=True)
class ThermalLeakage(Injection):
    """The paper's model: the power law joins the downstream Maxwellian at p_inj.

    The injected fraction of the thermal protons is (Miniati 2001, section 3.5, eq. 43)::

        eta = 8 sqrt(2 / pi) c1^3 exp(-2 c1^2) / (q - 3)

    At nearly all accretion shocks this asks for more energy than ``max_efficiency`` allows, so
    there the cap sets the result, not ``c1``. The budget's ``capped`` entry shows by how much.

    Parameters
    ----------
    {inherited}

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> model = cr.ThermalLeakage(c1=2.9, max_efficiency=0.1)
    >>> model.electron_to_proton
    0.01
    """

    def number_fraction(self, shock: Shocked) -> Any:
        return 8 * np.sqrt(2 / np.pi) * self.c1**3 * np.exp(-2 * self.c1**2) / (shock.slope - 3)


def _quartic_fit(mach: Any, coefficients: list[float]) -> Any:
    """Return the sum over n of coefficients[n] (M - 1)^n / M^4."""
    return np.polynomial.polynomial.polyval(mach - 1, coefficients) / mach**4


@inherit_parameters
@dataclass(frozen=True)
class KangRyu2013(Injection):
    """The efficiency eta(M) of Kang & Ryu (2013, ApJ 764, 95): 0 below Mach 2, and at most 21 %.

    The fit is that of DiffusiveShockAccelerationModels.jl (Boess et al. 2023).

    Parameters
    ----------
    {inherited}

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> cr.KangRyu2013().efficiency([1.5, 3, 100]).round(3).tolist()
    [0.0, 0.006, 0.212]
    """

    def efficiency(self, mach: Any) -> Any:
        """Return the fraction of the kinetic energy entering the shock that protons get.

        Parameters
        ----------
        mach : float or array
            The sonic Mach number.
        """
        mach = np.asarray(mach, float)
        weak = -5.9506e-4 + 1.88026e-5 * mach**5.33408
        strong = _quartic_fit(mach, [-2.86970, 9.66756, -8.87714, 1.93839, 0.180611])
        return np.select([mach < 2, mach <= 5, mach <= 15], [0.0, weak, strong], 0.21152)[()]

    def energy_fraction(self, shock: Shocked) -> Any:
        return self.efficiency(shock.mach)


@inherit_parameters
@dataclass(frozen=True)
class Ryu2019(Injection):
    """The efficiency eta(M) of Ryu, Kang & Ha (2019, arXiv:1905.04476): 0 below Mach 2.25.

    The fit is that of DiffusiveShockAccelerationModels.jl (Boess et al. 2023). It gives 0.017 at
    Mach 5, where the paper's final abstract says about 0.01, and is an extrapolation above that.

    Parameters
    ----------
    {inherited}

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> cr.Ryu2019().efficiency([2, 5, 100]).round(3).tolist()
    [0.0, 0.017, 0.035]
    """

    def efficiency(self, mach: Any) -> Any:
        """Return the fraction of the kinetic energy entering the shock that protons get.

        Parameters
        ----------
        mach : float or array
            The sonic Mach number.
        """
        mach = np.asarray(mach, float)
        fitted = _quartic_fit(mach, [-1.5255, 2.4026, -1.2534, 0.2215, 0.0336])
        return np.select([mach < 2.25, mach <= 34], [0.0, fitted], 0.0348)[()]

    def energy_fraction(self, shock: Shocked) -> Any:
        return self.efficiency(shock.mach)


@inherit_parameters
@dataclass(frozen=True, init=False)
class MachEfficiency(Injection):
    """Protons get a fraction eta(M), which you give, of the kinetic energy entering the shock.

    All parameters but ``efficiency`` are keywords.

    Parameters
    ----------
    efficiency : float or callable
        One number from 0 to 1, or a function from an array of Mach numbers to such numbers. It
        counts all protons from p_inj up. At weak shocks most of that energy lies below 0.1 GeV/c,
        where the default momentum grid begins, and only the part on the grid is stored.
    {inherited}

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> constant = cr.MachEfficiency(0.05, min_mach=2)
    >>> rising = cr.MachEfficiency(lambda mach: 0.1 * (1 - 1 / mach))
    >>> rising.efficiency(2)
    0.05
    """

    efficiency: Callable[[np.ndarray], Any] | float = 0.0

    def __init__(self, efficiency: Callable[[np.ndarray], Any] | float, **settings: Any) -> None:
        object.__setattr__(self, "efficiency", efficiency)
        super().__init__(**settings)
        # A trial on a few shocks refuses a bad function before a run starts.
        self._evaluate(np.array([2.0, 3.0, 100.0]))

    def _evaluate(self, mach: np.ndarray) -> np.ndarray:
        try:
            eta = self.efficiency(mach) if callable(self.efficiency) else self.efficiency
        except (TypeError, ValueError) as error:
            raise SettingsError(
                f"efficiency must be a number, or map an array of Mach numbers to one: {error}"
            ) from error
        return _checked(eta, mach, "efficiency", 1)

    def energy_fraction(self, shock: Shocked) -> Any:
        return self._evaluate(shock.mach)
