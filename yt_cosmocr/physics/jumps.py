"""Rankine-Hugoniot relations for an ideal gas; 1 is ahead of the shock and 2 behind it."""

from typing import Any

import numpy as np


def compression_ratio(mach: Any, gamma: float) -> Any:
    return (gamma + 1) * mach**2 / ((gamma - 1) * mach**2 + 2)


def squeeze_ratio(mach: Any, gamma: float) -> Any:
    """Return the factor by which the shock's compression alone would raise a momentum."""
    return np.cbrt(compression_ratio(mach, gamma))


def pressure_ratio(mach: Any, gamma: float) -> Any:
    return (2 * gamma * mach**2 - (gamma - 1)) / (gamma + 1)


def temperature_ratio(mach: Any, gamma: float) -> Any:
    return pressure_ratio(mach, gamma) / compression_ratio(mach, gamma)


def entropy_ratio(mach: Any, gamma: float) -> Any:
    """Return the jump of P / rho^gamma."""
    return pressure_ratio(mach, gamma) / compression_ratio(mach, gamma) ** gamma


def mach_from_pressure(ratio: Any, gamma: float) -> Any:
    return np.sqrt(((gamma + 1) * ratio + gamma - 1) / (2 * gamma))


def mach_from_temperature(ratio: Any, gamma: float) -> Any:
    """Solve ``temperature_ratio``, which is a quadratic in M^2."""
    linear = ratio * (gamma + 1) ** 2 - 4 * gamma + (gamma - 1) ** 2
    root = np.sqrt(linear**2 + 16 * gamma * (gamma - 1) ** 2)
    return np.sqrt((linear + root) / (4 * gamma * (gamma - 1)))


def mach_from_entropy(ratio: Any, gamma: float) -> Any:
    mach = np.geomspace(1.05, 1e6, 1000)
    return np.exp(np.interp(np.log(ratio), np.log(entropy_ratio(mach, gamma)), np.log(mach)))


def spectral_slope(mach: Any, gamma: float) -> Any:
    """Return q = 3 r / (r - 1) of diffusive shock acceleration (slop.eq)."""
    ratio = compression_ratio(mach, gamma)
    return 3 * ratio / (ratio - 1)
