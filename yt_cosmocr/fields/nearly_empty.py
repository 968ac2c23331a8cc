"""Keeping the noise of nearly empty cells out of slopes and ratios.

Numerical diffusion carries a trace of cosmic rays a cell or two beyond the shocked gas. The trace
adds nothing to any density or emission. But its slope is a quotient of two tiny numbers, and its
pressure may be divided by that of gas at 1 K, so that a few such cells would set the colour scale
of a whole plot. A value is therefore shown as 0, like that of an empty cell, if the cell is nearly
empty *and* the value is implausible. Faint cosmic rays with an ordinary slope keep it, and so does
any cell that is not nearly empty, however odd its value.
"""

import numpy as np

# A cell is nearly empty below this fraction of the typical density. In cosmological runs of 32^3
# and 64^3 cells, a tenth of it lets through slopes of -200, and ten times it blanks more cells
# without narrowing any colour scale by much.
NEARLY_EMPTY = 1e-3
# Slopes q of f ~ p^-q. Coulomb losses flatten a spectrum to about q = 0, and the weakest shocks
# that matter, of Mach number 1.3, inject q = 10 (Miniati 2001, section 2, eq. 6).
PLAUSIBLE_SLOPES = (0.0, 10.0)
# Shocks give most of their energy to the thermal gas, and a trace of shocked gas brings that too.
MAX_PLAUSIBLE_PRESSURE_RATIO = 1.0
# A ratio below this, in a cell whose cosmic-ray pressure is as far below the typical one, is of no
# consequence for the gas or for any emission. It would only stretch a logarithmic colour scale,
# which otherwise spans some fifteen decades.
NEGLIGIBLE = 1e-5


def typical_density(density: np.ndarray, volume: np.ndarray) -> float:
    """Return the energy density, or pressure, at which the average unit of energy lies.

        u_typical = sum(u^2 V) / sum(u V)

    This does not depend on how much empty space the box holds. ``density`` is u and ``volume`` is
    V, each (cells,) and in any unit.
    """
    amount = density * volume
    return float(np.average(density, weights=amount)) if amount.any() else 0.0


def slope_is_noise(slope: np.ndarray, nearly_empty: np.ndarray) -> np.ndarray:
    """Return which of the (cells,) slopes are not to be shown."""
    flattest, steepest = PLAUSIBLE_SLOPES
    return nearly_empty & ((slope < flattest) | (slope > steepest))


def ratio_is_noise(ratio: np.ndarray, pressure: np.ndarray, typical: float) -> np.ndarray:
    """Return which pressure ratios are not to be shown. ``pressure`` is the cosmic rays'."""
    too_high = (ratio > MAX_PLAUSIBLE_PRESSURE_RATIO) & (pressure < NEARLY_EMPTY * typical)
    too_low = (ratio < NEGLIGIBLE) & (pressure < NEGLIGIBLE * typical)
    return too_high | too_low
