"""Moving piecewise power laws along their characteristics, and back onto the bins.

fit -> warp -> pieces -> landing -> each term's share of the energy lost
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.fast.momentum.characteristics import (
    MIN_RATE,
    Clock,
    RateTerms,
    aged_by,
    new_clock,
    set_clock,
    time_at,
    trace_edges,
)
from yt_cosmocr.fast.momentum.fit import Shape, clear, fit, new_shape, room_for
from yt_cosmocr.fast.momentum.landing import Sums, depart, land, land_spread, new_sums
from yt_cosmocr.fast.momentum.pieces import (
    MAX_PIECE,
    Points,
    cut_into_points,
    most_points,
    new_points,
)
from yt_cosmocr.fast.momentum.warp import Warp, new_warp, set_warp
from yt_cosmocr.fast.vectors.lanes import WIDTH, Doubles, Singles, single, some, where
from yt_cosmocr.fast.vectors.maths import clip, exp
from yt_cosmocr.fast.vectors.stack import Stack, doubles, singles
from yt_cosmocr.kernels import formula, routine
from yt_cosmocr.momentum.grid import GridArrays

# Entries of a ledger. Energies are in m c^2, and gains are positive. One for each term follows.
SOURCE_NUMBER, SOURCE_ENERGY, GRID_NUMBER, GRID_ENERGY, ADIABATIC, REBINNING, TERMS = range(7)


class Workspace(NamedTuple):
    shape: Shape
    clock: Clock
    warp: Warp
    points: Points
    sums: Sums
    weights: Stack  # (K + 1,) see set_clock
    origins: Stack  # (B + 1,) Doubles
    ledger: Stack  # (TERMS + K,) Doubles, times each lane's mass


def workroom(grid: GridArrays, terms: int, longest: float = MAX_PIECE) -> tuple[np.ndarray, int]:
    """Return the scratch memory for a Workspace, and the points that it has room for."""
    points = most_points(grid.bins, grid.edges[-1] - grid.edges[0], longest)
    return room_for(grid, 8 * points + 6 * terms), points


@routine
def new_workspace(grid: GridArrays, terms: RateTerms, room: np.ndarray, points: int) -> Workspace:
    count = len(terms.screened)
    ledger = doubles(room, TERMS + count)
    for entry in range(TERMS + count):
        ledger[entry] = 0
    return Workspace(
        new_shape(grid, room),
        new_clock(grid, room),
        new_warp(grid, room),
        new_points(grid, room, points),
        new_sums(grid, room),
        singles(room, count + 1),
        doubles(room, grid.bins + 1),
        ledger,
    )


@formula
def close_ledger(work: Workspace, ledger: np.ndarray) -> None:
    for entry in range(len(ledger)):
        for lane in range(WIDTH):
            ledger[entry] += work.ledger[entry, lane]


@formula
def _share_losses(grid: GridArrays, terms: RateTerms, work: Workspace, mass: Doubles) -> Singles:
    """Charge the energy lost in each segment to the terms that act there. Returns the sum."""
    clock, sums, nodes = work.clock, work.sums, len(grid.nodes)
    crossing = total = above = single(0)
    for j in range(nodes - 2, -1, -1):
        lost = sums.excess[j] + crossing * (grid.node_energy[j + 1] - grid.node_energy[j])
        crossing, total = crossing + sums.net[j], total + lost
        # ``excess`` becomes the loss per rate around each node, scaled so as not to overflow.
        own = lost * MIN_RATE / (clock.rate[j] + clock.rate[j + 1])
        sums.excess[j + 1], above = own + above, own
    sums.excess[0] = above
    for k in range(len(terms.screened)):
        share, weight = single(0), work.weights[k]
        for j in range(nodes):
            rate = weight * terms.shapes[k, j]
            share += (rate * clock.screen[j] if terms.screened[k] else rate) * sums.excess[j]
        work.ledger[TERMS + k] -= mass * (1 / MIN_RATE) * share
    return total


@routine
def remap(
    grid: GridArrays,
    terms: RateTerms,
    work: Workspace,
    row: Stack,
    wear: Doubles,
    shift: Singles,
    young: Doubles,
    old: Doubles,
    mass: Doubles,
) -> Doubles:
    """Shift a row's spectra in x, and cool them for ages spread evenly from ``young`` to ``old``.

    ``work.weights`` must be set. Either all lanes have a spread of ages, or none. The result is
    left in ``work.sums``, its changes times ``mass`` are added to the ledger, and its cut-off is
    returned.
    """
    clock, points, sums, ledger, bins = work.clock, work.points, work.sums, work.ledger, grid.bins
    cut, spread = fit(grid, row, work.shape), some(old > young)
    set_clock(grid, terms, work.weights, shift, clock)
    set_warp(grid, clock, work.shape, cut, wear, work.warp)
    trace_edges(grid, clock, young, points.traced, work.warp.pace)
    if spread:
        trace_edges(grid, clock, old, work.origins, work.warp.pace)
        for edge in range(bins + 1):
            points.traced[bins + 2 + edge] = work.origins[edge]
    count, before = cut_into_points(grid, work.shape, work.warp, cut, shift, MAX_PIECE, points)
    clear(sums.number, bins)
    clear(sums.energy, bins)
    after = depart(grid, clock, points, count, sums)
    if spread:
        gone, gone_weight = land_spread(grid, clock, points, count, young, old, sums)
    else:
        gone, gone_weight = land(grid, clock, points, count, young, sums)

    ledger[GRID_NUMBER] += mass * (points.rim[0] - gone)
    ledger[GRID_ENERGY] += mass * (points.rim[1] - gone_weight * grid.edge_energy[0])
    # Losses really happen halfway through the shift, where energies are lower by this factor.
    midway = exp(-0.5 * shift)
    lost = _share_losses(grid, terms, work, mass * midway)
    gained = after - before - points.rim[1] - (1 - midway) * lost
    ledger[ADIABATIC] += mass * where(shift != 0, gained, 0)
    ledger[REBINNING] += mass * where(shift != 0, 0, gained)  # round-off

    cut = clip(cut + shift, grid.edges[0], grid.edges[bins])
    return aged_by(grid, clock, time_at(grid, clock, cut), young)[0]
