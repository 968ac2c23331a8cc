"""Characteristics in momentum space (pu.eq), for any loss rate.

With r = -(dp/dt) / p, the time to cool from x to the bottom of the grid is

    clock(x) = integral of dx / r,

so cooling for a time t is clock -> clock - t, however stiff the losses. Between two nodes r is
taken as a power law in p, through a rational stand-in whose inverse is exact and as cheap.

Times are in units of the step's duration. They and x are held in double precision, since the
particles that end in a bin may come from a range that is far narrower than it.
"""

from typing import Any, NamedTuple

import numpy as np

from yt_cosmocr.fast.vectors.lanes import Doubles, Singles, double, every, single, some, sqrt, where
from yt_cosmocr.fast.vectors.maths import clip
from yt_cosmocr.fast.vectors.stack import Stack, doubles, singles
from yt_cosmocr.kernels import formula, routine, uint, wide
from yt_cosmocr.momentum.grid import GridArrays

# The first is too low to move a particle, and keeps the clock finite where nothing cools.
MIN_RATE, MAX_RATE = 1e-10, 1e18


class RateTerms(NamedTuple):
    """The rate r as a sum of K terms, each a function of the gas times one of momentum.

    A cell supplies K + 1 coefficients c, and term k is c[k] peaks[k] shapes[k], divided by
    1 + c[K] screening if it is ``screened``.
    """

    peaks: np.ndarray  # (K,)
    shapes: np.ndarray  # (K, J + 1) float32 at the nodes, at most 1
    screened: np.ndarray  # (K,) bool
    screening: np.ndarray  # (J + 1,) float32


def rate_terms(shapes: np.ndarray, screened: np.ndarray, screening: np.ndarray) -> RateTerms:
    peaks = np.maximum(shapes.max(axis=1), 1e-300)
    return RateTerms(peaks, np.float32(shapes / peaks[:, None]), screened, np.float32(screening))  # type: ignore[arg-type]


class Clock(NamedTuple):
    """Each stack is (J + 1,), by node or by the segment above it."""

    time: Stack  # Doubles
    span: Stack  # the time to cross the segment
    pace: Stack  # r^-1/2 where the particles are, on average, during an adiabatic change
    rate: Stack
    screen: Stack  # factor on screened terms


@routine
def new_clock(grid: GridArrays, room: np.ndarray) -> Clock:
    n = len(grid.nodes)
    return Clock(
        doubles(room, n), singles(room, n), singles(room, n), singles(room, n), singles(room, n)
    )


@routine
def set_clock(
    grid: GridArrays, terms: RateTerms, weights: Stack, shift: Singles, clock: Clock
) -> None:
    """Fill ``clock`` for a step in which the gas also changes x by ``shift``.

    ``weights`` are the coefficients, the first K times their peaks and the step's duration. The
    caller applies the whole shift first. Taking rates at x - shift / 2 then makes the step equal
    to half the shift, the losses, and the other half.
    """
    count, nodes, screens = len(terms.screened), len(grid.nodes), False
    for k in range(count):
        screens |= terms.screened[k]
    for j in range(nodes):
        plain, screened = single(MIN_RATE), single(0)
        for k in range(count):
            if terms.screened[k]:
                screened += weights[k] * terms.shapes[k, j]
            else:
                plain += weights[k] * terms.shapes[k, j]
        if screens:
            clock.screen[j] = 1 / (1 + weights[count] * terms.screening[j])
            plain += screened * clock.screen[j]
        clock.rate[j] = min(plain, MAX_RATE)
    below = above = single(0)  # d ln r / dx on either side of a node
    for j in range(nodes):
        rate = clock.rate[j]
        if j + 1 < nodes:
            change = (clock.rate[j + 1] - rate) / (clock.rate[j + 1] + rate)
            above = change * (2 + change * change * (2 / 3)) * grid.inverse_width[j]
        half = clip(0.125 * shift * ((below if j else above) + above), -0.5, 0.5)
        clock.pace[j], below = sqrt((1 + half) / (rate * (1 - half))), above
    elapsed = double(0)
    for j in range(nodes - 1):
        low, high = clock.pace[j], clock.pace[j + 1]
        # The logarithmic mean of 1 / r, to fourth order.
        span = (low * (low + 4 * high) + high * high) * ((grid.nodes[j + 1] - grid.nodes[j]) / 6)
        clock.time[j], clock.span[j] = elapsed, span
        elapsed += span
    clock.time[nodes - 1] = elapsed


