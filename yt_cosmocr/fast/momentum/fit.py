"""From the moments of spectra to their piecewise power laws (piewi.eq), and back.

Here and in the other kernels of this folder, each lane holds the spectrum of one cell. A row is a
stack of its columns. No lane's result depends on the others'.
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
from yt_cosmocr.fast.vectors.stack import Stack, new_room, pick, singles
from yt_cosmocr.kernels import formula, routine
from yt_cosmocr.momentum.grid import GridArrays
from yt_cosmocr.momentum.tables import FILLS, MAX_TILT, MEANS

# Particles above a cut-off that number less than this share of what the bin below would lead
# one to expect are a trace of younger gas, and leave the cut-off where it is.
TRACE = 0.02
# A cut-off is raised if a bin's mean energy would lie higher than this in its occupied range.
MAX_PILE_UP = 0.95


class Shape(NamedTuple):
    """Each stack is (B,); tables.py explains tilt, fill and root."""

    number: Stack
    energy: Stack
    fill: Stack
    tilt: Stack
    root: Stack


def room_for(grid: GridArrays, more: int = 0) -> np.ndarray:
    """Return scratch memory for the stacks of any kernel that go by bin or node, and ``more``."""
    return new_room(40 * grid.bins + 8 * len(grid.nodes) + 200 + more)


@routine
def new_shape(grid: GridArrays, room: np.ndarray) -> Shape:
    n = grid.bins
    return Shape(
        singles(room, n), singles(room, n), singles(room, n), singles(room, n), singles(room, n)
    )


@formula
def per_energy(grid: GridArrays, row: Stack, offset: int) -> Doubles:
    """Return the depth of the cut-off (``offset`` 1) or the wear (2)."""
    total = row[2 * grid.bins]
    return where(total > 0, double(row[2 * grid.bins + offset]) / total, 0)


@formula
def _continues(grid: GridArrays, shape: Shape, i: int) -> Mask:
    above = shape.number[i + 1] if i + 1 < grid.bins else single(0)
    return above > shape.number[i] * (TRACE * grid.edge_energy[i] / grid.edge_energy[i + 1])


@formula
def _settle_cut_off(grid: GridArrays, shape: Shape, cut: Doubles) -> tuple[Singles, Doubles]:
    """Return the bin of the cut-off, and its x, or infinity if the numbers contradict it."""
    at, here = single(0), _continues(grid, shape, 0)
    below, previous = at == 0, here
    for i in range(1, grid.bins):
        found, own = (cut > grid.edges[i]) & (shape.number[i] > 0), _continues(grid, shape, i)
        at = where(found, i, at)
        here, below = (found & own) | (~found & here), (found & previous) | (~found & below)
        previous = own
    if some(here):
        at = where(here & ~below, at - 1, at)
        for i in range(grid.bins):
            at = where(here & below & (at == i) & _continues(grid, shape, i), i + 1, at)
    return at, where(here, np.inf, cut)


@formula
def _between(table: np.ndarray, index: Singles, part: Singles) -> Singles:
    low = pick(table, index)
    return low + part * (pick(table, index + 1) - low)


@formula
def _tilt_from_mean(grid: GridArrays, i: int, fill: Singles, root: Singles) -> Singles:
    k, level = min(floor(root * (MEANS - 1)), MEANS - 2), min(floor(fill * (FILLS - 1)), FILLS - 2)
    index, part = (level + i * FILLS) * MEANS + k, root * (MEANS - 1) - k
    value = _between(grid.tilt, index + MEANS, part)
    if some(fill < 1):
        below = _between(grid.tilt, index, part)
        value = where(fill < 1, below + (fill * (FILLS - 1) - level) * (value - below), value)
    mean = root * root
    return clip(value / max(mean * (1 - mean), 1e-12), -MAX_TILT, MAX_TILT)


@formula
def _filled(grid: GridArrays, i: int, fill: Singles, mean: Singles) -> tuple[Singles, Singles]:
    """Return the fill of a bin that is cut off, and the share of its range in T that is filled."""
    low, span = grid.edge_energy[i], grid.edge_energy[i + 1] - grid.edge_energy[i]
    width, square = grid.edges[i + 1] - grid.edges[i], low * (low + 2)
    gained = expm1(fill * (2 * width)) * square
    reach = gained / (span * (sqrt(gained + (1 + square)) + (1 + low)))
    needed = clip(mean * (1 / MAX_PILE_UP), 1e-9, 1.0)
    raised = log1p(needed * span * (needed * span + (2 * low + 2)) * (1 / square)) * (0.5 / width)
    raised = where(needed < 1, min(raised, 1), 1)
    return where(reach < needed, raised, fill), max(reach, needed)


@routine
def fit(grid: GridArrays, row: Stack, shape: Shape) -> Doubles:
    """Fill ``shape`` from a row, and return the x of the cut-off."""
    bins = grid.bins
    for i in range(bins):
        lower, upper = row[i], row[bins + i]
        shape.number[i] = lower + upper
        shape.energy[i] = lower * grid.edge_energy[i] + upper * grid.edge_energy[i + 1]
    at, cut = _settle_cut_off(grid, shape, grid.edges[bins] - per_energy(grid, row, 1))
    for i in range(bins):
        held, fill = shape.number[i] > 0, single(1)
        mean = where(held, row[bins + i] / shape.number[i], 0)
        if some(at == i):
            low, high = grid.edges[i], grid.edges[i + 1]
            cut = where(at == i, clip(cut, low, high), cut)
            short = (at == i) & held & (cut < high)
            fill, reach = _filled(grid, i, clip(single(cut - low) / (high - low), 0.0, 1.0), mean)
            fill, mean = where(short, fill, 1), where(short, mean / reach, mean)
            cut = where(short, low + double(fill) * (high - low), cut)
        shape.fill[i], shape.root[i], shape.tilt[i] = fill, sqrt(clip(mean, 0.0, 1.0)), 0
        if some(held):
            shape.tilt[i] = where(held, _tilt_from_mean(grid, i, fill, shape.root[i]), 0)
    return cut


@routine
def write_row(
    grid: GridArrays, number: Stack, energy: Stack, cut: Doubles, wear: Doubles, row: Stack
) -> Singles:
    """Add (B,) moments with a cut-off at x = ``cut`` to a row.

    Returns the energy that had to be added to keep each mean inside its bin.
    """
    bins, total, added = grid.bins, single(0), single(0)
    for i in range(bins):
        count, low = max(number[i], 0), grid.edge_energy[i]
        span = grid.edge_energy[i + 1] - low
        wanted = (energy[i] - count * low) / span
        upper = clip(wanted, single(0), count)
        row[i] += count - upper
        row[bins + i] += upper
        total += count * low + upper * span
        added += (upper - wanted) * span
    row[2 * bins] += total
    row[2 * bins + 1] += total * single(max(grid.edges[bins] - max(cut, grid.edges[0]), 0))
    row[2 * bins + 2] += single(min(total * wear, 1e36))  # within single precision
    return added


@formula
def clear(stack: Stack, length: int) -> None:
    for i in range(length):
        stack[i] = 0
