"""The reference solver's sub-grid model: from each bin's number and energy to its shape.

Equation numbers are those of Miniati (2001). Momentum is x = ln(p / m c), kinetic energy T is in
m c^2, and amounts are per gram of gas.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import exprel  # (e^z - 1) / z, the mean of exp(z t) for t from 0 to 1

from yt_cosmocr.momentum import thresholds as limits
from yt_cosmocr.momentum.grid import MomentumGrid
from yt_cosmocr.momentum.tables import kinetic_energy, power_law_rule, scaled_slope_for


def energy_at(x: Any) -> Any:
    return kinetic_energy(np.exp(x))


def two_point_rule(scaled_slope: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the two t, and their weights, that average any cubic over exp(z t) on [0, 1]."""
    t, weights = power_law_rule(scaled_slope)
    mean = weights @ t
    variance = weights @ (t - mean) ** 2
    skew = weights @ (t - mean) ** 3 / (2 * variance)
    half = np.sqrt(skew**2 + variance)
    return mean + skew + np.array([-half, half]), 0.5 + np.array([0.5, -0.5]) * skew / half


def mean_energy(start: float, width: float, scaled_slope: float, bin_width: float) -> float:
    """Return <T> of a power law within a bin, from two Gauss points in each of equal parts."""
    parts = int(bin_width / limits.MAX_PART_WIDTH) + 1
    t, weights = two_point_rule(scaled_slope / parts)
    part = np.arange(parts)[:, None]
    numbers = weights * np.exp(scaled_slope * part / parts)
    return float(np.average(energy_at(start + width * (part + t) / parts), weights=numbers))


def nearest_root(rising: Callable[[float], float], low: float, high: float) -> float:
    """Return where a rising function is zero, or the end of the range that is nearest to that."""
    if rising(low) >= 0:
        return low
    return high if rising(high) <= 0 else brentq(rising, low, high)


class BinnedSpectrum(NamedTuple):
    number: np.ndarray  # (bins,) n_i of eq. 9
    energy: np.ndarray  # (bins,) epsilon_i of eq. 21
    cut_off: float  # the x of p_cut (section 3.2)
    spectral_age: float  # in units of the shorter cooling time at the two ends of the grid

    @classmethod
    def of(cls, grid: MomentumGrid, columns: np.ndarray) -> "BinnedSpectrum":
        """Return the spectrum that is held in ``columns``, as grid.py lays them out."""
        columns = columns.astype(float)
        total = max(columns[grid.total], 1e-300)
        cut_off = grid.edges[-1] - columns[grid.cut_off] / total
        age = columns[grid.spectral_age] / total
        return cls(grid.numbers(columns), grid.energies(columns), cut_off, age)

    def columns(self, grid: MomentumGrid) -> np.ndarray:
        """The inverse of ``of``. A bin's mean energy is held between those of its edges."""
        columns = grid.pack(self.number, self.energy)
        total = grid.energies(columns).sum()
        columns[grid.total] = total
        columns[grid.cut_off] = total * (grid.edges[-1] - self.cut_off)
        columns[grid.spectral_age] = min(total * self.spectral_age, limits.MAX_AGE_COLUMN)
        return columns


class BirthMap(NamedTuple):
    """How a bin's momenta p derive from the birth momenta p0, with y = ln p0.

    If p^k and p0^k have risen by the fractions s and s0 of their ranges in the bin, then

        s0 = s / (s + (1 - s) bend).

    That is exact for dp/dt = a + b p^2 with k = 1, and for dp/dt ~ p^(1 - k).
    """

    width: float  # of the bin in y
    exponent: float  # k
    bend: float


def _mapped(offset: Any, width: float, new_width: float, k: float, bend: float) -> Any:
    s = np.clip(np.expm1(k * offset) / np.expm1(k * width), 0, 1)
    return np.log1p(s / (s + (1 - s) * bend) * np.expm1(k * new_width)) / k


