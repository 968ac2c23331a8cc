"""The paper's number-only scheme: slopes from the numbers in neighbouring bins."""

from yt_cosmocr.fast.momentum.fit import Shape
from yt_cosmocr.fast.momentum.powerlaw import mean_energy
from yt_cosmocr.fast.vectors.lanes import Doubles, Mask, Singles, single, where
from yt_cosmocr.fast.vectors.maths import clip, log, mean_of_decay
from yt_cosmocr.fast.vectors.stack import Stack
from yt_cosmocr.kernels import formula, routine
from yt_cosmocr.momentum.grid import GridArrays
from yt_cosmocr.momentum.tables import MAX_TILT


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


@routine
def constant_curvature(
    grid: GridArrays, number: Stack, cut: Doubles, scratch: Shape, energy: Stack
) -> Singles:
    """Set ``energy`` (B,) to what ``number`` implies, and return the change in the total.

    A parabola in log-log through three bins gives the middle one its slope, and the outer one
    too at an end of the spectrum: q[i + 1] - q[i] = q[i] - q[i - 1]. A bin with no occupied
    neighbour keeps its energy.
    """
    width, tilt, chords, excess = scratch.fill, scratch.tilt, scratch.root, scratch.energy
    for i in range(grid.bins):
        full = grid.edges[i + 1] - grid.edges[i]
        width[i], tilt[i] = where(cut > grid.edges[i], min(cut - grid.edges[i], full), full), 0
    for _ in range(12):
        for i in range(grid.bins):  # ln of the bin's mean dn/dx over that at its centre
            excess[i] = log(mean_of_decay(tilt[i])) + 0.5 * abs(tilt[i])
        for i in range(grid.bins - 1):  # d ln(dn/dx) / dx between two centres
            ratio = clip(number[i + 1] / number[i] * (width[i] / width[i + 1]), 1e-36, 1e36)
            chords[i] = (log(ratio) - excess[i + 1] + excess[i]) / _gap(grid, width, i)
        for i in range(grid.bins):
            below, above = _chord(grid, chords, i - 1), _chord(grid, chords, i)
            back, on = _gap(grid, width, i - 1), _gap(grid, width, i)
            downward = (
                (below - _chord(grid, chords, i - 2)) * back / (back + _gap(grid, width, i - 2))
            )
            upward = (above - _chord(grid, chords, i + 1)) * on / (on + _gap(grid, width, i + 1))
            top = below + where(_holds(grid, number, i - 2), downward, 0)
            bottom = above + where(_holds(grid, number, i + 2), upward, 0)
            middle = below + (above - below) * back / (back + on)
            index = where(_holds(grid, number, i + 1), middle, top)
            index = where(_holds(grid, number, i - 1), index, bottom)
            tilt[i] = clip(index * width[i], -MAX_TILT, MAX_TILT)
    change = single(0)
    for i in range(grid.bins):
        full, momentum = grid.edges[i + 1] - grid.edges[i], single(grid.edge_momentum[i])
        implied = number[i] * mean_energy(momentum, width[i], tilt[i], full)
        linked = _holds(grid, number, i - 1) | _holds(grid, number, i + 1)
        implied = where(linked, implied, energy[i])
        change, energy[i] = change + (implied - energy[i]), implied
    return change
