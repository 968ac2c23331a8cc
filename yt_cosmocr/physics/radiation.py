"""What one electron radiates: synchrotron in a tangled field, and scattered CMB photons.

The synchrotron power per unit frequency, in erg/s/Hz, for a field B in G and a Lorentz factor
gamma, is::

    P(nu) = SYNCHROTRON_POWER B G(nu / nu_c),    nu_c = CRITICAL_FREQUENCY B gamma^2
"""

import functools
from collections.abc import Callable

import numpy as np
from scipy.special import kve

from yt_cosmocr.physics import constants as cgs

SYNCHROTRON_POWER = np.sqrt(3) * cgs.CHARGE**3 / (cgs.ELECTRON_MASS * cgs.C**2)
CRITICAL_FREQUENCY = 3 * cgs.CHARGE / (4 * np.pi * cgs.ELECTRON_MASS * cgs.C)

# The table of G runs over these ln(nu_c / nu). At the low end G ~ exp(-600) is close to the least
# double. The high end lies beyond gamma = 1e10, for nu = 10 MHz in a field of 1 mG.
_LOG_FREQUENCY_RANGE = (-np.log(600), 40)
_SYNCHROTRON_POINTS = 6000
# Inverse Compton rates are tabulated in ln(gamma) up to the highest that a momentum grid may have.
_MAX_LORENTZ_FACTOR = 1e10
_COMPTON_POINTS = 1200
# Seed photons are summed by Gauss-Legendre points in ln q, from 0 down to minus this depth. That
# spans ten decades in their energy, within which a Planck spectrum begins and ends.
_SEED_DEPTH = 24
_SEED_POINTS = 96
# These keep exponentials, logarithms and 1 / (1 - E / gamma m c^2) finite in double precision.
_MAX_EXPONENT = 700
_LEAST_RATE = 1e-300
_MAX_ENERGY_FRACTION = 1 - 1e-12


def synchrotron_kernel(x: np.ndarray) -> np.ndarray:
    """Return G(x), the synchrotron function averaged over isotropic pitch angles.

    With the modified Bessel functions K_n taken at x / 2::

        G = (x / 20) [(8 + 3 x^2) K_1/3^2 + x K_2/3 (2 K_1/3 - 3 x K_2/3)]
    """
    # kve is K times exp(x / 2), which does not underflow.
    k13 = kve(1 / 3, x / 2)
    k23 = kve(2 / 3, x / 2)
    bracket = (8 + 3 * x**2) * k13**2 + x * k23 * (2 * k13 - 3 * x * k23)
    return x / 20 * bracket * np.exp(-x)


@functools.cache
def synchrotron_table() -> tuple[float, float, np.ndarray]:
    """Return an even grid's start and step in ln(nu_c / nu), and ln G on it."""
    grid = np.linspace(*_LOG_FREQUENCY_RANGE, _SYNCHROTRON_POINTS)
    return grid[0], grid[1] - grid[0], np.log(synchrotron_kernel(np.exp(-grid)))


def _scattered_photons(gamma: float, energy: np.ndarray, redshift: float) -> np.ndarray:
    """Return the CMB photons that one electron scatters to each ``energy`` E, per s and erg.

    This is Jones's kernel for isotropic seed photons of energy eps and density n(eps) d eps, and
    for gamma >> 1, with the Klein-Nishina term::

        dN / dt dE = (3 sigma_T c / 4 gamma^2) integral of n(eps) F d ln eps
        F = 2 q ln q + (1 - q) [1 + 2 q + w^2 / 2 (1 - w)]
        w = E / gamma m_e c^2,    q = E / [4 gamma^2 eps (1 - w)] <= 1
    """
    q, weights = _seed_quadrature()
    rest_energy = cgs.ELECTRON_MASS * cgs.C**2
    w = np.minimum(energy / (gamma * rest_energy), _MAX_ENERGY_FRACTION)[:, None]
    seed_energy = energy[:, None] / (4 * gamma**2 * q * (1 - w))
    thermal_energy = cgs.BOLTZMANN * cgs.CMB_TEMPERATURE * (1 + redshift)
    occupation = 1 / np.expm1(np.minimum(seed_energy / thermal_energy, _MAX_EXPONENT))
    seed_density = 8 * np.pi * seed_energy**2 / (cgs.PLANCK * cgs.C) ** 3 * occupation
    kernel = 2 * q * np.log(q) + (1 - q) * (1 + 2 * q + w**2 / (1 - w) / 2)
    return 3 * cgs.THOMSON * cgs.C / (4 * gamma**2) * (seed_density * kernel) @ weights


@functools.cache
def _seed_quadrature() -> tuple[np.ndarray, np.ndarray]:
    """Return the points q, and their weights in an integral over ln q."""
    nodes, weights = np.polynomial.legendre.leggauss(_SEED_POINTS)
    return np.exp(-_SEED_DEPTH * (nodes + 1) / 2), _SEED_DEPTH * weights / 2


def inverse_compton(low: float, high: float, redshift: float) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function from (n,) p / m c to the (n, 2) photons/s and erg/s in a band.

    The band runs from the energy ``low`` to ``high``, in erg.
    """
    log_width = np.log(high / low)
    # The spectrum is smooth over a factor e in energy, so six points for each are enough.
    nodes, weights = np.polynomial.legendre.leggauss(16 + int(6 * log_width))
    energy = low * (high / low) ** ((nodes + 1) / 2)
    weights = weights * energy * log_width / 2

    log_gamma = np.linspace(0, np.log(_MAX_LORENTZ_FACTOR), _COMPTON_POINTS)
    spectra = np.array([_scattered_photons(g, energy, redshift) for g in np.exp(log_gamma)])
    log_rates = np.log(np.maximum([spectra @ weights, spectra @ (weights * energy)], _LEAST_RATE))

    def rates(p: np.ndarray) -> np.ndarray:
        return np.exp([np.interp(np.log1p(p**2) / 2, log_gamma, row) for row in log_rates]).T

    return rates
