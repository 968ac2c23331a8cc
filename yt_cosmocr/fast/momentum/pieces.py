"""Cutting a piecewise power law into pieces, and standing two Gauss points in for each.

    source bins     |-----0-----|-----1-----|-----2--|cut
    edges, traced   :   :          :              :
    pieces          |-a-|---b---|c-|---d----|--e--|f-|

The source is cut wherever a traced edge falls, so each piece ends in one bin and its number is
exact (fluxp1.eq). The points carry its energy (efluxp1.eq, rterm.eq), scaled so that a bin's
points hold exactly its energy. A lane that needs fewer pieces than another has points of no weight.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.fast.momentum.fit import Shape
from yt_cosmocr.fast.momentum.powerlaw import gauss_rule, kinetic_energy
from yt_cosmocr.fast.momentum.warp import Warp, stretched, unwarped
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

# The widest piece in x, which is doubled where T ~ p.
MAX_PIECE = 0.6
# The steepest d ln(dn/dx) / dx with which a spectrum is continued below the grid: q = 10.
STEEPEST_INFLOW = -7.0


class Points(NamedTuple):
    """In each lane, x does not fall from one point to the next."""

    x: Stack  # Doubles, after the shift
    time: Stack  # Doubles, on the clock
    number: Stack
    weight: Stack  # what stands for the number in sums of energy
    traced: Stack  # (2 (B + 2),) Doubles: the origins of the edges at two ages, each then infinity
    notes: Stack  # scratch space
    rim: Stack  # (2,) the number and the energy that the shift brings onto the grid


def most_points(bins: int, extent: float, longest: float) -> int:
    """Return a bound for a grid of this ``extent`` in x: each lane may have all of its traced
    edges in another bin."""
    return 2 * (min(bins + 1, WIDTH) * 2 * (bins + 1) + 4 * (bins + 1) + 2 * int(extent / longest))


@routine
def new_points(grid: GridArrays, room: np.ndarray, count: int) -> Points:
    places, weights = (doubles(room, count), doubles(room, count)), singles(room, count)
    traced = doubles(room, 2 * grid.bins + 4)
    for edge in range(2 * grid.bins + 4):
        traced[edge] = np.inf
    return Points(
        places[0],
        places[1],
        singles(room, count),
        weights,
        traced,
        singles(room, 2 * count),
        singles(room, 2),
    )


@formula
def _inflow(
    grid: GridArrays, shape: Shape, cut: Doubles, shift: Singles
) -> tuple[Singles, Singles]:
    """Return the number and index of what compression lifts onto the grid.

    The spectrum is continued with the flatter of its two lowest slopes. Near a cut-off a steep
    slope says nothing of what lies below, so the continuation is then no steeper than q = 3.
    """
    full, edges = grid.edges[1] - grid.edges[0], grid.edges
    index = other = shape.tilt[0] / (shape.fill[0] * full)
    if grid.bins > 1:
        second = shape.tilt[1] / (shape.fill[1] * (edges[2] - edges[1]))
        other = where(shape.number[1] > 0, second, index)
    index = max(index, where(cut < edges[min(2, grid.bins)] - 0.5 * full, 0, other))
    index = min(max(index, STEEPEST_INFLOW), 100 / max(shift, full))
    ratio = exp(-min(index, 0) * shift - max(index, 0) * full) * shift * (1 / full)
    ratio *= mean_of_decay(index * shift) / mean_of_decay(index * full)
    return where(shift > 0, shape.number[0] * ratio, 0), index


@formula
def _up_to_edge(traced: Stack, edge: int, low: Doubles, high: Doubles) -> tuple[int, Doubles]:
    """Return the first edge that is above ``low`` in any lane, and ``high`` cut at the next."""
    while every(traced[edge] <= low):
        edge += 1
    k = edge
    while some(traced[k] < high):
        high, k = where(traced[k] > low, min(traced[k], high), high), k + 1
    return edge, high


@formula
def _cut_bin(
    grid: GridArrays,
    start: Doubles,
    end: Doubles,
    warped: Mask,
    longest: float,
    cursor: tuple[int, int, int],
    points: Points,
) -> tuple[int, int, int]:
    """List a bin's pieces: both ends in the two points' x, and the width in the first's weight.

    ``cursor`` is the count of points, and the first traced edge of each set still to be met.
    """
    bottom, top, low, (count, young, old) = grid.edges[0], grid.edges[grid.bins], start, cursor
    inside, spread = (
        every((start >= bottom) & (end < top)),
        some(points.traced[grid.bins + 2] < np.inf),
    )
    while some(low < end):
        high = end if inside else min(end, where(low < bottom, bottom, where(low < top, top, end)))
        young, high = _up_to_edge(points.traced, young, low, high)
        if spread:
            old, high = _up_to_edge(points.traced, old, low, high)
        width, per_width = single(high - low), where(warped | (low < 1), 1 / longest, 0.5 / longest)
        split = width * per_width > 1
        if some(split):
            split = split & (low >= bottom) & (low < top)
            width = where(split, width / -floor(-width * per_width), width)
            high = where(split, low + width, high)
        points.x[count], points.x[count + 1], points.weight[count] = low, high, width
        count, low = count + 2, high
    return count, young, old


@formula
def _place(points: Points, first: int, count: int, index: Singles, span: Singles) -> None:
    """Put each point's offset in its piece in its weight, and its share in its number.

    Shares are relative to the highest density in the bin, so that nothing overflows.
    """
    y = single(0)
    for point in range(first, count, 2):
        step = points.weight[point]
        near, far, share, piece = gauss_rule(index * step)
        piece *= step * exp(min(index * where(index > 0, y + step - span, y), 0))
        points.weight[point], points.weight[point + 1], y = near * step, far * step, y + step
        points.number[point], points.number[point + 1] = piece * share, piece * (1 - share)


@formula
def _warp_widths(points: Points, first: int, count: int, warp: Warp, i: int, end: Doubles) -> None:
    """Turn the pieces' widths into those in y, and note what ``_unwarp_offsets`` needs."""
    bend, power, low = warp.bend[i], warp.power[i], single(0)
    rise, earlier_rise = expm1(power * single(end - points.x[first])), expm1(power * warp.span[i])
    for point in range(first, count, 2):
        width, note = points.weight[point], 2 * (point - first)
        grow = expm1(power * width)
        high = where(points.x[point + 1] < end, min(low + grow * (1 / rise + low), 1), 1)
        earlier_grow, one, other = stretched(rise, earlier_rise, bend, low, high, grow)
        points.weight[point], low = where(bend > 0, log1p(earlier_grow) / power, width), high
        points.notes[note], points.notes[note + 1] = earlier_grow, grow
        points.notes[note + 2], points.notes[note + 3] = one, other


