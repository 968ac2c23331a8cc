"""Cutting a piecewise power law into pieces, and standing two Gauss points in for each.

    bins            |-----0-----|-----1-----|-----2--|cut-off
    edges, traced   :   :          :              :
    pieces          |-a-|---b---|c-|---d----|--e--|f-|

The bins are cut wherever an edge that was traced back falls, so each piece ends in one bin and its
number is exact (Miniati 2001, eq. 17). The points carry its energy (eqs. 25 and 28), scaled so that
a bin's points hold exactly its energy. A lane that needs fewer pieces than another has points of no
weight. ``particles_of`` in momentum/reference.py is the plain form.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.fast.momentum.birth import BirthLaws, PieceMap, from_birth, map_piece
from yt_cosmocr.fast.momentum.fit import PowerLaws
from yt_cosmocr.fast.momentum.powerlaw import gauss_rule, kinetic_energy
from yt_cosmocr.fast.vectors.lanes import (
    WIDTH,
    Doubles,
    Mask,
    Singles,
    double,
    every,
    floor,
    single,
    some,
    where,
)
from yt_cosmocr.fast.vectors.maths import clip, exp, expm1, log1p, mean_of_decay
from yt_cosmocr.fast.vectors.stack import Stack, doubles, singles
from yt_cosmocr.kernels import formula, routine, wide
from yt_cosmocr.momentum.grid import GridArrays
from yt_cosmocr.momentum.thresholds import MAX_INFLOW_EFOLDS, RELATIVISTIC, STEEPEST_INFLOW

# Above this p / m c, T is p - 1 in single precision.
_ULTRARELATIVISTIC = 3000


class Points(NamedTuple):
    """The points of a spectrum. In each lane, x does not fall from one to the next."""

    x: Stack  # Doubles, after the adiabatic change
    tau: Stack  # Doubles; see characteristics.py
    number: Stack
    weight: Stack  # stands for the number in sums of energy
    # (bins + 2,) Doubles: the x from which each edge is reached at the youngest age, then infinity.
    young_cuts: Stack
    old_cuts: Stack  # the same at the oldest age, or all infinite if there is only one age
    notes: Stack  # scratch buffer


class Totals(NamedTuple):
    """Sums over a spectrum."""

    number: Singles
    energy: Singles


class Cursor(NamedTuple):
    """How far the cutting has come."""

    points: int
    young: int  # the first of ``young_cuts`` that is still to be met
    old: int


def most_points(grid: GridArrays, widest: float) -> int:
    """Return a bound on the points, given that each lane may have all its cuts in another bin."""
    edges = grid.bins + 1
    splits = int((grid.edges[-1] - grid.edges[0]) / widest)
    return 2 * (min(edges, WIDTH) * 2 * edges + 4 * edges + 2 * splits)


@routine
def new_points(grid: GridArrays, scratch: np.ndarray, count: int) -> Points:
    points = Points(
        doubles(scratch, count),
        doubles(scratch, count),
        singles(scratch, count),
        singles(scratch, count),
        doubles(scratch, grid.bins + 2),
        doubles(scratch, grid.bins + 2),
        singles(scratch, 2 * count),
    )
    for edge in range(grid.bins + 2):
        points.young_cuts[edge] = np.inf
        points.old_cuts[edge] = np.inf
    return points


@formula
def _inflow(
    grid: GridArrays, laws: PowerLaws, cut_off: Doubles, delta_ln_p: Singles
) -> tuple[Singles, Singles]:
    """Return the number, and 3 - q, of what compression lifts onto the grid.

    The spectrum is continued with the flatter of its two lowest slopes. Near a cut-off a steep
    slope says nothing of what lies below, so the continuation is then no steeper than q = 3.
    """
    edges = grid.edges
    width = edges[1] - edges[0]
    index = other = laws.scaled_slope[0] / (laws.filled[0] * width)
    if grid.bins > 1:
        second = laws.scaled_slope[1] / (laws.filled[1] * (edges[2] - edges[1]))
        other = where(laws.number[1] > 0, second, index)
    index = max(index, where(cut_off < edges[min(2, grid.bins)] - 0.5 * width, 0, other))
    index = min(max(index, STEEPEST_INFLOW), MAX_INFLOW_EFOLDS / max(delta_ln_p, width))
    ratio = exp(-min(index, 0) * delta_ln_p - max(index, 0) * width) * delta_ln_p * (1 / width)
    ratio *= mean_of_decay(index * delta_ln_p) / mean_of_decay(index * width)
    return where(delta_ln_p > 0, laws.number[0] * ratio, 0), index


@formula
def _up_to_cut(cuts: Stack, first: int, low: Doubles, high: Doubles) -> tuple[int, Doubles]:
    """Return the first cut that is above ``low`` in any lane, and ``high`` held to the next."""
    while every(cuts[first] <= low):
        first += 1
    k = first
    while some(cuts[k] < high):
        high = where(cuts[k] > low, min(cuts[k], high), high)
        k += 1
    return first, high


@formula
def _cut_bin(
    grid: GridArrays,
    start: Doubles,
    end: Doubles,
    bent: Mask,
    widest: float,
    cursor: Cursor,
    points: Points,
) -> Cursor:
    """List a bin's pieces: both ends in the two points' x, and the width in the first's weight."""
    bottom = grid.edges[0]
    top = grid.edges[grid.bins]
    count, young, old = cursor
    inside = every((start >= bottom) & (end < top))
    two_ages = some(points.old_cuts[0] < np.inf)
    low = start
    while some(low < end):
        high = end if inside else min(end, where(low < bottom, bottom, where(low < top, top, end)))
        young, high = _up_to_cut(points.young_cuts, young, low, high)
        if two_ages:
            old, high = _up_to_cut(points.old_cuts, old, low, high)
        width = single(high - low)
        per_width = where(bent | (low < RELATIVISTIC), 1 / widest, 0.5 / widest)
        split = width * per_width > 1
        if some(split):
            split = split & (low >= bottom) & (low < top)
            width = where(split, width / -floor(-width * per_width), width)
            high = where(split, low + width, high)
        points.x[count] = low
        points.x[count + 1] = high
        points.weight[count] = width
        count += 2
        low = high
    return Cursor(count, young, old)


