"""What one electron radiates: synchrotron in a tangled field, and scattered CMB photons."""

import functools
from collections.abc import Callable

import numpy as np
from scipy.special import kve

from yt_cosmocr.physics import constants as k

# The power per Hz is SYNCHROTRON_POWER B G(nu / nu_c), with nu_c = CRITICAL_FREQUENCY B gamma^2.
SYNCHROTRON_POWER = np.sqrt(3) * k.CHARGE**3 / (k.ELECTRON_MASS * k.C**2)
CRITICAL_FREQUENCY = 3 * k.CHARGE / (4 * np.pi * k.ELECTRON_MASS * k.C)


def synchrotron_kernel(x: np.ndarray) -> np.ndarray:
    """Return G(x), the synchrotron function averaged over isotropic pitch angles."""
    third, two_thirds = kve(1 / 3, x / 2), kve(2 / 3, x / 2)
    bracket = (8 + 3 * x**2) * third**2 + x * two_thirds * (2 * third - 3 * x * two_thirds)
    return x / 20 * bracket * np.exp(-x)


@functools.cache
def synchrotron_table() -> tuple[float, float, np.ndarray]:
    """Return ln G on an even grid of ln(nu_c / nu), after the grid's start and step."""
    grid = np.linspace(-np.log(600), 40, 6000)
    return grid[0], grid[1] - grid[0], np.log(synchrotron_kernel(np.exp(-grid)))


def inverse_compton(low: float, high: float, redshift: float) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function from (n,) p / m c to the (n, 2) photons/s and erg/s between two energies.

    The energies are in erg. The kernel is Jones's for an isotropic photon field and gamma >> 1,
    with the Klein-Nishina terms.
    """
    rest, thermal = k.ELECTRON_MASS * k.C**2, k.BOLTZMANN * k.CMB_TEMPERATURE * (1 + redshift)
    nodes, weights = np.polynomial.legendre.leggauss(16 + int(6 * np.log(high / low)))
    energy = low * (high / low) ** ((nodes + 1) / 2)
    weights = weights * energy * np.log(high / low) / 2
    # In q = E / (4 gamma^2 epsilon (1 - E / gamma m c^2)), which runs up to 1.
    log_q, q_weights = np.polynomial.legendre.leggauss(96)
    q, q_weights = np.exp(-12 * (log_q + 1)), 12 * q_weights

    def rates(gamma: float) -> np.ndarray:
        share = np.minimum(energy / (gamma * rest), 1 - 1e-12)[:, None]
        seed = energy[:, None] / (4 * gamma**2 * q * (1 - share))
        photons = (
            8 * np.pi * seed**2 / (k.PLANCK * k.C) ** 3 / np.expm1(np.minimum(seed / thermal, 700))
        )
        recoil = share**2 / (1 - share) / 2
        kernel = 2 * q * np.log(q) + (1 - q) * (1 + 2 * q + recoil)
        spectrum = 3 * k.THOMSON * k.C / (4 * gamma**2) * (photons * kernel) @ q_weights
        return np.array([weights @ spectrum, weights @ (spectrum * energy)])

    log_gamma = np.linspace(0, np.log(1e10), 1200)
    table = np.log(np.maximum([rates(gamma) for gamma in np.exp(log_gamma)], 1e-300))
    return lambda p: np.exp([np.interp(np.log1p(p**2) / 2, log_gamma, row) for row in table.T]).T
