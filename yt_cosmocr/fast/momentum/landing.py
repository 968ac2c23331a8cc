"""Moving points down the clock, and summing them in the segments where they start and end.

No lane looks anything up for itself: all go through the pairs of a point and a segment that any of
them needs. A source that was released evenly between two ages spreads each of its points evenly
along the clock.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.fast.momentum.characteristics import Clock, first_segment, part_within, time_within
from yt_cosmocr.fast.momentum.fit import clear
from yt_cosmocr.fast.momentum.pieces import Points
from yt_cosmocr.fast.vectors.lanes import Doubles, Singles, add_product, every, single, some, where
from yt_cosmocr.fast.vectors.maths import clip
from yt_cosmocr.fast.vectors.stack import Stack, singles
from yt_cosmocr.kernels import formula, routine, uint, wide
from yt_cosmocr.momentum.grid import GridArrays


class Sums(NamedTuple):
    number: Stack  # (B,) the result
    energy: Stack  # (B,)
    net: Stack  # (J + 1,) weight that starts in a segment, less that which ends there
    excess: Stack  # (J + 1,) the same, times T above the segment's low node


@routine
def new_sums(grid: GridArrays, room: np.ndarray) -> Sums:
    bins, n = grid.bins, len(grid.nodes)
    return Sums(singles(room, bins), singles(room, bins), singles(room, n), singles(room, n))


@formula
def _energy_above(grid: GridArrays, j: int, part: Singles) -> Singles:
    """Return T at ``part`` of segment j, less T at its low node."""
    series, row, square = grid.series, uint(j), part * part
    tail = series[row, 2] + part * series[row, 3] + square * series[row, 4]
    return part * (series[row, 0] + part * series[row, 1] + square * tail)


@routine
def depart(grid: GridArrays, clock: Clock, points: Points, count: int, sums: Sums) -> Singles:
    """Set the points' times, and the sums to what starts in each segment. Returns the energy."""
    first, segments, energy = wide(0), len(grid.nodes) - 1, single(0)
    clear(sums.net, segments)
    clear(sums.excess, segments)
    for point in range(count):
        x, weight = points.x[point], points.weight[point]
        j = first = first_segment(grid.nodes, segments, first, x)
        here, part, time = x == x, x, x
        span = low = high = weight
        while True:
            own = (x - grid.nodes[uint(j)]) * grid.inverse_width[uint(j)]
            part, time = where(here, own, part), where(here, clock.time[j], time)
            span, low = where(here, clock.span[j], span), where(here, clock.pace[j], low)
            high = where(here, clock.pace[j + 1], high)
            above = x >= (grid.nodes[uint(j + 1)] if j + 1 < segments else np.inf)
            share = where(here & ~above, weight, 0)
            sums.net[j] += share
            sums.excess[j] += share * _energy_above(grid, j, clip(single(own), 0.0, 1.0))
            if not some(above):
                break
            here, j = above, j + 1
        points.time[point] = time + time_within(min(part, 1), span, low, high)
    for j in range(segments):
        energy += sums.excess[j] + sums.net[j] * grid.node_energy[j]
    return energy


@formula
def _arrive(
    grid: GridArrays, sums: Sums, j: int, number: Singles, weight: Singles, excess: Singles
) -> None:
    i = grid.bin_of[j]
    sums.number[i] += number
    sums.energy[i] += excess + weight * grid.node_energy[j]
    sums.net[j] -= weight
    sums.excess[j] -= excess


@routine
def land(
    grid: GridArrays, clock: Clock, points: Points, count: int, age: Doubles, sums: Sums
) -> tuple[Singles, Singles]:
    """Add the points to the sums after ``age``. Returns the number and weight that left."""
    first, segments, gone, gone_weight = wide(0), len(grid.nodes) - 1, single(0), single(0)
    while first < count and some(points.time[first] < age):
        left = points.time[first] < age
        gone += where(left, points.number[first], 0)
        gone_weight += where(left, points.weight[first], 0)
        first += 1
    first = 0
    for j in range(segments):
        start = clock.time[j] + age
        end = clock.time[j + 1] + age + (0.0 if j + 1 < segments else np.inf)
        while first < count and every(points.time[first] < start):
            first += 1
        point, span = first, clock.span[j]
        number = weight = excess = single(0)
        while point < count and some(points.time[point] < end):
            time = points.time[point]
            here, done = (time >= start) & (time < end), clip(single(time - start), single(0), span)
            own = where(here, points.weight[point], 0)
            number, weight = number + where(here, points.number[point], 0), weight + own
            part = part_within(done, span, clock.pace[j], clock.pace[j + 1])
            excess += own * _energy_above(grid, j, part)
            point += 1
        _arrive(grid, sums, j, number, weight, excess)
    return gone, gone_weight


@formula
def _bowing(grid: GridArrays, clock: Clock, j: int) -> Singles:
    """Return how far the mean T over a segment's whole time exceeds T at half of that time."""
    span, low, high = clock.span[j], clock.pace[j], clock.pace[j + 1]
    total, offset = single(0), 0.5 / np.sqrt(3)
    for place, factor in ((0.5 - offset, 0.5), (0.5 + offset, 0.5), (0.5, -1.0)):
        total += _energy_above(grid, j, part_within(span * place, span, low, high)) * factor
    return total


@routine
def land_spread(
    grid: GridArrays,
    clock: Clock,
    points: Points,
    count: int,
    young: Doubles,
    old: Doubles,
    sums: Sums,
) -> tuple[Singles, Singles]:
    """As ``land``, for ages spread evenly from ``young`` to ``old``."""
    length, gone, gone_weight = single(old - young), single(0), single(0)
    first = covering = past = wide(0)
    per_time = 1 / length
    while first < count and some(points.time[first] < old):
        share = clip(single(old - points.time[first]) * per_time, 0.0, 1.0)
        gone += share * points.number[first]
        gone_weight += share * points.weight[first]
        first += 1
    first = 0
    for j in range(len(grid.nodes) - 1):
        # A point reaches into the segment if its time lies between these.
        start, end = clock.time[j] + young, clock.time[j + 1] + old
        while first < count and every(points.time[first] <= start):
            first += 1
        if first == count:
            break
        # From ``covering`` to ``past``, points cover the whole segment in every lane.
        top, bottom = clock.time[j + 1] + young, clock.time[j] + old
        while covering < count and some(points.time[covering] < top):
            covering += 1
        while past < count and every(points.time[past] <= bottom):
            past += 1
        span, low, high = clock.span[j], clock.pace[j], clock.pace[j + 1]
        bowing, per_span, longest = _bowing(grid, clock, j), 1 / span, min(span, length)
        whole = span * per_time
        whole_excess = whole * (_energy_above(grid, j, high / (low + high)) + bowing)
        point, number, weight, excess = first, single(0), single(0), single(0)
        while point < count and some(points.time[point] < end):
            share, added = whole, whole_excess
            if not covering <= point < past:
                time = points.time[point]
                late, rest = single(time - start), single(end - time)
                overlap = max(min(min(late, rest), longest), 0)
                middle = clip(min(late, span) - 0.5 * overlap, single(0), span)
                energy = _energy_above(grid, j, part_within(middle, span, low, high))
                covers, part = (time >= top) & (time <= bottom), overlap * per_span
                share = where(covers, whole, overlap * per_time)
                added = where(covers, whole_excess, share * (energy + bowing * part * part))
            number = add_product(number, share, points.number[point])
            weight = add_product(weight, share, points.weight[point])
            excess = add_product(excess, added, points.weight[point])
            point += 1
        _arrive(grid, sums, j, number, weight, excess)
    return gone, gone_weight
