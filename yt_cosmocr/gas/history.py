"""What happened to the gas between two snapshots: all that the cosmic rays need to know of it.

The gas is a list of elements, such as cells. For each, a ``GasHistory`` says

    where its gas came from                      transport   the term u . grad f
    its density, temperature and field since     paths       the terms in div u and b(p)
    the shocks that crossed it, and when         crossings   the source j(p)

of the transport equation (Miniati 2001, section 2, eq. 1). This file is the seam: gas/ makes these
objects and knows nothing of spectra, and evolution/ uses them and knows nothing of meshes or MPI.
All values are in proper cgs units.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from yt_cosmocr.physics.gas import GasState

# Stands in for ln(H0 / H1) = 0, where the expressions that hold it are 0 / 0.
_NO_EXPANSION = 1e-9


def _interpolate(start: Any, end: Any, progress: Any) -> Any:
    """Return start (end / start)^progress, or the straight line where an end is 0."""
    with np.errstate(all="ignore"):
        geometric = start * (end / start) ** progress
    return np.where((start > 0) & (end > 0), geometric, start + progress * (end - start))


@dataclass(frozen=True)
class LagrangianPath:
    """The gas of n parcels over a stretch of time. Arrays are (n,).

    The logarithms of density, temperature, magnetic energy and 1 + z are linear in a parameter s
    that runs from 0 to 1. In an expanding box s is linear in ln a, and otherwise in time:

        t / duration = (exp(L s) - 1) / (exp(L) - 1),    L = ln(H(start) / H(end))
    """

    start: GasState
    end: GasState
    duration: np.ndarray  # s
    delta_ln_p: np.ndarray  # the adiabatic change of a momentum, (1/3) ln(rho_end / rho_start)
    ln_hubble_ratio: np.ndarray  # L
    mass: np.ndarray  # g
    fermi_ii_rate: np.ndarray | None = None  # 1 / acceleration time, in 1/s
    # For each species with a continuous source: its power in erg/s/g, at the start and the end.
    source_power: Mapping[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    def take(self, which: Any) -> "LagrangianPath":
        """Return the paths of some of the parcels."""
        return LagrangianPath(
            start=self.start.take(which),
            end=self.end.take(which),
            duration=self.duration[which],
            delta_ln_p=self.delta_ln_p[which],
            ln_hubble_ratio=self.ln_hubble_ratio[which],
            mass=self.mass[which],
            fermi_ii_rate=None if self.fermi_ii_rate is None else self.fermi_ii_rate[which],
            source_power={
                name: (start[which], end[which]) for name, (start, end) in self.source_power.items()
            },
        )

    def _parameter(self, time: np.ndarray) -> np.ndarray:
        """Return s at a fraction ``time`` of the duration."""
        static = np.abs(self.ln_hubble_ratio) < _NO_EXPANSION
        ln_ratio = np.where(static, _NO_EXPANSION, self.ln_hubble_ratio)
        return np.log1p(time * np.expm1(ln_ratio)) / ln_ratio

    def _gas_at(self, s: np.ndarray) -> GasState:
        start, end = self.start, self.end
        return replace(
            start,
            density=_interpolate(start.density, end.density, s),
            temperature=_interpolate(start.temperature, end.temperature, s),
            magnetic_energy=_interpolate(start.magnetic_energy, end.magnetic_energy, s),
            redshift=_interpolate(1 + start.redshift, 1 + end.redshift, s) - 1,
        )

    def part(self, begin: np.ndarray, finish: np.ndarray) -> "LagrangianPath":
        """Return the stretch between two (n,) fractions of the duration."""
        low, high = self._parameter(begin), self._parameter(finish)
        return replace(
            self,
            start=self._gas_at(low),
            end=self._gas_at(high),
            duration=self.duration * (finish - begin),
            delta_ln_p=self.delta_ln_p * (high - low),
            ln_hubble_ratio=self.ln_hubble_ratio * (high - low),
            source_power={
                name: (start + begin * (end - start), start + finish * (end - start))
                for name, (start, end) in self.source_power.items()
            },
        )


class Paths(Protocol):
    """A ``LagrangianPath``, or something that makes its parts only when they are asked for."""

    def take(self, which: Any) -> LagrangianPath: ...


@dataclass(frozen=True)
class ShockCrossings:
    """At most one crossing by a shock for each of n elements. Arrays are (n,).

    A shock takes time to pass through an element, so its parcels have a range of ages:

        |-- upstream path -->|                  up to the middle of the crossing
        start        |#### crossing ####|<-- youngest_age -->| end
                     |------------ downstream path --------->|
    """

    element: np.ndarray
    mass_fraction: np.ndarray  # of the element's gas that was crossed
    # An element near by whose gas this shock had not reached, and so holds only its seed particles.
    upstream_element: np.ndarray
    gamma: float
    mach: np.ndarray
    speed: np.ndarray  # cm/s, of the shock through the upstream gas
    obliquity: np.ndarray  # radians between the normal and the upstream magnetic field
    upstream: LagrangianPath
    downstream: LagrangianPath  # of the parcel crossed first; it starts in the post-shock state
    youngest_age: np.ndarray  # s

    def take(self, which: Any) -> "ShockCrossings":
        """Return some of the crossings."""
        return ShockCrossings(
            element=self.element[which],
            mass_fraction=self.mass_fraction[which],
            upstream_element=self.upstream_element[which],
            gamma=self.gamma,
            mach=self.mach[which],
            speed=self.speed[which],
            obliquity=self.obliquity[which],
            upstream=self.upstream.take(which),
            downstream=self.downstream.take(which),
            youngest_age=self.youngest_age[which],
        )


@dataclass(frozen=True)
class Substep:
    """A part of the interval in which no element is crossed by more than one shock."""

    elements: np.ndarray  # (m,) those that take part, in rising order
    paths: Paths  # (m,) of the gas in them that no shock crossed
    crossings: ShockCrossings | None = None


class Advected(NamedTuple):
    """Amounts per gram after transport, and the (columns,) totals by which they changed."""

    amounts: np.ndarray  # (elements, columns) float32
    occupied: np.ndarray  # (elements,) whether a row may hold anything
    inflow: np.ndarray  # through the boundary, net
    gas_change: np.ndarray  # with gas that appeared or vanished


class Transport(Protocol):
    """Moves and reads (elements, columns) float32 amounts per gram, wherever they are held."""

    def advect(self, amounts: np.ndarray, occupied: np.ndarray) -> Advected:
        """Carry amounts from the earlier snapshot's elements to the later one's.

        ``amounts`` may be overwritten. Its rows that are not ``occupied`` are 0.
        """
        ...

    def mean(self, amounts: np.ndarray, elements: np.ndarray) -> np.ndarray:
        """Return the (columns,) mean by mass over all gas, of which only ``elements`` hold any."""
        ...

    def look_up(self, amounts: np.ndarray, elements: np.ndarray) -> np.ndarray:
        """Return a copy of the rows of ``elements``."""
        ...


@dataclass(frozen=True)
class AtRest:
    """The transport of elements of ``mass`` (elements,) that each keep their own gas."""

    mass: np.ndarray

    def advect(self, amounts: np.ndarray, occupied: np.ndarray) -> Advected:
        nothing = np.zeros(amounts.shape[1])
        return Advected(amounts, occupied, inflow=nothing, gas_change=nothing)

    def mean(self, amounts: np.ndarray, elements: np.ndarray) -> np.ndarray:
        return self.mass[elements] @ amounts[elements] / self.mass.sum()

    def look_up(self, amounts: np.ndarray, elements: np.ndarray) -> np.ndarray:
        return amounts[elements]


@dataclass(frozen=True)
class GasHistory:
    """One interval. Elements are those of its later snapshot."""

    mass: np.ndarray  # (elements,) g
    transport: Transport
    substeps: Sequence[Substep]  # in time order; an element's paths add up to the interval
