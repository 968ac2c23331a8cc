"""Ageing spectra, and adding sources to them, in gas that changes meanwhile.

A batch of cells costs as much as its slowest lane, and more the further apart its lanes cut their
bins. So cells are taken in the order of their steps and their losses.
"""

import numpy as np

from yt_cosmocr.fast.momentum.characteristics import RateTerms
from yt_cosmocr.fast.momentum.curvature import constant_curvature
from yt_cosmocr.fast.momentum.fit import clear, per_energy, write_row
from yt_cosmocr.fast.momentum.legs import (
    CHANGE,
    DURATION,
    LOSS,
    SHIFT,
    SLOWING,
    Legs,
    average,
    mean_of_rise,
    new_stacks,
    parameter,
    read_leg,
)
from yt_cosmocr.fast.momentum.remap import (
    REBINNING,
    SOURCE_ENERGY,
    SOURCE_NUMBER,
    TERMS,
    close_ledger,
    new_workspace,
    remap,
    workroom,
)
from yt_cosmocr.fast.momentum.warp import shortest_time
from yt_cosmocr.fast.vectors.batches import member, read_batch, write_batch
from yt_cosmocr.fast.vectors.lanes import WIDTH, double, single, some, where
from yt_cosmocr.fast.vectors.maths import clip, log
from yt_cosmocr.fast.vectors.stack import Stack, doubles, singles
from yt_cosmocr.kernels import formula, loop
from yt_cosmocr.momentum.grid import GridArrays

# The change of the gas in one sub-step, in e-folds of density or of a coefficient.
MAX_CHANGE = 1.0
# The same for the youngest slice of a source, which alone sets bins that cool fast.
YOUNGEST_CHANGE = 0.12
MAX_STEPS = 32