class PowerLawBin(NamedTuple):
    """Eq. 7 as dn/dy ~ exp(number_slope y). Without ``birth``, y is x."""

    start: float  # x
    width: float  # of the filled range in x
    number: float
    energy: Any  # None below the grid, where none is stored
    number_slope: float  # d ln(dn/dy) / dy, which is 3 - q
    birth: BirthMap | None = None

    def to_birth(self, offset: Any) -> Any:
        """Return how far above the bin's start in y a particle is that is so far above it in x."""
        if (birth := self.birth) is None:
            return offset
        return _mapped(offset, self.width, birth.width, birth.exponent, birth.bend)

    def from_birth(self, offset: Any) -> Any:
        """The inverse of ``to_birth``."""
        if (birth := self.birth) is None:
            return offset
        return _mapped(offset, birth.width, self.width, birth.exponent, 1 / birth.bend)


def place_cut_off(grid: MomentumGrid, spectrum: BinnedSpectrum) -> tuple[int, float]:
    """Return the bin that holds the cut-off, and its x.

    Mixing averages cut-offs, so the one that was carried along may contradict the numbers.
    """
    number = spectrum.number
    edges = grid.edges
    energy = grid.edge_energy
    expected = number * energy[:-1] / energy[1:]
    goes_on = np.append(number[1:], 0) > limits.TRACE_FRACTION * expected
    i = int(np.flatnonzero((number > 0) & (edges[:-1] < spectrum.cut_off)).max(initial=0))
    if goes_on[i]:
        # The spectrum ends at the top of a bin: just below, if this one is only a trace.
        if i > 0 and not goes_on[i - 1]:
            i -= 1
        while goes_on[i]:
            i += 1
        return i, edges[i + 1]
    cut_off = np.clip(spectrum.cut_off, edges[i], edges[i + 1])
    if number[i] > 0:
        # The filled range must reach above the bin's mean energy.
        excess = (spectrum.energy[i] / number[i] - energy[i]) / limits.MAX_MEAN_POSITION
        least = energy[i] + max(excess, limits.MIN_FILLED * (energy[i + 1] - energy[i]))
        cut_off = np.clip(np.log(least * (least + 2)) / 2, cut_off, edges[i + 1])
    return i, cut_off


def power_law_in(grid: MomentumGrid, i: int, width: float, spectrum: BinnedSpectrum) -> PowerLawBin:
    """Return the power law that has bin i's number and energy, and fills ``width`` of it.

    Its slope solves eq. 29, with the exact T(p). tables.py has the solutions.
    """
    start = grid.edges[i]
    low, high = energy_at(start + np.array([0, width]))
    mean = (spectrum.energy[i] / spectrum.number[i] - low) / (high - low)
    z = scaled_slope_for(grid.edges, i, width / (grid.edges[i + 1] - start), mean)
    return PowerLawBin(start, width, spectrum.number[i], spectrum.energy[i], z / width)


def reconstruct(grid: MomentumGrid, spectrum: BinnedSpectrum) -> tuple[list[PowerLawBin], float]:
    """Return the power laws of the bins that hold anything, and the x of the cut-off."""
    last, cut_off = place_cut_off(grid, spectrum)
    widths = np.diff(grid.edges)
    widths[last] = cut_off - grid.edges[last]
    bins = [
        power_law_in(grid, i, widths[i], spectrum)
        for i in range(grid.bins)
        if spectrum.number[i] > 0
    ]
    return bins, cut_off


