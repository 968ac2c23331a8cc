"""Rankine-Hugoniot relations for a hydrodynamic shock in an ideal gas.

Index 1 is upstream and 2 downstream. M is the sonic Mach number, gamma the adiabatic index, and
r the compression ratio. Everything is dimensionless, and may be a number or an array.
"""

from typing import Any

import numpy as np

# The Mach numbers at which the entropy jump is tabulated. At the lowest the jump is 1.0001, and
# it falls as (M - 1)^3 from there, so the entropy of a simulation cannot tell weaker shocks apart.
_TABULATED_MACH = np.geomspace(1.05, 1e6, 1000)


def compression_ratio(mach: Any, gamma: float) -> Any:
    """Return r = rho_2 / rho_1 = (gamma + 1) M^2 / [(gamma - 1) M^2 + 2]."""
    return (gamma + 1) * mach**2 / ((gamma - 1) * mach**2 + 2)


def adiabatic_momentum_ratio(mach: Any, gamma: float) -> Any:
    """Return p_2 / p_1 = r^(1/3), for a cosmic ray that the shock only compresses."""
    return np.cbrt(compression_ratio(mach, gamma))


def pressure_ratio(mach: Any, gamma: float) -> Any:
    """Return P_2 / P_1 = [2 gamma M^2 - (gamma - 1)] / (gamma + 1)."""
    return (2 * gamma * mach**2 - (gamma - 1)) / (gamma + 1)


def temperature_ratio(mach: Any, gamma: float) -> Any:
    """Return T_2 / T_1 = (P_2 / P_1) / r."""
    return pressure_ratio(mach, gamma) / compression_ratio(mach, gamma)


def entropy_ratio(mach: Any, gamma: float) -> Any:
    """Return K_2 / K_1 = (P_2 / P_1) / r^gamma, for the entropy K = P / rho^gamma."""
    return pressure_ratio(mach, gamma) / compression_ratio(mach, gamma) ** gamma


def mach_from_pressure(ratio: Any, gamma: float) -> Any:
    """Return M from P_2 / P_1: M^2 = [(gamma + 1) P_2 / P_1 + gamma - 1] / (2 gamma)."""
    return np.sqrt(((gamma + 1) * ratio + gamma - 1) / (2 * gamma))


def mach_from_temperature(ratio: Any, gamma: float) -> Any:
    """Return M from T_2 / T_1, as the positive root of a quadratic in M^2::

    2 gamma (gamma - 1) M^4 - linear M^2 - 2 (gamma - 1) = 0
    """
    linear = ratio * (gamma + 1) ** 2 - 4 * gamma + (gamma - 1) ** 2
    root = np.sqrt(linear**2 + 16 * gamma * (gamma - 1) ** 2)
    return np.sqrt((linear + root) / (4 * gamma * (gamma - 1)))


def mach_from_entropy(ratio: Any, gamma: float) -> Any:
    """Return M from K_2 / K_1. There is no closed form, so ``entropy_ratio`` is interpolated."""
    tabulated_ratio = entropy_ratio(_TABULATED_MACH, gamma)
    return np.exp(np.interp(np.log(ratio), np.log(tabulated_ratio), np.log(_TABULATED_MACH)))


def spectral_slope(mach: Any, gamma: float) -> Any:
    """Return the slope q = 3 r / (r - 1) of f ~ p^-q from diffusive shock acceleration.

    This is Miniati (2001), section 2, eq. 6.
    """
    ratio = compression_ratio(mach, gamma)
    return 3 * ratio / (ratio - 1)