@formula
def _place(points: Points, first: int, count: int, index: Singles, bin_width: Singles) -> None:
    """Put each point's offset in its piece in its weight, and its relative number in its number.

    Numbers are relative to the highest density in the bin, so that nothing overflows.
    """
    y = single(0)
    for point in range(first, count, 2):
        width = points.weight[point]
        rule = gauss_rule(index * width)
        highest = exp(min(index * where(index > 0, y + width - bin_width, y), 0))
        number = rule.mean_density * (width * highest)
        points.weight[point] = rule.lower * width
        points.weight[point + 1] = rule.upper * width
        points.number[point] = number * rule.lower_weight
        points.number[point + 1] = number * (1 - rule.lower_weight)
        y += width


@formula
def _widths_at_birth(
    points: Points, first: int, count: int, birth: BirthLaws, i: int, end: Doubles
) -> None:
    """Turn the pieces' widths into those in y, and keep each one's ``PieceMap`` in the notes."""
    bend = birth.bend[i]
    k = birth.exponent[i]
    rise = expm1(k * single(end - points.x[first]))
    birth_rise = expm1(k * birth.width[i])
    low = single(0)
    for point in range(first, count, 2):
        width = points.weight[point]
        growth = expm1(k * width)
        high = where(points.x[point + 1] < end, min(low + growth * (1 / rise + low), 1), 1)
        piece = map_piece((rise, birth_rise), bend, low, high, growth)
        points.weight[point] = where(bend > 0, log1p(piece.birth_growth) / k, width)
        note = 2 * (point - first)
        points.notes[note] = piece.growth
        points.notes[note + 1] = piece.birth_growth
        points.notes[note + 2] = piece.low
        points.notes[note + 3] = piece.high
        low = high


@formula
def _offsets_now(points: Points, first: int, count: int, birth: BirthLaws, i: int) -> None:
    """Turn the points' offsets in y into those in x."""
    k = birth.exponent[i]
    notes = points.notes
    for point in range(first, count):
        offset = points.weight[point]
        n = 4 * ((point - first) >> 1)
        now = from_birth(k * offset, PieceMap(notes[n], notes[n + 1], notes[n + 2], notes[n + 3]))
        points.weight[point] = where(birth.bend[i] > 0, now * (1 / k), offset)


