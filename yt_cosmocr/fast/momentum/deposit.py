"""Cooling points, and summing them in the segments where they start and end.

A point at tau ends at tau - age (characteristics.py), which gives the new number and energy of each
bin (Miniati 2001, eqs. 15 and 26). A source that was released evenly between two ages spreads each
of its points evenly in tau. No lane looks anything up for itself: all go through the pairs of a
point and a segment that any of them needs.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.fast.momentum.characteristics import (
    Cooling,
    Segment,
    first_segment,
    fraction_within,
    segment_at,
    segment_where,
    time_within,
)
from yt_cosmocr.fast.momentum.pieces import Points, Totals
from yt_cosmocr.fast.vectors.lanes import Doubles, Singles, add_product, every, single, some, where
from yt_cosmocr.fast.vectors.maths import clip
from yt_cosmocr.fast.vectors.stack import Stack, clear, singles
from yt_cosmocr.kernels import formula, routine, uint, wide
from yt_cosmocr.momentum.grid import GridArrays


class Sums(NamedTuple):
    number: Stack  # (bins,) the result
    energy: Stack  # (bins,)
    net: Stack  # (nodes,) weight that starts in a segment, less that which ends there
    excess: Stack  # (nodes,) the same, times T above the segment's lower node


@routine
def new_sums(grid: GridArrays, scratch: np.ndarray) -> Sums:
    return Sums(
        singles(scratch, grid.bins),
        singles(scratch, grid.bins),
        singles(scratch, len(grid.nodes)),
        singles(scratch, len(grid.nodes)),
    )


@formula
def _energy_above(grid: GridArrays, j: int, fraction: Singles) -> Singles:
    """Return T at a fraction of segment j's width, less T at its lower node."""
    series = grid.energy_series
    row = uint(j)
    square = fraction * fraction
    tail = series[row, 2] + fraction * series[row, 3] + square * series[row, 4]
    return fraction * (series[row, 0] + fraction * series[row, 1] + square * tail)


@routine
def start_sums(
    grid: GridArrays, cooling: Cooling, points: Points, count: int, sums: Sums
) -> Singles:
    """Set the points' tau, and the sums to what starts in each segment. Returns the energy."""
    segments = len(grid.nodes) - 1
    clear(sums.number, grid.bins)
    clear(sums.energy, grid.bins)
    clear(sums.net, segments)
    clear(sums.excess, segments)
    first = wide(0)
    for point in range(count):
        x = points.x[point]
        weight = points.weight[point]
        j = first = first_segment(grid.nodes, segments, first, x)
        here = x == x  # The first pass is for all lanes, and replaces the next three values.
        fraction = base = x
        segment = Segment(weight, weight, weight)
        while True:
            own = (x - grid.nodes[uint(j)]) * grid.inverse_width[uint(j)]
            fraction = where(here, own, fraction)
            base = where(here, cooling.tau[j], base)
            segment = segment_where(here, cooling, j, segment)
            above = x >= (grid.nodes[uint(j + 1)] if j + 1 < segments else np.inf)
            starting = where(here & ~above, weight, 0)
            sums.net[j] += starting
            sums.excess[j] += starting * _energy_above(grid, j, clip(single(own), 0.0, 1.0))
            if not some(above):
                break
            here = above
            j += 1
        points.tau[point] = base + time_within(min(fraction, 1), segment)
    energy = single(0)
    for j in range(segments):
        energy += sums.excess[j] + sums.net[j] * grid.node_energy[j]
    return energy


@formula
def _add_to_segment(
    grid: GridArrays, sums: Sums, j: int, number: Singles, weight: Singles, excess: Singles
) -> None:
    i = grid.bin_of[j]
    sums.number[i] += number
    sums.energy[i] += excess + weight * grid.node_energy[j]
    sums.net[j] -= weight
    sums.excess[j] -= excess