def _in_order(legs: Legs, steps: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    order = np.flatnonzero(wanted)
    ranks = 1024 * np.minimum(steps, 60) + 12 * (legs.records[:, LOSS] + 14)
    return order[np.argsort(ranks[order].astype(np.uint16), kind="stable")]


@formula
def _read(values: np.ndarray, order: np.ndarray, first: int, stack: Stack) -> None:
    """Fill a stack of Doubles from (entries, n) values."""
    for lane in range(WIDTH):
        for k in range(len(values)):
            stack[k, lane] = values[k, member(order, first, lane)]


@loop
def _age(
    grid: GridArrays,
    terms: RateTerms,
    legs: Legs,
    order: np.ndarray,
    plan: np.ndarray,
    rows: np.ndarray,
    cells: np.ndarray,
    column: int,
    number_only: bool | None,
    room: np.ndarray,
    points: int,
    ledger: np.ndarray,
) -> None:
    """``plan`` (2, n) is the steps, and 1 where anything cools.

    With None for ``number_only``, that scheme is not compiled.
    """
    work, stacks = new_workspace(grid, terms, room, points), new_stacks(legs, room)
    columns, sums = 2 * grid.bins + 3, work.sums
    row, result, own = singles(room, columns), singles(room, columns), doubles(room, 2)
    for first in range(0, len(order), WIDTH):
        leg = read_leg(legs, order, first, stacks)
        read_batch(rows, cells, first, column, columns, row)
        _read(plan, order, first, own)
        steps, age, slowing = single(own[0]), own[1], leg.record[SLOWING]
        step, whole = single(0), mean_of_rise(slowing, single(0), single(1))
        while some(step < steps):
            going, begin = step < steps, min(step, steps - 1) / steps
            finish, mass = begin + 1 / steps, where(going, leg.mass, 0)
            time = mean_of_rise(slowing, begin, finish) / (whole * steps)
            average(terms, leg, begin, finish, time, work.weights)
            wear = per_energy(grid, row, 2)
            warping = wear * age if number_only is None else double(0)
            cut = remap(grid, terms, work, row, warping, leg.record[SHIFT] / steps, age, age, mass)
            if number_only is not None:
                work.ledger[REBINNING] += mass * constant_curvature(
                    grid, sums.number, cut, work.shape, sums.energy
                )
            clear(result, columns)
            wear += age / shortest_time(grid, work.clock)
            added = write_row(grid, sums.number, sums.energy, cut, wear, result)
            work.ledger[REBINNING] += mass * added
            for i in range(columns):
                row[i] = where(going, result[i], row[i])
            step += 1
        write_batch(row, columns, rows, cells, first, column)
    close_ledger(work, ledger)


def age_rows(
    grid: GridArrays,
    terms: RateTerms,
    legs: Legs,
    rows: np.ndarray,
    cells: np.ndarray,
    column: int,
    held: np.ndarray,
) -> np.ndarray:
    """Carry the spectra that start at ``rows[cells, column]`` along their legs, in place.

    Only those are taken that ``held`` (n,) says may hold anything. Returns the ledger of remap.py.
    """
    count, records = len(terms.screened), legs.records
    cools = records[:, DURATION] * count > 0
    change = (records[:, CHANGE] + np.abs(records[:, SLOWING])) * cools
    plan = np.stack([np.minimum(change // MAX_CHANGE + 1, MAX_STEPS), cools])
    order = _in_order(legs, plan[0], held & (cools | (records[:, SHIFT] != 0) | grid.number_only))
    ledger = np.zeros(TERMS + count)
    if len(order):
        place = rows, cells[order], column
        _age(
            grid,
            terms,
            legs,
            order,
            plan,
            *place,
            grid.number_only or None,
            *workroom(grid, count),
            ledger,
        )
    return ledger


@loop
def _add_sources(
    grid: GridArrays,
    terms: RateTerms,
    legs: Legs,
    order: np.ndarray,
    plan: np.ndarray,
    early: np.ndarray,
    late: np.ndarray,
    offset: int,
    rows: np.ndarray,
    cells: np.ndarray,
    column: int,
    room: np.ndarray,
    points: int,
    ledger: np.ndarray,
) -> None:
    """``plan`` (2, n) is the least age, and the age in which the source or the gas changes by
    one e-fold. Ages are shares of the leg's duration."""
    work, stacks = new_workspace(grid, terms, room, points), new_stacks(legs, room)
    bins, columns, own = grid.bins, 2 * grid.bins + 3, doubles(room, 2)
    at_first, at_last = singles(room, columns), singles(room, columns)
    part, total, row = singles(room, columns), singles(room, columns), singles(room, columns)
    cools = 1.0 if len(terms.screened) else 0.0
    for first in range(0, len(order), WIDTH):
        leg = read_leg(legs, order, first, stacks)
        _read(plan, order, first, own)
        read_batch(early, order, first, offset, columns, at_first)
        read_batch(late, order, first, offset, columns, at_last)
        clear(total, columns)
        least, unit, energies = own[0], own[1], (at_first[2 * bins], at_last[2 * bins])
        ratio = clip(energies[1] / energies[0], 1e-30, 1e30)
        rise = where((energies[0] > 0) & (energies[1] > 0), log(ratio), 0)
        young, going = least, least < 1
        while some(going):
            old = young + min(max(YOUNGEST_CHANGE * unit, 4 * young), MAX_CHANGE * unit)
            old = where(old + 0.5 * (old - young) > 1, 1, old)
            # These three are shares of the release.
            begin, finish = single((1 - old) / (1 - least)), single((1 - young) / (1 - least))
            share = where(going, single((old - young) / (1 - least)), 0)
            of_early, of_late = share * (1 - 0.5 * (begin + finish)), share * 0.5 * (begin + finish)
            amount = mean_of_rise(rise, begin, finish)
            of_early *= where(rise != 0, amount * max(ratio, 1), 1)
            of_late *= where(rise != 0, amount / min(ratio, 1), 1)
            for i in range(columns):
                part[i] = of_early * at_first[i] + of_late * at_last[i]
            born = parameter(leg, single(1 - 0.5 * (young + old)))
            average(terms, leg, born, single(1), single(1), work.weights)
            shift, ages = leg.record[SHIFT] * (1 - born), (young * cools, old * cools)
            cut = remap(grid, terms, work, part, double(0), shift, ages[0], ages[1], leg.mass)
            for i in range(bins):
                work.ledger[SOURCE_NUMBER] += leg.mass * work.shape.number[i]
                work.ledger[SOURCE_ENERGY] += leg.mass * work.shape.energy[i]
            wear = 0.5 * (ages[0] + ages[1]) / shortest_time(grid, work.clock)
            added = write_row(grid, work.sums.number, work.sums.energy, cut, wear, total)
            work.ledger[REBINNING] += leg.mass * added
            going = going & (old < 1)
            young = where(going, old, young)
        read_batch(rows, cells, first, column, columns, row)
        for i in range(columns):
            row[i] += total[i]
        write_batch(row, columns, rows, cells, first, column)
    close_ledger(work, ledger)


def add_sources(
    grid: GridArrays,
    terms: RateTerms,
    legs: Legs,
    source: tuple[np.ndarray, np.ndarray, int],
    youngest: np.ndarray,
    rows: np.ndarray,
    cells: np.ndarray,
    column: int,
) -> np.ndarray:
    """Add what a source releases from the start of each leg until the share ``youngest`` is left.

    ``source`` is the whole release at the first and at the last rate, as float32 rows that start
    at the column given. Ages are taken in slices that widen into the past, each with its own
    source and losses. Returns the ledger.
    """
    count, (early, late, offset) = len(terms.screened), source
    first, last = early[:, offset + 2 * grid.bins], late[:, offset + 2 * grid.bins]
    with np.errstate(all="ignore"):
        change = np.maximum(legs.records[:, CHANGE], np.abs(np.log(last / first)))
    change = np.clip(np.where((first > 0) & (last > 0), change, 1), 1e-6, MAX_STEPS * MAX_CHANGE)
    plan = np.stack([np.minimum(youngest, 1 - 1e-9), 1 / change])
    # The first slices grow fivefold, and the last may be half as long again.
    slices = np.log(
        1 / np.maximum(1.5 * YOUNGEST_CHANGE * plan[1] + plan[0], 7 * plan[0])
    ) / np.log(4.7)
    order = _in_order(legs, np.maximum(np.ceil(slices), 0) + change // 2, first + last > 0)
    ledger = np.zeros(TERMS + count)
    if len(order):
        place = rows, cells[order], column
        _add_sources(
            grid, terms, legs, order, plan, *source, *place, *workroom(grid, count), ledger
        )
    return ledger
