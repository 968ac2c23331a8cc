"""One step of losses and adiabatic change (Miniati 2001, eqs. 14 and 24).

    fit -> birth -> pieces -> deposit -> each term's fraction of the energy lost

``remap`` in momentum/reference.py is the plain form.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.fast.momentum.birth import BirthLaws, new_birth_laws, set_birth_laws
from yt_cosmocr.fast.momentum.characteristics import (
    Cooling,
    ScaledTerms,
    aged_by,
    new_cooling,
    set_cooling,
    tau_at,
    trace_edges,
)
from yt_cosmocr.fast.momentum.deposit import Sums, deposit, deposit_over_ages, new_sums, start_sums
from yt_cosmocr.fast.momentum.fit import PowerLaws, fit, new_power_laws, scratch_for
from yt_cosmocr.fast.momentum.pieces import Points, cut_into_points, most_points, new_points
from yt_cosmocr.fast.vectors.lanes import WIDTH, Doubles, Singles, single, some, where
from yt_cosmocr.fast.vectors.maths import clip, exp
from yt_cosmocr.fast.vectors.stack import Stack, clear, doubles, singles
from yt_cosmocr.kernels import formula, routine
from yt_cosmocr.momentum.grid import GridArrays
from yt_cosmocr.momentum.thresholds import MAX_PIECE_WIDTH, MIN_RATE


class Step(NamedTuple):
    """Ages are in units of the step's duration. Either all lanes have a range of them, or none."""

    delta_ln_p: Singles  # adiabatic
    youngest: Doubles
    oldest: Doubles
    mass: Doubles  # g, by which the changes are weighted


class Budget(NamedTuple):
    """``Changes`` of momentum/solver.py, by lane. In Python each field is an array of float64, and
    in a kernel a stack of Doubles, with one entry or, for the losses, one for each term."""

    source_number: Stack
    source_energy: Stack
    boundary_number: Stack
    boundary_energy: Stack
    adiabatic: Stack
    rebinning: Stack
    losses: Stack

    @classmethod
    def zeros(cls, terms: ScaledTerms) -> "Budget":
        entries = [np.zeros(1) for _ in cls._fields[:-1]]
        return cls(*entries, np.zeros(len(terms.screened)))  # type: ignore[call-arg]


class Memory(NamedTuple):
    """What a kernel carves its ``Workspace`` from."""

    scratch: np.ndarray
    points: int  # the most that it can hold


class Workspace(NamedTuple):
    laws: PowerLaws
    cooling: Cooling
    birth: BirthLaws
    points: Points
    sums: Sums
    weights: Stack  # (K + 1,) see ScaledTerms
    budget: Budget


def new_memory(grid: GridArrays, terms: ScaledTerms, widest: float = MAX_PIECE_WIDTH) -> Memory:
    points = most_points(grid, widest)
    return Memory(scratch_for(grid, 8 * points + 6 * len(terms.screened)), points)


@formula
def _zeros(scratch: np.ndarray, length: int) -> Stack:
    stack = doubles(scratch, length)
    clear(stack, length)
    return stack


@routine
def new_workspace(grid: GridArrays, terms: ScaledTerms, memory: Memory) -> Workspace:
    scratch = memory.scratch
    budget = Budget(
        _zeros(scratch, 1),
        _zeros(scratch, 1),
        _zeros(scratch, 1),
        _zeros(scratch, 1),
        _zeros(scratch, 1),
        _zeros(scratch, 1),
        _zeros(scratch, len(terms.screened)),
    )
    return Workspace(
        new_power_laws(grid, scratch),
        new_cooling(grid, scratch),
        new_birth_laws(grid, scratch),
        new_points(grid, scratch, memory.points),
        new_sums(grid, scratch),
        singles(scratch, len(terms.screened) + 1),
        budget,
    )


@routine
def sum_lanes(by_lane: Budget, total: Budget) -> None:
    for field in range(len(total)):
        for entry in range(len(total[field])):
            for lane in range(WIDTH):
                total[field][entry] += by_lane[field][entry, lane]


@formula
def _charge_losses(grid: GridArrays, terms: ScaledTerms, work: Workspace, mass: Doubles) -> Singles:
    """Charge the energy lost in each segment to the terms that act there. Returns the sum."""
    cooling = work.cooling
    sums = work.sums
    nodes = len(grid.nodes)
    passing = total = above = single(0)
    for j in range(nodes - 2, -1, -1):
        lost = sums.excess[j] + passing * (grid.node_energy[j + 1] - grid.node_energy[j])
        passing += sums.net[j]
        total += lost
        # ``excess`` becomes the loss per rate around each node, scaled so as not to overflow.
        own = lost * MIN_RATE / (cooling.rate[j] + cooling.rate[j + 1])
        sums.excess[j + 1] = own + above
        above = own
    sums.excess[0] = above
    for k in range(len(terms.screened)):
        weight = work.weights[k]
        charged = single(0)
        for j in range(nodes):
            rate = weight * terms.shapes[k, j]
            charged += (rate * cooling.screening[j] if terms.screened[k] else rate) * sums.excess[j]
        work.budget.losses[k] -= mass * (1 / MIN_RATE) * charged
    return total


@routine
def remap(
    grid: GridArrays,
    terms: ScaledTerms,
    work: Workspace,
    spectrum: Stack,
    spectral_age: Doubles,
    step: Step,
) -> Doubles:
    """Take a step, under the losses that ``work.weights`` give, and return the new cut-off's x.

    The new numbers and energies are left in ``work.sums``, and the changes are added to
    ``work.budget``. With a ``spectral_age`` of 0, all bins are plain power laws.
    """
    cooling = work.cooling
    points = work.points
    cut_off = fit(grid, spectrum, work.laws)
    set_cooling(grid, terms, work.weights, step.delta_ln_p, cooling)
    set_birth_laws(grid, cooling, work.laws, cut_off, spectral_age, work.birth)
    two_ages = some(step.oldest > step.youngest)
    trace_edges(grid, cooling, step.youngest, points.young_cuts, work.birth.root_time)
    if two_ages:
        trace_edges(grid, cooling, step.oldest, points.old_cuts, work.birth.root_time)
    count, before, entered = cut_into_points(
        grid, work.laws, work.birth, cut_off, step.delta_ln_p, MAX_PIECE_WIDTH, points
    )
    compressed = start_sums(grid, cooling, points, count, work.sums)
    if two_ages:
        left = deposit_over_ages(
            grid, cooling, points, count, step.youngest, step.oldest, work.sums
        )
    else:
        left = deposit(grid, cooling, points, count, step.youngest, work.sums)

    budget = work.budget
    budget.boundary_number[0] += step.mass * (entered.number - left.number)
    budget.boundary_energy[0] += step.mass * (entered.energy - left.energy)
    # Losses really happen halfway through the adiabatic change, at energies lower by this factor.
    midway = exp(-0.5 * step.delta_ln_p)
    lost = _charge_losses(grid, terms, work, step.mass * midway)
    gained = compressed - before - entered.energy - (1 - midway) * lost
    budget.adiabatic[0] += step.mass * where(step.delta_ln_p != 0, gained, 0)
    budget.rebinning[0] += step.mass * where(step.delta_ln_p != 0, 0, gained)  # round-off

    cut_off = clip(cut_off + step.delta_ln_p, grid.edges[0], grid.edges[grid.bins])
    return aged_by(grid, cooling, tau_at(grid, cooling, cut_off), step.youngest)[0]
