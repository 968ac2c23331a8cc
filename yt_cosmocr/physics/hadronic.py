"""What protons make when they hit thermal nuclei (Miniati 2001, section 3.6, eq. 56).

The rate at which a product of energy E is made, per cm^3 and per s, is

    j(E) = n_target  integral of c beta(p) [d sigma / dE](p, E) dn(p),

over the cosmic-ray protons dn. The inclusive cross-sections d sigma / dE are tabulated:
tools/make_yield_table.py builds the table with aafragpy, and credits its models.
"""

import functools
import itertools
from collections.abc import Callable
from importlib import resources

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_interp_spline

from yt_cosmocr.fast.momentum import Integral
from yt_cosmocr.momentum.grid import MomentumGrid
from yt_cosmocr.physics.constants import ELECTRON_MASS, GEV, PROTON_MASS, C

# The integrals below are in millibarns times c. This makes them cm^3/s.
RATE_UNIT = 1e-27 * C
_PROTON_GEV = PROTON_MASS * C**2 / GEV
_ELECTRON_GEV = ELECTRON_MASS * C**2 / GEV
# Points of the trapezoidal rule in ln E: at least so many, and so many more for each e-fold, so
# that several fall between two of the table's.
_LEAST_POINTS = 33
_POINTS_PER_EFOLD = 20
# Yields rise steeply above the threshold for pions, so they are tabulated at twice as many slopes
# as other integrals.
SLOPES = 129


@functools.cache
def _table() -> dict[str, np.ndarray]:
    with (resources.files("yt_cosmocr") / "data" / "pp_yields.npz").open("rb") as file:
        return dict(np.load(file))


def _yield_between(
    product: str, low: float, high: float, weight: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return, for each tabulated proton, the integral of weight(E) d sigma over E in GeV."""
    energy = np.log(_table()["secondary_energy"])
    low, high = np.clip(np.log([low, high]), energy[0], energy[-1])
    points = np.linspace(low, high, _LEAST_POINTS + int(_POINTS_PER_EFOLD * (high - low)))
    sigma = make_interp_spline(energy, _table()[product], k=1, axis=1)(points)
    return cumulative_trapezoid(sigma * weight(np.exp(points)), points)[:, -1]


def _per_proton(protons: MomentumGrid, yields: np.ndarray) -> Integral:
    """Return the integral of beta times ``yields`` (tabulated protons, outputs)."""
    momentum = np.log(_table()["proton_momentum"] / _PROTON_GEV)
    spline = make_interp_spline(momentum, yields, k=1)

    def rate(p: np.ndarray) -> np.ndarray:
        beta = np.where(np.log(p) < momentum[0], 0, p / np.sqrt(1 + p**2))
        return beta[:, None] * spline(np.clip(np.log(p), momentum[0], momentum[-1]))

    return Integral(protons, rate, means=SLOPES)


@functools.lru_cache(maxsize=4)
def secondary_source(protons: MomentumGrid, electrons: MomentumGrid) -> Integral:
    """Return the integral that turns a spectrum of protons into that of the e+ and e- they make.

    Multiply by RATE_UNIT and the target density for a rate.
    """
    edges = (electrons.edge_energy + 1) * _ELECTRON_GEV
    bins = list(itertools.pairwise(edges))
    numbers = [_yield_between("leptons", *ends, np.ones_like) for ends in bins]
    energies = [_yield_between("leptons", *ends, lambda e: e / _ELECTRON_GEV - 1) for ends in bins]
    return _per_proton(protons, electrons.pack(np.transpose(numbers), np.transpose(energies)))


def pion_decay(protons: MomentumGrid, low: float, high: float) -> Integral:
    """Return the photons, and their energy in GeV, made between two energies in GeV.

    Multiply by RATE_UNIT and the target density for a rate.
    """
    moments = [_yield_between("photons", low, high, w) for w in (np.ones_like, np.asarray)]
    return _per_proton(protons, np.transpose(moments))
