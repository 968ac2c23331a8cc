"""Measuring the adiabatic index gamma from a snapshot's own shocks.

Conservation of mass, momentum and energy across a shock in an ideal gas gives the Hugoniot relation

    gamma - 1 = 2 (theta - 1) / [(1 + r theta) (1 - 1 / r)]

where r is the ratio of the downstream to the upstream density, and theta that of P / rho. It holds
between uniform states. The clipped peak of a blast wave gives too high a gamma, and a stratified
atmosphere too low a one, so only shocks with level gas on both sides are used.
"""

import logging
from dataclasses import replace

import numpy as np

from yt_cosmocr.gas.grid.shocks.finder import find_shocks
from yt_cosmocr.snapshots.snapshot import Snapshot

log = logging.getLogger("yt_cosmocr")

# Shocks are sought with this gamma. With one above the true gamma, the finder would take the
# weaker ones for adiabatic compression. With one below it they show too much entropy, so that is
# not held against them here.
TRIAL_GAMMA = 1.1
# Weaker jumps are too close to the rounding of stored data.
MIN_MACH = 1.3
# Gas is level if, over so many cells beyond the jump, ln(rho) and ln(P / rho) change by less than
# this fraction of ln(r). Gamma then scatters by about 0.1 in simulated cluster mergers.
LEVEL_CELLS = 2
MAX_DRIFT = 0.06
# A magnetic pressure up to this fraction of the thermal one changes gamma by less than that.
MAX_MAGNETIC_PRESSURE = 0.05
# A few columns among many may be level by chance. So this fraction of them must be, and a patch
# of shock surface so many cells across.
MIN_LEVEL_FRACTION = 0.05
MIN_PATCH_CELLS = 4
# In gamma - 1. It lies between that scatter and the factor of 1.67 from gamma = 7/5 to 5/3.
MAX_DISAGREEMENT = 1.3


def _drift(snapshot: Snapshot, cells: np.ndarray, side: np.ndarray) -> np.ndarray:
    """Return the largest change of ln(rho) or ln(P / rho) from ``cells`` on through ``side``."""
    faces = snapshot.mesh.faces
    sides = 2 * snapshot.mesh.domain.dim
    drift = np.zeros(len(cells))
    reached = cells
    for _ in range(LEVEL_CELLS):
        beyond = faces.neighbour[faces.first[reached * sides + side]].astype(np.int64)
        drift[beyond < 0] = np.inf  # the mesh ends there
        reached = np.where(beyond < 0, reached, beyond)
        for values in snapshot.density, snapshot.pressure_over_density:
            drift = np.maximum(drift, np.abs(np.log(values[reached] / values[cells])))
    return drift


def measured_gamma(snapshot: Snapshot) -> np.ndarray:
    """Return the gamma of each column through a clean shock, or none if there are too few."""
    shocks = find_shocks(
        replace(snapshot, gamma=TRIAL_GAMMA, extras={}), MIN_MACH, most_entropy=np.inf
    )
    upstream = shocks.upstream
    downstream = shocks.downstream
    ratio = snapshot.density[downstream] / snapshot.density[upstream]
    theta = snapshot.pressure_over_density[downstream] / snapshot.pressure_over_density[upstream]

    clean = snapshot.floor_fraction[upstream] < 1
    for cells, side in (upstream, shocks.side), (downstream, shocks.side ^ 1):
        pressure = snapshot.pressure_over_density[cells] * snapshot.density[cells]
        clean &= snapshot.magnetic_energy[cells] < MAX_MAGNETIC_PRESSURE * pressure
        clean &= _drift(snapshot, cells, side) < MAX_DRIFT * np.log(ratio)
    patch = MIN_PATCH_CELLS ** (snapshot.mesh.domain.dim - 1)
    if clean.sum() < max(MIN_LEVEL_FRACTION * len(shocks), patch):
        return np.zeros(0)
    return (1 + 2 * (theta - 1) / ((1 + ratio * theta) * (1 - 1 / ratio)))[clean]


def warn_of_wrong_gamma(snapshot: Snapshot) -> None:
    """Warn if three in four of the clean shocks call for a higher gamma, or for a lower one."""
    measured = measured_gamma(snapshot)
    if not len(measured):
        return
    low, high = np.percentile((measured - 1) / (snapshot.gamma - 1), [25, 75])
    if low > MAX_DISAGREEMENT or high < 1 / MAX_DISAGREEMENT:
        log.warning(
            "The shocks in %s jump as those of a gas with gamma = %.2f do, but the run takes "
            "gamma = %.4g, which sets their Mach numbers. Unless they are radiative, give the "
            "simulation's adiabatic index with Plasma(gamma=...).",
            snapshot.epoch.name,
            np.median(measured),
            snapshot.gamma,
        )
