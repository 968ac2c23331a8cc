"""From each bin's number and energy to its power law, and back (Miniati 2001, eqs. 7 and 29).

In a bin that is filled from x0 to x0 + w, dn/dx ~ exp(z (x - x0) / w), with the scaled slope
z = (3 - q) w. It is looked up in the table of momentum/tables.py. ``reconstruct`` in
momentum/reconstruction.py is the plain form.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.fast.vectors.lanes import (
    Doubles,
    Mask,
    Singles,
    double,
    floor,
    single,
    some,
    sqrt,
    where,
)
from yt_cosmocr.fast.vectors.maths import clip, expm1, log1p
from yt_cosmocr.fast.vectors.stack import Stack, new_scratch, pick, singles
from yt_cosmocr.kernels import formula, routine
from yt_cosmocr.momentum.grid import GridArrays
from yt_cosmocr.momentum.tables import FILLED_POINTS, MEAN_POINTS
from yt_cosmocr.momentum.thresholds import (
    MAX_AGE_COLUMN,
    MAX_MEAN_POSITION,
    MAX_SCALED_SLOPE,
    MIN_FILLED,
    TRACE_FRACTION,
)


class PowerLaws(NamedTuple):
    """Each stack is (bins,). momentum/tables.py defines the last three."""

    number: Stack  # per gram
    energy: Stack  # m c^2 per gram
    filled: Stack
    scaled_slope: Stack
    root_mean: Stack


def scratch_for(grid: GridArrays, more: int = 0) -> np.ndarray:
    """Return scratch memory for the stacks of any kernel that go by bin or node, and ``more``."""
    return new_scratch(40 * grid.bins + 8 * len(grid.nodes) + 200 + more)


@routine
def new_power_laws(grid: GridArrays, scratch: np.ndarray) -> PowerLaws:
    return PowerLaws(
        singles(scratch, grid.bins),
        singles(scratch, grid.bins),
        singles(scratch, grid.bins),
        singles(scratch, grid.bins),
        singles(scratch, grid.bins),
    )


@formula
def per_energy(grid: GridArrays, spectrum: Stack, column: int) -> Doubles:
    """Return the value behind one of the two columns that are weighted by the total energy."""
    total = spectrum[grid.total]
    return where(total > 0, double(spectrum[column]) / total, 0)


@formula
def _goes_on(grid: GridArrays, laws: PowerLaws, i: int) -> Mask:
    """Return whether the bin above bin i holds more than a trace."""
    above = laws.number[i + 1] if i + 1 < grid.bins else single(0)
    return above > laws.number[i] * (TRACE_FRACTION * grid.edge_energy[i] / grid.edge_energy[i + 1])


@formula
def _place_cut_off(grid: GridArrays, laws: PowerLaws, cut_off: Doubles) -> tuple[Singles, Doubles]:
    """Return the bin of the cut-off, and its x, or infinity if the numbers contradict it."""
    last = single(0)
    goes_on = previous = _goes_on(grid, laws, 0)
    reached = last == 0  # whether the spectrum goes on from the bin below into the last
    for i in range(1, grid.bins):
        found = (cut_off > grid.edges[i]) & (laws.number[i] > 0)
        own = _goes_on(grid, laws, i)
        last = where(found, i, last)
        goes_on = (found & own) | (~found & goes_on)
        reached = (found & previous) | (~found & reached)
        previous = own
    if some(goes_on):
        last = where(goes_on & ~reached, last - 1, last)
        for i in range(grid.bins):
            last = where(goes_on & reached & (last == i) & _goes_on(grid, laws, i), i + 1, last)
    return last, where(goes_on, np.inf, cut_off)


@formula
def _interpolated(table: np.ndarray, index: Singles, fraction: Singles) -> Singles:
    low = pick(table, index)
    return low + fraction * (pick(table, index + 1) - low)


@formula
def _scaled_slope(grid: GridArrays, i: int, filled: Singles, root_mean: Singles) -> Singles:
    """Return z, by bilinear interpolation in bin i's table of z m (1 - m)."""
    k = min(floor(root_mean * (MEAN_POINTS - 1)), MEAN_POINTS - 2)
    level = min(floor(filled * (FILLED_POINTS - 1)), FILLED_POINTS - 2)
    index = (level + i * FILLED_POINTS) * MEAN_POINTS + k
    fraction = root_mean * (MEAN_POINTS - 1) - k
    value = _interpolated(grid.slope_table, index + MEAN_POINTS, fraction)
    if some(filled < 1):
        below = _interpolated(grid.slope_table, index, fraction)
        between = below + (filled * (FILLED_POINTS - 1) - level) * (value - below)
        value = where(filled < 1, between, value)
    mean = root_mean * root_mean
    return clip(value / max(mean * (1 - mean), 1e-12), -MAX_SCALED_SLOPE, MAX_SCALED_SLOPE)


