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

from yt_cosmocr.kernels import formula, routine, wide
from yt_cosmocr.simd.lanes import Doubles, Singles, double, every, floor, single, some, where
from yt_cosmocr.simd.maths import clip, exp, expm1, log1p, mean_of_decay
from yt_cosmocr.simd.stack import Stack, doubles, singles
from yt_cosmocr.spectrum.fit import Shape
from yt_cosmocr.spectrum.grid import GridArrays
from yt_cosmocr.spectrum.powerlaw import gauss_rule, kinetic_energy
from yt_cosmocr.spectrum.warp import Warp, stretched, unwarped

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
    rim: Stack  # (2,) the number and the energy that the shift brings onto the grid


def most_points(bins: int, extent: float, longest: float) -> int:
    """Return a bound for a grid of this ``extent`` in x: each lane may have all of its traced
    edges in another bin."""
    return 2 * (min(bins + 1, 16) * 2 * (bins + 1) + 4 * (bins + 1) + 2 * int(extent / longest))


@routine
def new_points(grid: GridArrays, room: np.ndarray, count: int) -> Points:
    places, weights = (doubles(room, count), doubles(room, count)), singles(room, count)
    traced = doubles(room, 2 * grid.bins + 4)
    for edge in range(2 * grid.bins + 4):
        traced[edge] = np.inf
    return Points(places[0], places[1], singles(room, count), weights, traced, singles(room, 2))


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
    """Fill ``points`` with the shifted spectra. Return their count, and the energy before."""
    bottom, top, count = grid.edges[0], grid.edges[grid.bins], wide(0)
    young, old, total = wide(0), grid.bins + 2, single(0)
    points.rim[0], points.rim[1] = 0, 0
    for i in range(-1 if grid.inflow and some(shift > 0) else 0, grid.bins):
        momentum = grid.edge_momentum[max(i, 0)]
        if i < 0:
            number, index = _inflow(grid, shape, cut, shift)
            span, bend, energy = max(shift, 0), single(0), number * grid.edge_energy[0]
            start, end = double(bottom), bottom + double(span)
            points.rim[0], points.rim[1] = number, energy
        else:
            number, energy, fill = shape.number[i], shape.energy[i], double(shape.fill[i])
            index, span, bend = warp.index[i], warp.span[i], warp.bend[i]
            start = grid.edges[i] + double(shift)
            end = grid.edges[i + 1] + double(shift)
            end -= (1 - fill) * (grid.edges[i + 1] - grid.edges[i])
        if not some(number > 0):
            continue
        end, warped = where(number > 0, end, start), bend > 0
        rise = earlier_rise = power = per_power = single(1)
        if some(warped):
            power, per_power = warp.power[i], 1 / warp.power[i]
            rise, earlier_rise = expm1(power * single(end - start)), expm1(power * span)

        first, low = count, start
        y = share_low = shares = before = below = above = single(0)
        while some(low < end):
            outside = (low < bottom) | (low >= top)
            high = min(end, where(low < bottom, bottom, where(low < top, top, end)))
            young, high = _up_to_edge(points.traced, young, low, high)
            old, high = _up_to_edge(points.traced, old, low, high)
            width = single(high - low)
            parts = -floor(width * where(warped | (low < 1), -1 / longest, -0.5 / longest))
            whole = outside | (parts <= 1)
            if not every(whole):
                width = where(whole, width, width / parts)
                high = where(whole, high, low + width)

            step = grow = earlier_grow = weight_low = weight_high = width
            if some(warped):
                grow = expm1(power * width)
                share_high = where(high < end, min(share_low + grow * (1 / rise + share_low), 1), 1)
                earlier_grow, weight_low, weight_high = stretched(
                    rise, earlier_rise, bend, share_low, share_high, grow
                )
                step, share_low = where(warped, log1p(earlier_grow) * per_power, width), share_high
            near, far, share, piece = gauss_rule(index * step)
            near, far = near * step, far * step
            if some(warped):
                bent = unwarped(power * near, earlier_grow, weight_low, weight_high, grow)
                near = where(warped, min(bent * per_power, width), near)
                bent = unwarped(power * far, earlier_grow, weight_low, weight_high, grow)
                far = where(warped, min(bent * per_power, width), far)
            # Relative to the highest density in the bin, so that nothing overflows.
            piece *= step * exp(min(index * where(index > 0, y + step - span, y), 0))
            piece, offset = where(low < end, piece, 0), single(low - start)

            lower = kinetic_energy(exp(offset + near) * momentum)
            upper = kinetic_energy(exp(offset + far) * momentum)
            shares, before = shares + piece, before + piece * (upper + share * (lower - upper))
            below, above = below + where(low < bottom, piece, 0), above + where(low < top, 0, piece)
            piece = where(outside, 0, piece)
            points.x[count] = clip(min(low + near, high), bottom, top)
            points.x[count + 1] = clip(min(low + max(far, near), high), bottom, top)
            points.number[count], points.number[count + 1] = piece * share, piece * (1 - share)
            count, low, y = count + 2, high, y + step

        held = shares > 0
        per_share = where(held, 1 / shares, 0)
        scale = where(held, energy / number / (before * per_share), 0) if i >= 0 else single(1)
        for point in range(first, count):
            points.number[point] = points.number[point] * per_share * number
            points.weight[point] = points.number[point] * scale
        below, above = below * per_share * number, above * per_share * number
        points.rim[0] -= below + above
        points.rim[1] -= scale * (below * grid.edge_energy[0] + above * grid.edge_energy[grid.bins])
        total += energy if i >= 0 else single(0)
    return count, total
