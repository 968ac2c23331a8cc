"""Second-order Fermi acceleration: the term in D_p of eq. 1 of Miniati (2001).

    df/dt = (1/p^2) d/dp (p^2 D_p df/dp),        D_p = p^2 / (4 t_acc)

In a time t, ln p then takes a Gaussian step of mean (3/4) t / t_acc and variance (1/2) t / t_acc.
"""

import numpy as np

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.evolution.population import Population

# The longest substep, in acceleration times, for which Fermi II and losses are taken in turn. The
# Gaussian is then 0.22 wide in ln p, which three points resolve.
LONGEST_SUBSTEP = 0.1
# More would raise the mean momentum by exp(1000), and can only come from a wrong acceleration time.
MAX_SUBSTEPS = 10_000
# The Gauss-Hermite rule for a unit Gaussian, exact up to its fifth moment: (position, weight).
_GAUSSIAN = ((-np.sqrt(3), 1 / 6), (0.0, 2 / 3), (np.sqrt(3), 1 / 6))
# A fraction of the particles that round-off alone may lose in a step.
_ROUND_OFF = 1e-6


def count_substeps(time: np.ndarray) -> np.ndarray:
    """Return the substeps for each (n,) ``time``, in acceleration times."""
    substeps = np.floor(time / LONGEST_SUBSTEP) + 1
    if substeps.max(initial=0) > MAX_SUBSTEPS:
        raise SettingsError(
            f"An interval lasts {time.max():.3g} Fermi II acceleration times, and the "
            f"limit is {LONGEST_SUBSTEP * MAX_SUBSTEPS:g}. Check acceleration_time."
        )
    return substeps


def diffused(population: Population, spectra: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Return one species' (n, columns) spectra after a small (n,) ``time``, in acceleration times.

    Particles that step off the grid are put back at its edge, so their number is conserved.
    """
    grid = population.grid
    top = grid.total - 1  # the column of particles at the top of the grid
    number = grid.totals(spectra)[:, 0]
    result = np.zeros(spectra.shape)
    for position, weight in _GAUSSIAN:
        delta_ln_p = 0.75 * time + position * np.sqrt(0.5 * time)
        moved = population.solver.compress(spectra, delta_ln_p, inflow=False).astype(float)
        gone = np.maximum(number - grid.totals(moved)[:, 0], 0)
        # What is missing after a step up has left by the top only if the top bin is in use.
        at_top = (delta_ln_p > 0) & (moved[:, top] > 0) & (gone > _ROUND_OFF * number)
        moved[:, 0] += gone * (delta_ln_p < 0)
        moved[:, top] += gone * at_top
        result += weight * moved
    # The last and highest of the three cut-offs is the spectrum's, and it is no longer of one age.
    depth = moved[:, grid.cut_off] / np.maximum(moved[:, grid.total], 1e-300)
    result[:, grid.cut_off] = result[:, grid.total] * depth
    result[:, grid.spectral_age] = 0
    return result