@formula
def _filled_range(
    grid: GridArrays, i: int, filled: Singles, mean: Singles
) -> tuple[Singles, Singles]:
    """Return the fractions of a cut-off bin's range in x and in T that are filled.

    They are raised if the mean T, which is the fraction ``mean`` up the whole bin, needs that.
    """
    low = grid.edge_energy[i]
    span = grid.edge_energy[i + 1] - grid.edge_energy[i]
    width = grid.edges[i + 1] - grid.edges[i]
    square = low * (low + 2)  # of p / m c at the lower edge
    gained = expm1(filled * (2 * width)) * square
    reach = gained / (span * (sqrt(gained + (1 + square)) + (1 + low)))
    needed = clip(mean * (1 / MAX_MEAN_POSITION), MIN_FILLED, 1.0)
    raised = log1p(needed * span * (needed * span + (2 * low + 2)) * (1 / square)) * (0.5 / width)
    raised = where(needed < 1, min(raised, 1), 1)
    return where(reach < needed, raised, filled), max(reach, needed)


@routine
def fit(grid: GridArrays, spectrum: Stack, laws: PowerLaws) -> Doubles:
    """Fill ``laws`` from a spectrum's columns, and return the x of its cut-off."""
    bins = grid.bins
    for i in range(bins):
        lower = spectrum[i]
        upper = spectrum[bins + i]
        laws.number[i] = lower + upper
        laws.energy[i] = lower * grid.edge_energy[i] + upper * grid.edge_energy[i + 1]
    carried = grid.edges[bins] - per_energy(grid, spectrum, grid.cut_off)
    last, cut_off = _place_cut_off(grid, laws, carried)
    for i in range(bins):
        held = laws.number[i] > 0
        filled = single(1)
        mean = where(held, spectrum[bins + i] / laws.number[i], 0)
        if some(last == i):
            low = grid.edges[i]
            high = grid.edges[i + 1]
            cut_off = where(last == i, clip(cut_off, low, high), cut_off)
            short = (last == i) & held & (cut_off < high)
            filled = clip(single(cut_off - low) / (high - low), 0.0, 1.0)
            filled, reach = _filled_range(grid, i, filled, mean)
            filled = where(short, filled, 1)
            mean = where(short, mean / reach, mean)
            cut_off = where(short, low + double(filled) * (high - low), cut_off)
        laws.filled[i] = filled
        laws.root_mean[i] = sqrt(clip(mean, 0.0, 1.0))
        laws.scaled_slope[i] = 0
        if some(held):
            laws.scaled_slope[i] = where(held, _scaled_slope(grid, i, filled, laws.root_mean[i]), 0)
    return cut_off


@routine
def add_moments(
    grid: GridArrays,
    number: Stack,
    energy: Stack,
    cut_off: Doubles,
    spectral_age: Doubles,
    spectrum: Stack,
) -> Singles:
    """Add (bins,) numbers and energies, with their cut-off's x and their age, to a spectrum.

    Returns the energy that had to be added to keep each mean inside its bin.
    """
    bins = grid.bins
    total = added = single(0)
    for i in range(bins):
        count = max(number[i], 0)
        low = grid.edge_energy[i]
        span = grid.edge_energy[i + 1] - low
        wanted = (energy[i] - count * low) / span
        upper = clip(wanted, single(0), count)
        spectrum[i] += count - upper
        spectrum[bins + i] += upper
        total += count * low + upper * span
        added += (upper - wanted) * span
    depth = max(grid.edges[bins] - max(cut_off, grid.edges[0]), 0)
    spectrum[grid.total] += total
    spectrum[grid.cut_off] += total * single(depth)
    spectrum[grid.spectral_age] += single(min(total * spectral_age, MAX_AGE_COLUMN))
    return added
