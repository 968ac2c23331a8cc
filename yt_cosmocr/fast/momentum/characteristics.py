"""Characteristics in momentum space, for any loss rate (Miniati 2001, section 3.1, eq. 19).

With x = ln(p / m c) and the cooling time t_cool = 1 / r = p / (-dp/dt), a particle takes the time

    tau(x) = integral of t_cool dx

to reach the bottom of the grid. Cooling for a time t is tau -> tau - t, however stiff the losses.
In a segment, between two nodes, t_cool is a power law in p, through a rational stand-in whose
inverse is exact and as cheap. ``Characteristics`` in momentum/reference.py is the plain form.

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
from yt_cosmocr.momentum.thresholds import MAX_RATE, MIN_RATE, TOP_TOLERANCE


class ScaledTerms(NamedTuple):
    """``LossTerms`` of momentum/solver.py, with shapes that single precision can hold.

    Kernels take K + 1 weights with them: each term's coefficient times its peak and the step's
    duration, and then x_m^3.
    """

    peaks: np.ndarray  # (K,) the largest value of each shape, by which it has been divided
    shapes: np.ndarray  # (K, nodes) float32
    screened: np.ndarray  # (K,) bool
    inverse_speed_cubed: np.ndarray  # (nodes,) float32


def scaled_terms(
    shapes: np.ndarray, screened: np.ndarray, inverse_speed_cubed: np.ndarray
) -> ScaledTerms:
    peaks = np.maximum(shapes.max(axis=1), 1e-300)
    scaled = (shapes / peaks[:, None]).astype(np.float32)
    return ScaledTerms(peaks, scaled, screened, inverse_speed_cubed.astype(np.float32))


class Cooling(NamedTuple):
    """Each stack is (nodes,), by node or by the segment above it."""

    tau: Stack  # Doubles
    crossing: Stack  # the time to cool through the segment
    root_time: Stack  # sqrt(t_cool) where the particles are, on average, during the step
    rate: Stack  # r
    screening: Stack  # 1 / (1 + x_m^3 / beta^3), the factor on screened terms


class Segment(NamedTuple):
    """The part of ``Cooling`` between two nodes, which may be other ones in each lane."""

    crossing: Singles
    low: Singles  # sqrt(t_cool) at the lower node
    high: Singles


@routine
def new_cooling(grid: GridArrays, scratch: np.ndarray) -> Cooling:
    nodes = len(grid.nodes)
    return Cooling(
        doubles(scratch, nodes),
        singles(scratch, nodes),
        singles(scratch, nodes),
        singles(scratch, nodes),
        singles(scratch, nodes),
    )


@formula
def _sum_rates(grid: GridArrays, terms: ScaledTerms, weights: Stack, cooling: Cooling) -> None:
    count = len(terms.screened)
    any_screened = False
    for k in range(count):
        any_screened |= terms.screened[k]
    for j in range(len(grid.nodes)):
        rate = single(MIN_RATE)
        screened = single(0)
        for k in range(count):
            if terms.screened[k]:
                screened += weights[k] * terms.shapes[k, j]
            else:
                rate += weights[k] * terms.shapes[k, j]
        if any_screened:
            cooling.screening[j] = 1 / (1 + weights[count] * terms.inverse_speed_cubed[j])
            rate += screened * cooling.screening[j]
        cooling.rate[j] = min(rate, MAX_RATE)


@routine
def set_cooling(
    grid: GridArrays, terms: ScaledTerms, weights: Stack, delta_ln_p: Singles, cooling: Cooling
) -> None:
    """Fill ``cooling`` for a step with the adiabatic change ``delta_ln_p``.

    The caller makes that whole change first. Taking r at x - delta_ln_p / 2 then equals half of the
    change, the losses, and the other half (Strang splitting).
    """
    _sum_rates(grid, terms, weights, cooling)
    nodes = len(grid.nodes)
    below = above = single(0)  # d ln r / dx on either side of a node
    for j in range(nodes):
        rate = cooling.rate[j]
        if j + 1 < nodes:
            contrast = (cooling.rate[j + 1] - rate) / (cooling.rate[j + 1] + rate)
            above = contrast * (2 + contrast * contrast * (2 / 3)) * grid.inverse_width[j]
        # (1 + half) / (1 - half) stands for exp(delta_ln_p / 2 * d ln r / dx).
        half = clip(0.125 * delta_ln_p * ((below if j else above) + above), -0.5, 0.5)
        cooling.root_time[j] = sqrt((1 + half) / (rate * (1 - half)))
        below = above
    tau = double(0)
    for j in range(nodes - 1):
        low = cooling.root_time[j]
        high = cooling.root_time[j + 1]
        # Simpson's rule for a power law.
        sixth = (grid.nodes[j + 1] - grid.nodes[j]) / 6
        crossing = (low * (low + 4 * high) + high * high) * sixth
        cooling.tau[j] = tau
        cooling.crossing[j] = crossing
        tau += crossing
    cooling.tau[nodes - 1] = tau


@formula
def shortest_time(grid: GridArrays, cooling: Cooling) -> Singles:
    """Return the shorter t_cool at the two ends of the grid, which is the unit of spectral age."""
    root_time = min(cooling.root_time[0], cooling.root_time[len(grid.nodes) - 1])
    return root_time * root_time


@formula
def segment_at(cooling: Cooling, j: int) -> Segment:
    return Segment(cooling.crossing[j], cooling.root_time[j], cooling.root_time[j + 1])


@formula
def segment_where(here: Any, cooling: Cooling, j: int, elsewhere: Segment) -> Segment:
    """Return segment j in the lanes of the mask ``here``."""
    return Segment(
        where(here, cooling.crossing[j], elsewhere.crossing),
        where(here, cooling.root_time[j], elsewhere.low),
        where(here, cooling.root_time[j + 1], elsewhere.high),
    )


@formula
def first_segment(values: Any, segments: int, j: int, value: Doubles) -> int:
    """Return the lowest segment of rising ``values`` that a lane is in, searching up from j."""
    while j + 8 < segments and every(value >= values[uint(j + 8)]):
        j += 8
    while j + 1 < segments and every(value >= values[uint(j + 1)]):
        j += 1
    return j


@formula
def time_within(fraction: Doubles, segment: Segment) -> Doubles:
    """Return the time to cool through the lowest ``fraction`` u of a segment's width in x:

    crossing u low / (u low + (1 - u) high)
    """
    weighted = fraction * segment.low
    return segment.crossing * weighted / (weighted + (1 - fraction) * segment.high)


@formula
def fraction_within(time: Any, segment: Segment) -> Any:
    """The inverse of ``time_within``, in the precision of ``time``."""
    weighted = time * segment.high
    return weighted / (weighted + (segment.crossing - time) * segment.low)


@routine
def tau_at(grid: GridArrays, cooling: Cooling, x: Doubles) -> Doubles:
    """Return tau(x) for x on the grid."""
    segments = len(grid.nodes) - 1
    j = first_segment(grid.nodes, segments, wide(0), x)
    fraction = (x - grid.nodes[j]) * grid.inverse_width[j]
    base = cooling.tau[j]
    segment = segment_at(cooling, j)
    while j + 1 < segments and some(x >= grid.nodes[j + 1]):
        j += 1
        here = x >= grid.nodes[j]
        fraction = where(here, (x - grid.nodes[j]) * grid.inverse_width[j], fraction)
        base = where(here, cooling.tau[j], base)
        segment = segment_where(here, cooling, j, segment)
    return base + time_within(clip(fraction, 0.0, 1.0), segment)


@formula
def on_grid(grid: GridArrays, cooling: Cooling, tau: Doubles) -> Any:
    """Return the mask of the lanes in which ``tau`` is not above the top of the grid."""
    return tau <= cooling.tau[len(grid.nodes) - 1] * (1 + TOP_TOLERANCE)


@formula
def _position_at(
    grid: GridArrays, cooling: Cooling, j: int, tau: Doubles
) -> tuple[Doubles, Singles, int]:
    """Return the x of ``tau``, or infinity above the grid, and sqrt(t_cool) there.

    The search starts at segment j. The lowest segment in use is returned third.
    """
    segments = len(grid.nodes) - 1
    inside = on_grid(grid, cooling, tau)
    first = j = first_segment(cooling.tau, segments, j, tau)
    start = double(grid.nodes[uint(j)])
    width = double(grid.nodes[uint(j + 1)] - grid.nodes[uint(j)])
    base = cooling.tau[j]
    segment = segment_at(cooling, j)
    while j + 1 < segments and some(inside & (tau >= cooling.tau[j + 1])):
        j += 1
        here = tau >= cooling.tau[j]
        start = where(here, grid.nodes[uint(j)], start)
        width = where(here, grid.nodes[uint(j + 1)] - grid.nodes[uint(j)], width)
        base = where(here, cooling.tau[j], base)
        segment = segment_where(here, cooling, j, segment)
    fraction = fraction_within(min(max(tau - base, 0), segment.crossing), segment)
    root_time = segment.low + single(fraction) * (segment.high - segment.low)
    return where(inside, start + fraction * width, np.inf), root_time, first


@routine
def trace_edges(
    grid: GridArrays, cooling: Cooling, age: Doubles, upstream: Stack, root_time: Stack
) -> None:
    """Fill (bins + 1,) stacks with the x from which each edge is reached in ``age``, which is the
    p_u of eq. 19, and with sqrt(t_cool) there."""
    j = wide(0)
    for edge in range(grid.bins + 1):
        node = grid.edge_node[edge]
        j = min(max(j, node), len(grid.nodes) - 2)
        upstream[edge], root_time[edge], j = _position_at(grid, cooling, j, cooling.tau[node] + age)


@routine
def aged_by(
    grid: GridArrays, cooling: Cooling, tau: Doubles, age: Doubles
) -> tuple[Doubles, Singles]:
    """Return the x, and sqrt(t_cool) there, that a particle at ``tau`` reaches after ``age``."""
    x, root_time, _ = _position_at(grid, cooling, wide(0), tau - age)
    return min(x, grid.edges[grid.bins]), root_time