@formula
def _unwarp_offsets(points: Points, first: int, count: int, warp: Warp, i: int) -> None:
    power, notes = warp.power[i], points.notes
    for point in range(first, count):
        offset, n = points.weight[point], 4 * ((point - first) >> 1)
        bent = unwarped(power * offset, notes[n], notes[n + 2], notes[n + 3], notes[n + 1])
        points.weight[point] = where(warp.bend[i] > 0, bent * (1 / power), offset)


@formula
def _weigh(
    grid: GridArrays,
    points: Points,
    first: int,
    count: int,
    i: int,
    number: Singles,
    energy: Singles,
) -> None:
    """Give a bin's points their x, number and weight. Those off the grid go to ``rim``."""
    bottom, top, start = grid.edges[0], grid.edges[grid.bins], points.x[first]
    shares = before = below = above = single(0)
    rim = some(start < bottom) or some(points.x[count - 1] >= top)
    if rim:
        for point in range(first, count):
            low, share = points.x[first + ((point - first) & ~1)], points.number[point]
            below, above = below + where(low < bottom, share, 0), above + where(low < top, 0, share)
            points.notes[point - first] = where((low < bottom) | (low >= top), 0, 1)
    for point in range(first, count, 2):
        low, high = points.x[point], points.x[point + 1]
        offset, place = single(low - start), low
        for k in range(2):
            step, share = points.weight[point + k], points.number[point + k]
            momentum = exp(offset + step) * grid.edge_momentum[max(i, 0)]
            # T is p - 1 in single precision above this momentum.
            fast = grid.edge_momentum[max(i, 0)] > 3000
            before += share * (momentum - 1 if fast else kinetic_energy(momentum))
            shares, place = shares + share, clip(low + step, place, high)
            points.x[point + k] = place
    for point in range(first, count if rim else first):
        points.x[point] = clip(points.x[point], bottom, top)
        points.number[point] *= points.notes[point - first]
    per_share = where(shares > 0, 1 / shares, 0)
    scale = where(shares > 0, energy / number / (before * per_share), 0) if i >= 0 else single(1)
    for point in range(first, count):
        points.number[point] = points.number[point] * per_share * number
        points.weight[point] = points.number[point] * scale
    below, above = below * per_share * number, above * per_share * number
    points.rim[0] -= below + above
    points.rim[1] -= scale * (below * grid.edge_energy[0] + above * grid.edge_energy[grid.bins])


@routine
def cut_into_points(
    grid: GridArrays,
    shape: Shape,
    warp: Warp,
    cut: Doubles,
    shift: Singles,
    longest: float,
    points: Points,
) -> tuple[int, Singles]:
    """Fill ``points`` with the shifted spectra. Return their count, and the energy before.

    The work on a bin goes in short passes, so that the processor overlaps their pieces.
    """
    cursor, total = (wide(0), wide(0), grid.bins + 2), single(0)
    points.rim[0], points.rim[1] = 0, 0
    for i in range(-1 if grid.inflow and some(shift > 0) else 0, grid.bins):
        if i < 0:
            number, index = _inflow(grid, shape, cut, shift)
            span, bend, energy = max(shift, 0), single(0), number * grid.edge_energy[0]
            start, end = double(grid.edges[0]), grid.edges[0] + double(span)
            points.rim[0], points.rim[1] = number, energy
        else:
            number, energy, fill = shape.number[i], shape.energy[i], double(shape.fill[i])
            index, span, bend, total = warp.index[i], warp.span[i], warp.bend[i], total + energy
            start, end = grid.edges[i] + double(shift), grid.edges[i + 1] + double(shift)
            end -= (1 - fill) * (grid.edges[i + 1] - grid.edges[i])
        first, end = cursor[0], where(number > 0, end, start)
        cursor = _cut_bin(grid, start, end, bend > 0, longest, cursor, points)
        if cursor[0] == first:
            continue
        if some(bend > 0):
            _warp_widths(points, first, cursor[0], warp, i, end)
        _place(points, first, cursor[0], index, span)
        if some(bend > 0):
            _unwarp_offsets(points, first, cursor[0], warp, i)
        _weigh(grid, points, first, cursor[0], i, number, energy)
    return cursor[0], total
