"""The number-only scheme: slopes from the numbers in neighbouring bins (Miniati 2001, section 3.1).

    q[i + 1] - q[i] = q[i] - q[i - 1]

``constant_curvature`` in momentum/reconstruction.py is the plain form.
"""

from yt_cosmocr.fast.momentum.fit import PowerLaws
from yt_cosmocr.fast.momentum.powerlaw import mean_energy
from yt_cosmocr.fast.vectors.lanes import Doubles, Mask, Singles, single, where
from yt_cosmocr.fast.vectors.maths import clip, log, mean_of_decay
from yt_cosmocr.fast.vectors.stack import Stack
from yt_cosmocr.kernels import formula, routine
from yt_cosmocr.momentum.grid import GridArrays
from yt_cosmocr.momentum.thresholds import CURVATURE_PASSES, MAX_BIN_RATIO, MAX_SCALED_SLOPE


@formula
def _holds(grid: GridArrays, number: Stack, i: int) -> Mask:
    return (number[i] if 0 <= i < grid.bins else single(0)) > 0


@formula
def _gap(grid: GridArrays, width: Stack, i: int) -> Singles:
    """Return the distance in x between the centres of bins i and i + 1."""
    i = min(max(i, 0), grid.bins - 2)
    return (grid.edges[i + 1] - grid.edges[i]) + 0.5 * (width[i + 1] - width[i])


@formula
def _chord(grid: GridArrays, chords: Stack, i: int) -> Singles:
    return chords[min(max(i, 0), grid.bins - 2)]


@formula
def _index_at_centre(
    grid: GridArrays, number: Stack, width: Stack, chords: Stack, i: int
) -> Singles:
    """Return 3 - q of bin i from a parabola through three bins, or a line if there are only two."""
    below = _chord(grid, chords, i - 1)
    above = _chord(grid, chords, i)
    back = _gap(grid, width, i - 1)
    on = _gap(grid, width, i)
    downward = (below - _chord(grid, chords, i - 2)) * back / (back + _gap(grid, width, i - 2))
    upward = (above - _chord(grid, chords, i + 1)) * on / (on + _gap(grid, width, i + 1))
    at_top = below + where(_holds(grid, number, i - 2), downward, 0)
    at_bottom = above + where(_holds(grid, number, i + 2), upward, 0)
    in_middle = below + (above - below) * back / (back + on)
    index = where(_holds(grid, number, i + 1), in_middle, at_top)
    return where(_holds(grid, number, i - 1), index, at_bottom)


@routine
def constant_curvature(
    grid: GridArrays, number: Stack, cut_off: Doubles, buffers: PowerLaws, energy: Stack
) -> Singles:
    """Set (bins,) ``energy`` to what ``number`` implies, and return the change in the total.

    A bin with no occupied neighbour keeps its energy. ``buffers`` are overwritten.
    """
    width = buffers.filled
    z = buffers.scaled_slope
    chords = buffers.root_mean  # d ln(dn/dx) / dx between two centres
    excess = buffers.energy  # ln of a bin's mean dn/dx over that at its centre
    for i in range(grid.bins):
        full = grid.edges[i + 1] - grid.edges[i]
        width[i] = where(cut_off > grid.edges[i], min(cut_off - grid.edges[i], full), full)
        z[i] = 0
    for _ in range(CURVATURE_PASSES):
        for i in range(grid.bins):
            excess[i] = log(mean_of_decay(z[i])) + 0.5 * abs(z[i])
        for i in range(grid.bins - 1):
            ratio = number[i + 1] / number[i] * (width[i] / width[i + 1])
            ratio = clip(ratio, 1 / MAX_BIN_RATIO, MAX_BIN_RATIO)
            chords[i] = (log(ratio) - excess[i + 1] + excess[i]) / _gap(grid, width, i)
        for i in range(grid.bins):
            index = _index_at_centre(grid, number, width, chords, i)
            z[i] = clip(index * width[i], -MAX_SCALED_SLOPE, MAX_SCALED_SLOPE)
    change = single(0)
    for i in range(grid.bins):
        full = grid.edges[i + 1] - grid.edges[i]
        implied = number[i] * mean_energy(single(grid.edge_momentum[i]), width[i], z[i], full)
        linked = _holds(grid, number, i - 1) | _holds(grid, number, i + 1)
        implied = where(linked, implied, energy[i])
        change += implied - energy[i]
        energy[i] = implied
    return change