@formula
def first_segment(values: Any, segments: int, j: int, value: Doubles) -> int:
    """Return the lowest segment of rising ``values`` that a lane is in, searching up from j."""
    while j + 8 < segments and every(value >= values[uint(j + 8)]):
        j += 8
    while j + 1 < segments and every(value >= values[uint(j + 1)]):
        j += 1
    return j


@formula
def time_within(part: Doubles, span: Singles, low: Singles, high: Singles) -> Doubles:
    """Return the time to cool through ``part`` of a segment with these paces at its ends."""
    weighted = part * low
    return span * weighted / (weighted + (1 - part) * high)


@formula
def part_within(time: Any, span: Singles, low: Singles, high: Singles) -> Any:
    """The inverse of ``time_within``, in the precision of ``time``."""
    weighted = time * high
    return weighted / (weighted + (span - time) * low)


@routine
def time_at(grid: GridArrays, clock: Clock, x: Doubles) -> Doubles:
    """Return clock(x) for x on the grid."""
    segments = len(grid.nodes) - 1
    j = first_segment(grid.nodes, segments, wide(0), x)
    part, time = (x - grid.nodes[j]) * grid.inverse_width[j], clock.time[j]
    span, low, high = clock.span[j], clock.pace[j], clock.pace[j + 1]
    while j + 1 < segments and some(x >= grid.nodes[j + 1]):
        j += 1
        here = x >= grid.nodes[j]
        part = where(here, (x - grid.nodes[j]) * grid.inverse_width[j], part)
        time, span = where(here, clock.time[j], time), where(here, clock.span[j], span)
        low, high = where(here, clock.pace[j], low), where(here, clock.pace[j + 1], high)
    return time + time_within(clip(part, 0.0, 1.0), span, low, high)


@formula
def position_at(
    grid: GridArrays, clock: Clock, j: int, time: Doubles
) -> tuple[Doubles, Singles, int]:
    """Return the x at which the clock reads ``time``, or infinity above the grid, and the pace
    there. The search starts at segment j, and the lowest segment in use is returned too."""
    segments = len(grid.nodes) - 1
    inside = time <= clock.time[segments] * (1 + 1e-9)
    first = j = first_segment(clock.time, segments, j, time)
    start, base = double(grid.nodes[uint(j)]), clock.time[j]
    width = double(grid.nodes[uint(j + 1)] - grid.nodes[uint(j)])
    span, low, high = clock.span[j], clock.pace[j], clock.pace[j + 1]
    while j + 1 < segments and some(inside & (time >= clock.time[j + 1])):
        j += 1
        here, node = time >= clock.time[j], grid.nodes[uint(j)]
        start, width = where(here, node, start), where(here, grid.nodes[uint(j + 1)] - node, width)
        base, span = where(here, clock.time[j], base), where(here, clock.span[j], span)
        low, high = where(here, clock.pace[j], low), where(here, clock.pace[j + 1], high)
    part = part_within(min(max(time - base, 0), span), span, low, high)
    return where(inside, start + part * width, np.inf), low + single(part) * (high - low), first


@routine
def trace_edges(grid: GridArrays, clock: Clock, age: Doubles, origin: Stack, pace: Stack) -> None:
    """Fill (B + 1,) stacks with the x from which each edge is reached in ``age``, and its pace."""
    j = wide(0)
    for edge in range(grid.bins + 1):
        node = grid.edge_node[edge]
        j = min(max(j, node), len(grid.nodes) - 2)
        origin[edge], pace[edge], j = position_at(grid, clock, j, clock.time[node] + age)


@routine
def aged_by(grid: GridArrays, clock: Clock, time: Doubles, age: Doubles) -> tuple[Doubles, Singles]:
    """Return the x and the pace, after ``age``, of what is at ``time`` on the clock."""
    x, pace, _ = position_at(grid, clock, wide(0), time - age)
    return min(x, grid.edges[grid.bins]), pace
