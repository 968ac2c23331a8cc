"""What a momentum solver does, and the structures that it takes and returns.

A solver follows one species in n elements of gas. With N = dn/dx per gram and x = ln(p / m c),
eq. 1 of Miniati (2001) without its spatial terms and its diffusion in momentum is

    dN/dt = d/dx [(r - (1/3) d ln(rho) / dt) N] + Q,        r = -(dp/dt) / p of the losses.

There are two: ``ReferenceSolver`` in reference.py, to read and to change, and its optimised twin
``yt_cosmocr.fast.momentum.FastSolver``. grid.py gives the columns in which a spectrum is held.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from yt_cosmocr.momentum.grid import MomentumGrid, Selection


class LossTerms(NamedTuple):
    """The loss rate as K terms, each a coefficient of the gas times a shape in momentum:

        r(x) = sum over k of c_k shapes_k(x) / (1 + screened_k x_m^3 / beta(x)^3)        [1/s]

    The divisor is that of eq. 66, for particles as slow as the thermal electrons' speed x_m c.
    """

    names: tuple[str, ...]  # of the process behind each term
    shapes: np.ndarray  # (K, nodes), at the grid's nodes
    screened: np.ndarray  # (K,) bool
    inverse_speed_cubed: np.ndarray  # (nodes,) 1 / beta^3


class LossCoefficients(NamedTuple):
    """What ``LossTerms`` needs of the gas."""

    terms: np.ndarray  # (K, n) c_k
    thermal_speed_cubed: np.ndarray  # (n,) x_m^3


class LossHistory(NamedTuple):
    """How the gas of n elements changes over a stretch of time.

    ln(density) and the logarithm of each coefficient change linearly in a progress s from 0 to 1.
    A coefficient that is zero at an end changes linearly itself. Time passes as

        dt/ds ~ exp(ln_hubble_ratio s),

    which makes s the change of ln(a), so that the CMB is followed closely over a long stretch.
    """

    start: LossCoefficients
    end: LossCoefficients
    duration: np.ndarray  # (n,) s
    delta_ln_p: np.ndarray  # (n,) adiabatic: ln(final density / initial density) / 3
    ln_hubble_ratio: np.ndarray  # (n,) ln(initial H / final H), and 0 without cosmology
    mass: np.ndarray  # (n,) g

    @classmethod
    def sudden(cls, terms: int, delta_ln_p: np.ndarray, mass: np.ndarray) -> "LossHistory":
        """Return an adiabatic change that leaves no time for any of so many loss terms."""
        zeros = np.zeros(len(mass))
        none = LossCoefficients(np.zeros((terms, len(mass))), zeros)
        return cls(none, none, zeros, delta_ln_p, zeros, mass)


class SourceHistory(NamedTuple):
    """The source Q of n elements, as the spectra that it would release in all at a steady rate.

    Between the two, its power changes geometrically in time, and its shape linearly.
    """

    early: np.ndarray  # (n, columns) float32, at its first rate
    late: np.ndarray  # the same at its last rate
    column: int  # the species' first, in both
    youngest: np.ndarray  # (n,) the fraction of the duration that is left when the source stops


class InjectedPowerLaw(NamedTuple):
    """dn/dx = amplitude (p / m c)^(3 - slope) per gram, above x = ``start``. Arrays are (n,)."""

    start: np.ndarray
    amplitude: np.ndarray
    slope: np.ndarray  # q


@dataclass
class Changes:
    """What a step did, summed over the gas. Energies are in m c^2, and gains are positive."""

    source_number: float = 0.0
    source_energy: float = 0.0
    boundary_number: float = 0.0  # through the two ends of the grid
    boundary_energy: float = 0.0
    adiabatic: float = 0.0
    rebinning: float = 0.0  # the energy that the discretisation itself adds
    losses: dict[str, float] = field(default_factory=lambda: defaultdict(float))  # by process


class MomentumSolver(ABC):
    """The operators in momentum for one species. Spectra are per gram of gas."""

    def __init__(self, grid: MomentumGrid, terms: LossTerms) -> None:
        self.grid = grid
        self.terms = terms

    def prepare(self, history: LossHistory) -> Any:
        """Return a history in the form that ``advance`` and ``add_source`` take.

        It serves only solvers of the same class, grid and terms.
        """
        return history

    @abstractmethod
    def advance(self, selection: Selection, history: Any) -> Changes:
        """Apply the losses and the adiabatic change, in place (eqs. 14 and 24)."""

    @abstractmethod
    def add_source(self, selection: Selection, history: Any, source: SourceHistory) -> Changes:
        """Add, in place, what is left at the end of all that a source released (eqs. 11, 23)."""

    @abstractmethod
    def compress(self, spectra: np.ndarray, delta_ln_p: np.ndarray, inflow: bool) -> np.ndarray:
        """Return (n, columns) spectra with every ln p changed at once by (n,) ``delta_ln_p``.

        With ``inflow``, the spectra go on below the grid, and particles rise from there.
        """

    @abstractmethod
    def inject(self, law: InjectedPowerLaw) -> np.ndarray:
        """Return the (n, columns) spectra of a shock's power law (eq. 5)."""

    @abstractmethod
    def reaccelerate(self, seeds: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """Return what shocks of (n,) slope q make of (n, columns) upstream spectra.

        Per gram of gas, the test-particle result f2(p) = q p^-q integral of f1 p'^(q-1) dp' reads

            dn2/dx = (q - 3) G(x),     G(x) = integral up to x of exp[(3 - q) (x - x')] dn1,

        where G counts the particles that are lifted past x. The shock's compression is part of it.
        """
