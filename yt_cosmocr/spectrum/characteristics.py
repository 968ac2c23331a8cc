"""Characteristics in momentum space (pu.eq), for any loss rate.

With r = -(dp/dt) / p, the time to cool from x to the bottom of the grid is

    clock(x) = integral of dx / r,

so cooling for a time t is clock -> clock - t, however stiff the losses. Between two nodes r is
taken as a power law in p, through a rational stand-in whose inverse is exact and as cheap.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.kernels import formula, kernel, uint
from yt_cosmocr.spectrum.grid import GridArrays


class RateTerms(NamedTuple):
    """The rate r as a sum of K terms, each a function of the gas times one of momentum.

    A cell supplies K + 1 coefficients c, and term k is c[k] shapes[k], divided by
    1 + c[K] screening if it is ``screened``.
    """

    shapes: np.ndarray  # (K, J + 1) at the nodes
    screened: np.ndarray  # (K,) bool
    screening: np.ndarray  # (J + 1,)


class Clock(NamedTuple):
    """Each array is (J + 1,), by node or by the segment above it."""

    time: np.ndarray  # s
    span: np.ndarray  # s to cross the segment
    bend: np.ndarray  # sqrt(r below / r above)
    rate: np.ndarray  # 1/s
    screen: np.ndarray  # factor on screened terms
    shifted: np.ndarray  # r where the particles are, on average, during an adiabatic change


@kernel
def new_clock(grid: GridArrays) -> Clock:
    room = np.zeros((6, len(grid.nodes)))
    return Clock(room[0], room[1], room[2], room[3], room[4], room[5])


@formula
def set_clock(
    grid: GridArrays,
    terms: RateTerms,
    coefficients: np.ndarray,
    shift: float,
    duration: float,
    clock: Clock,
) -> None:
    """Fill ``clock`` for a step in which the gas also changes x by ``shift``.

    The caller applies the whole shift first. Taking rates at x - shift / 2 then makes the step
    equal to half the shift, the losses, and the other half.
    """
    count, nodes = len(terms.screened), len(grid.nodes)
    rate, screen, shifted = clock.rate, clock.screen, clock.shifted
    # A floor too low to move a particle keeps the clock finite where nothing cools.
    floor, thermal = 1e-10 / duration, coefficients[count]
    for j in range(nodes):
        rate[j], screen[j] = floor, 1 / (1 + thermal * terms.screening[j])
    for k in range(count):
        weight, shape = coefficients[k], terms.shapes[k]
        if terms.screened[k]:
            for j in range(nodes):
                rate[j] += weight * shape[j] * screen[j]
        else:
            for j in range(nodes):
                rate[j] += weight * shape[j]
    for j in range(nodes - 1):  # ``bend`` holds d ln r / dx for now
        change = (rate[j + 1] - rate[j]) / (rate[j + 1] + rate[j])
        clock.bend[j] = change * (2 + change * change * (2 / 3)) * grid.inverse_width[j]
    clock.bend[nodes - 1] = clock.bend[nodes - 2]
    clock.span[0] = clock.bend[0]
    for j in range(nodes - 1):
        clock.span[j + 1] = clock.bend[j]
    for j in range(nodes):
        half = min(max(0.125 * shift * (clock.span[j] + clock.bend[j]), -0.5), 0.5)
        shifted[j] = rate[j] * (1 - half) / (1 + half)
    for j in range(nodes - 1):
        bend = np.sqrt(shifted[j] / shifted[j + 1])
        # The logarithmic mean of 1 / r, to fourth order.
        mean = (1 + bend * (4 + bend)) / (6 * shifted[j] * grid.inverse_width[j])
        clock.bend[j], clock.span[j] = bend, mean
    elapsed = 0.0
    for j in range(nodes - 1):
        clock.time[j] = elapsed
        elapsed += clock.span[j]
    clock.time[nodes - 1] = elapsed


@formula
def time_at(grid: GridArrays, clock: Clock, j: int, x: float) -> float:
    """Return clock(x) for x in segment j."""
    j = uint(j)
    part = (x - grid.nodes[j]) * grid.inverse_width[j]
    return clock.time[j] + clock.span[j] * part / (part + (1 - part) * clock.bend[j])


@formula
def position_at(grid: GridArrays, clock: Clock, j: int, time: float) -> float:
    """Return the x in segment j at which the clock reads ``time``."""
    j = uint(j)
    done = min(max(time - clock.time[j], 0.0), clock.span[j])
    bent = done * clock.bend[j]
    return grid.nodes[j] + bent / ((bent + clock.span[j] - done) * grid.inverse_width[j])


@formula
def segment_of(values: np.ndarray, j: int, value: float) -> int:
    """Return the segment of rising ``values`` that holds ``value``, searching up from j."""
    while j + 2 < len(values) and values[uint(j + 1)] <= value:
        j += 1
    return j