@formula
def _weigh(grid: GridArrays, points: Points, first: int, count: int, i: int, own: Totals) -> Totals:
    """Give the points of bin i their x, number and weight. Returns what lies off the grid."""
    bottom = grid.edges[0]
    top = grid.edges[grid.bins]
    start = points.x[first]
    momentum = grid.edge_momentum[max(i, 0)]
    number = energy = below = above = single(0)
    leaves = some(start < bottom) or some(points.x[count - 1] >= top)
    if leaves:
        for point in range(first, count):
            low = points.x[first + ((point - first) & ~1)]
            below += where(low < bottom, points.number[point], 0)
            above += where(low < top, 0, points.number[point])
            points.notes[point - first] = where((low < bottom) | (low >= top), 0, 1)
    for point in range(first, count, 2):
        x = low = points.x[point]
        high = points.x[point + 1]
        piece_offset = single(low - start)
        for k in range(2):
            offset = points.weight[point + k]
            before = exp(piece_offset + offset) * momentum  # p before the adiabatic change
            kinetic = before - 1 if momentum > _ULTRARELATIVISTIC else kinetic_energy(before)
            energy += points.number[point + k] * kinetic
            number += points.number[point + k]
            x = clip(low + offset, x, high)
            points.x[point + k] = x
    for point in range(first, count if leaves else first):
        points.x[point] = clip(points.x[point], bottom, top)
        points.number[point] *= points.notes[point - first]
    norm = where(number > 0, 1 / number, 0)
    scale = where(number > 0, own.energy / own.number / (energy * norm), 0) if i >= 0 else single(1)
    for point in range(first, count):
        points.number[point] = points.number[point] * norm * own.number
        points.weight[point] = points.number[point] * scale
    below = below * norm * own.number
    above = above * norm * own.number
    at_edges = below * grid.edge_energy[0] + above * grid.edge_energy[grid.bins]
    return Totals(below + above, scale * at_edges)


@routine
def cut_into_points(
    grid: GridArrays,
    laws: PowerLaws,
    birth: BirthLaws,
    cut_off: Doubles,
    delta_ln_p: Singles,
    widest: float,
    points: Points,
) -> tuple[int, Singles, Totals]:
    """Fill ``points`` with the spectra after the adiabatic change, in pieces of limited width.

    Returns their count, the energy before, and the net gain through the two ends of the grid. The
    work on a bin goes in short passes, so that the processor overlaps their pieces.
    """
    cursor = Cursor(wide(0), wide(0), wide(0))
    energy = single(0)
    gained = Totals(single(0), single(0))
    # Bin -1 is what rises from below the grid.
    for i in range(-1 if grid.inflow and some(delta_ln_p > 0) else 0, grid.bins):
        if i < 0:
            number, index = _inflow(grid, laws, cut_off, delta_ln_p)
            gained = own = Totals(number, number * grid.edge_energy[0])
            width = max(delta_ln_p, 0)
            bent = single(0) > 0
            start = double(grid.edges[0])
            end = grid.edges[0] + double(width)
        else:
            own = Totals(laws.number[i], laws.energy[i])
            energy += own.energy
            index = birth.index[i]
            width = birth.width[i]
            bent = birth.bend[i] > 0
            start = grid.edges[i] + double(delta_ln_p)
            end = grid.edges[i + 1] + double(delta_ln_p)
            end -= (1 - double(laws.filled[i])) * (grid.edges[i + 1] - grid.edges[i])
        end = where(own.number > 0, end, start)
        first = cursor.points
        cursor = _cut_bin(grid, start, end, bent, widest, cursor, points)
        if cursor.points == first:
            continue
        if some(bent):
            _widths_at_birth(points, first, cursor.points, birth, i, end)
        _place(points, first, cursor.points, index, width)
        if some(bent):
            _offsets_now(points, first, cursor.points, birth, i)
        left = _weigh(grid, points, first, cursor.points, i, own)
        gained = Totals(gained.number - left.number, gained.energy - left.energy)
    return cursor.points, energy, gained