def in_birth_momentum(law: PowerLawBin, birth_width: float, stretch: np.ndarray) -> PowerLawBin:
    """Return a bin as a power law in birth momentum, if it needs that and one fits.

    ``stretch`` is dy/dx at the bin's two ends. The result is exact for particles of one age, and
    has the bin's number and energy for any others.
    """
    distortion = stretch[1] / stretch[0]
    mild = 1 / limits.MAX_DISTORTION <= distortion <= limits.MAX_DISTORTION
    if mild or birth_width <= limits.MIN_BIRTH_WIDTH:
        return law

    # Where the losses fall with p, k is chosen to make dy/dx true at both ends.
    def shortfall(k: float) -> float:
        return np.sqrt(stretch.prod()) - np.sinh(k * birth_width / 2) / np.sinh(k * law.width / 2)

    k = nearest_root(shortfall, *limits.BIRTH_EXPONENT_RANGE) if birth_width < law.width else 1.0
    bend = np.sqrt(distortion) * np.exp(k * (birth_width - law.width) / 2)
    bent = law._replace(birth=BirthMap(birth_width, k, np.clip(bend, *limits.BEND_RANGE)))

    # The samples crowd towards the start of a wide range, where most particles are.
    nodes, weights = np.polynomial.legendre.leggauss(limits.BIRTH_SAMPLES)
    even = (nodes + 1) / 2
    crowding = birth_width / (limits.BIRTH_CROWDING_WIDTH + birth_width)
    y = birth_width * even * (1 - crowding + crowding * even)
    weights = weights * (1 - crowding + 2 * crowding * even)
    energies = energy_at(law.start + bent.from_birth(y))

    def surplus(index: float) -> float:
        return np.average(energies, weights=weights * np.exp(index * y)) - law.energy / law.number

    steepest = limits.MAX_BIRTH_INDEX + limits.MAX_BIRTH_EFOLDS / birth_width
    index = nearest_root(surplus, -steepest, steepest)
    return bent._replace(number_slope=index) if abs(index) < steepest else law


def inflow_bin(
    grid: MomentumGrid, bins: list[PowerLawBin], cut_off: float, delta_ln_p: float
) -> list[PowerLawBin]:
    """Return the part of the spectrum below the grid that compression lifts onto it, if any.

    The spectrum is continued with the flatter of its two lowest slopes. Near a cut-off a steep
    slope says nothing of what lies below, so the continuation is then no steeper than q = 3.
    """
    bottom = grid.edges[0]
    width = grid.edges[1] - bottom
    if delta_ln_p <= 0 or bins[0].start > bottom:
        return []
    if cut_off < grid.edges[min(2, grid.bins)] - width / 2:
        index = max(bins[0].number_slope, 0)
    else:
        index = max(law.number_slope for law in bins if law.start <= grid.edges[1])
    index = np.clip(
        index, limits.STEEPEST_INFLOW, limits.MAX_INFLOW_EFOLDS / max(delta_ln_p, width)
    )
    at_bottom = bins[0].number / (width * exprel(index * width))
    number = at_bottom * delta_ln_p * exprel(-index * delta_ln_p)
    return [PowerLawBin(bottom - delta_ln_p, delta_ln_p, number, None, index)]


def constant_curvature(grid: MomentumGrid, spectrum: BinnedSpectrum) -> BinnedSpectrum:
    """Return a spectrum with the energies that its numbers imply (section 3.1).

    q[i + 1] - q[i] = q[i] - q[i - 1] is a parabola in log-log through the centres of three bins.
    It gives the middle one its slope, and the outer one too at an end of the spectrum. A bin with
    no occupied neighbour keeps its energy.
    """
    start = grid.edges[:-1]
    number = spectrum.number.astype(np.float32).astype(float)  # What cannot be stored is nothing.
    full = np.diff(grid.edges)
    width = np.where(spectrum.cut_off > start, np.minimum(spectrum.cut_off - start, full), full)
    centre = start + width / 2
    energy = spectrum.energy.copy()
    held = np.flatnonzero(number > 0)
    for run in np.split(held, np.flatnonzero(np.diff(held) > 1) + 1):
        if len(run) < 2:
            continue
        ratios = np.exp(np.diff(np.log(number[run] / width[run])))
        ratios = np.clip(ratios, 1 / limits.MAX_BIN_RATIO, limits.MAX_BIN_RATIO)
        ln_density = np.cumsum(np.log([1, *ratios]))  # of the mean dn/dx, over the first bin's
        z = np.zeros(len(run))  # (3 - q) width
        for _ in range(limits.CURVATURE_PASSES):
            at_centre = ln_density - np.log(exprel(z)) + z / 2
            index = np.gradient(at_centre, centre[run], edge_order=2 if len(run) > 2 else 1)
            z = np.clip(index * width[run], -limits.MAX_SCALED_SLOPE, limits.MAX_SCALED_SLOPE)
        energy[run] = number[run] * np.vectorize(mean_energy)(start[run], width[run], z, full[run])
    return spectrum._replace(energy=energy)