@routine
def deposit(
    grid: GridArrays, cooling: Cooling, points: Points, count: int, age: Doubles, sums: Sums
) -> Totals:
    """Add the points to the sums after ``age``. Returns what left through the grid's bottom."""
    segments = len(grid.nodes) - 1
    gone = gone_weight = single(0)
    point = wide(0)
    while point < count and some(points.tau[point] < age):
        left = points.tau[point] < age
        gone += where(left, points.number[point], 0)
        gone_weight += where(left, points.weight[point], 0)
        point += 1
    first = wide(0)
    for j in range(segments):
        # A point ends in the segment if its tau lies between these.
        start = cooling.tau[j] + age
        end = cooling.tau[j + 1] + age + (0.0 if j + 1 < segments else np.inf)
        while first < count and every(points.tau[first] < start):
            first += 1
        segment = segment_at(cooling, j)
        number = weight = excess = single(0)
        point = first
        while point < count and some(points.tau[point] < end):
            tau = points.tau[point]
            here = (tau >= start) & (tau < end)
            own = where(here, points.weight[point], 0)
            time = clip(single(tau - start), single(0), segment.crossing)
            number += where(here, points.number[point], 0)
            weight += own
            excess += own * _energy_above(grid, j, fraction_within(time, segment))
            point += 1
        _add_to_segment(grid, sums, j, number, weight, excess)
    return Totals(gone, gone_weight * grid.edge_energy[0])


@formula
def _convexity(grid: GridArrays, j: int, segment: Segment) -> Singles:
    """Return how far the mean T over a segment's crossing time exceeds T at half of that time."""
    gauss = 0.5 / np.sqrt(3)
    total = single(0)
    for time, factor in ((0.5 - gauss, 0.5), (0.5 + gauss, 0.5), (0.5, -1.0)):
        total += _energy_above(grid, j, fraction_within(segment.crossing * time, segment)) * factor
    return total


@routine
def deposit_over_ages(
    grid: GridArrays,
    cooling: Cooling,
    points: Points,
    count: int,
    young: Doubles,
    old: Doubles,
    sums: Sums,
) -> Totals:
    """As ``deposit``, for ages spread evenly from ``young`` to ``old``."""
    length = single(old - young)
    per_time = 1 / length
    gone = gone_weight = single(0)
    point = wide(0)
    while point < count and some(points.tau[point] < old):
        fraction = clip(single(old - points.tau[point]) * per_time, 0.0, 1.0)
        gone += fraction * points.number[point]
        gone_weight += fraction * points.weight[point]
        point += 1
    first = covering = past = wide(0)
    for j in range(len(grid.nodes) - 1):
        # A point reaches into the segment if its tau lies between these.
        start = cooling.tau[j] + young
        end = cooling.tau[j + 1] + old
        while first < count and every(points.tau[first] <= start):
            first += 1
        if first == count:
            break
        # It covers the whole segment if its tau lies between these, as it does in every lane for
        # the points from ``covering`` to ``past``.
        least = cooling.tau[j + 1] + young
        most = cooling.tau[j] + old
        while covering < count and some(points.tau[covering] < least):
            covering += 1
        while past < count and every(points.tau[past] <= most):
            past += 1
        segment = segment_at(cooling, j)
        convexity = _convexity(grid, j, segment)
        per_crossing = 1 / segment.crossing
        longest = min(segment.crossing, length)
        whole = segment.crossing * per_time
        halfway = segment.high / (segment.low + segment.high)
        whole_excess = whole * (_energy_above(grid, j, halfway) + convexity)
        number = weight = excess = single(0)
        point = first
        while point < count and some(points.tau[point] < end):
            fraction = whole
            added = whole_excess
            if not covering <= point < past:
                tau = points.tau[point]
                reach = single(tau - start)
                overlap = max(min(min(reach, single(end - tau)), longest), 0)
                middle = min(reach, segment.crossing) - 0.5 * overlap
                middle = clip(middle, single(0), segment.crossing)
                covered = overlap * per_crossing
                energy = _energy_above(grid, j, fraction_within(middle, segment))
                energy += convexity * covered * covered
                covers = (tau >= least) & (tau <= most)
                fraction = where(covers, whole, overlap * per_time)
                added = where(covers, whole_excess, fraction * energy)
            number = add_product(number, fraction, points.number[point])
            weight = add_product(weight, fraction, points.weight[point])
            excess = add_product(excess, added, points.weight[point])
            point += 1
        _add_to_segment(grid, sums, j, number, weight, excess)
    return Totals(gone, gone_weight * grid.edge_energy[0])
