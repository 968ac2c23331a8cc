"""Ageing spectra, and adding sources to them, in gas that changes meanwhile.

A batch of cells costs as much as its slowest lane, and more the further apart its lanes cut their
bins. So cells are taken in the order of their steps and their losses.
"""

import numpy as np

from yt_cosmocr.kernels import formula, loop
from yt_cosmocr.simd.batches import member, read_batch, write_batch
from yt_cosmocr.simd.lanes import WIDTH, Doubles, Singles, double, floor, single, some, where
from yt_cosmocr.simd.maths import clip, log
from yt_cosmocr.simd.stack import Stack, doubles, singles
from yt_cosmocr.spectrum.characteristics import RateTerms
from yt_cosmocr.spectrum.curvature import constant_curvature
from yt_cosmocr.spectrum.fit import clear, per_energy, write_row
from yt_cosmocr.spectrum.grid import GridArrays
from yt_cosmocr.spectrum.legs import (
    Leg,
    Legs,
    average,
    mean_of_rise,
    new_stacks,
    parameter,
    read_leg,
)
from yt_cosmocr.spectrum.remap import (
    REBINNING,
    SOURCE_ENERGY,
    SOURCE_NUMBER,
    TERMS,
    close_ledger,
    new_workspace,
    remap,
    workroom,
)
from yt_cosmocr.spectrum.warp import shortest_time

# The change of the gas in one sub-step, in e-folds of density or of a coefficient.
MAX_CHANGE = 1.0
# The same for the youngest slice of a source, which alone sets bins that cool fast.
YOUNGEST_CHANGE = 0.12
MAX_STEPS = 32


@formula
def _steps(terms: RateTerms, leg: Leg) -> Singles:
    steps = min(floor((leg.change + abs(leg.slowing)) * (1 / MAX_CHANGE)) + 1, MAX_STEPS)
    return where(leg.duration * len(terms.screened) > 0, steps, 1)


@formula
def _read_source(
    leg: Leg, source: np.ndarray, order: np.ndarray, first: int, raw: Stack
) -> tuple[Singles, Doubles, Doubles]:
    """Return the e-folds by which a source rises, its least age, and the age in which it or the
    gas changes by one e-fold. ``source`` is (3, n): the energy at both rates, and that age in s."""
    for lane in range(WIDTH):
        for k in range(3):
            raw[k, lane] = source[k, member(order, first, lane)]
    steady = (raw[0] > 0) & (raw[1] > 0)
    rise = where(steady, log(clip(single(raw[1] / raw[0]), 1e-30, 1e30)), 0)
    change = clip(where(steady, max(leg.change, abs(rise)), 1), 1e-6, MAX_STEPS * MAX_CHANGE)
    return rise, min(raw[2] / max(leg.duration, 1e-3), 1 - 1e-9), double(1 / change)


@formula
def _end_of_slice(young: Doubles, unit: Doubles) -> Doubles:
    old = young + min(max(YOUNGEST_CHANGE * unit, 4 * young), MAX_CHANGE * unit)
    return where(old + 0.5 * (old - young) > 1, 1, old)


@loop
def _rank(
    terms: RateTerms,
    legs: Legs,
    source: np.ndarray,
    order: np.ndarray,
    room: np.ndarray,
    ranks: np.ndarray,
) -> None:
    """Fill ``ranks``, by which ``order`` is to be sorted. ``source`` is empty for ageing."""
    stacks, raw, rank = new_stacks(terms, room), doubles(room, 3), singles(room, 1)
    for first in range(0, len(order), WIDTH):
        leg = read_leg(terms, legs, order, first, stacks)
        steps, loss = _steps(terms, leg), single(0)
        if source.size:
            (_, young, unit), steps = _read_source(leg, source, order, first, raw), single(0)
            while some(young < 1):
                steps, young = steps + where(young < 1, 1, 0), _end_of_slice(young, unit)
        for k in range(len(terms.screened)):
            loss += log(leg.start[k] + leg.end[k] + 1e-6)
        rank[0] = 200 * steps + loss * (1 / max(len(terms.screened), 1))
        for lane in range(min(WIDTH, len(order) - first)):
            ranks[first + lane] = rank[0, lane]


def _in_order(
    grid: GridArrays, terms: RateTerms, legs: Legs, source: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    order = np.flatnonzero(wanted)
    if len(order) <= WIDTH:
        return order
    ranks = np.empty(len(order), np.float32)
    _rank(terms, legs, source, order, workroom(grid, len(terms.screened))[0], ranks)
    return order[np.argsort(ranks)]


@loop
def _age(
    grid: GridArrays,
    terms: RateTerms,
    legs: Legs,
    order: np.ndarray,
    rows: np.ndarray,
    cells: np.ndarray,
    column: int,
    number_only: bool | None,
    room: np.ndarray,
    points: int,
    ledger: np.ndarray,
) -> None:
    """With None for ``number_only``, that scheme is not compiled."""
    work, stacks = new_workspace(grid, terms, room, points), new_stacks(terms, room)
    columns, sums = 2 * grid.bins + 3, work.sums
    row, result = singles(room, columns), singles(room, columns)
    for first in range(0, len(order), WIDTH):
        leg = read_leg(terms, legs, order, first, stacks)
        read_batch(rows, cells, first, column, columns, row)
        age, steps = where(leg.duration * len(terms.screened) > 0, double(1), 0), _steps(terms, leg)
        step, whole = single(0), mean_of_rise(leg.slowing, single(0), single(1))
        while some(step < steps):
            going, begin = step < steps, min(step, steps - 1) / steps
            finish, mass = begin + 1 / steps, where(going, leg.mass, 0)
            time = mean_of_rise(leg.slowing, begin, finish) / (whole * steps)
            average(terms, leg, begin, finish, time, work.weights)
            wear = per_energy(grid, row, 2)
            warping = wear * age if number_only is None else double(0)
            cut = remap(grid, terms, work, row, warping, leg.shift / steps, age, age, mass)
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
    count = len(terms.screened)
    changes = (legs.duration * count > 0) | (legs.shift != 0) | grid.number_only
    wanted = changes & held
    order, ledger = _in_order(grid, terms, legs, np.zeros((0, 0)), wanted), np.zeros(TERMS + count)
    if len(order):
        place = rows, cells[order], column
        _age(
            grid,
            terms,
            legs,
            order,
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
    source: np.ndarray,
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
    work, stacks = new_workspace(grid, terms, room, points), new_stacks(terms, room)
    bins, columns, raw = grid.bins, 2 * grid.bins + 3, doubles(room, 3)
    at_first, at_last = singles(room, columns), singles(room, columns)
    part, total, row = singles(room, columns), singles(room, columns), singles(room, columns)
    cools = 1.0 if len(terms.screened) else 0.0
    for first in range(0, len(order), WIDTH):
        leg = read_leg(terms, legs, order, first, stacks)
        rise, least, unit = _read_source(leg, source, order, first, raw)
        read_batch(early, order, first, offset, columns, at_first)
        read_batch(late, order, first, offset, columns, at_last)
        clear(total, columns)
        # Ages are shares of the leg's duration. ``begin`` and ``finish`` are of the release's.
        young, going = least, least < 1
        while some(going):
            old = _end_of_slice(young, unit)
            begin, finish = single((1 - old) / (1 - least)), single((1 - young) / (1 - least))
            share = where(going, single((old - young) / (1 - least)), 0)
            of_early, of_late = share * (1 - 0.5 * (begin + finish)), share * 0.5 * (begin + finish)
            amount = mean_of_rise(rise, begin, finish) * max(raw[0], raw[1])
            of_early *= where(rise != 0, single(amount / raw[0]), 1)
            of_late *= where(rise != 0, single(amount / raw[1]), 1)
            for i in range(columns):
                part[i] = of_early * at_first[i] + of_late * at_last[i]
            born = parameter(leg, single(1 - 0.5 * (young + old)))
            average(terms, leg, born, single(1), single(1), work.weights)
            shift, ages = leg.shift * (1 - born), (young * cools, old * cools)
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
    """Add what a source releases from the start of each leg until ``youngest`` (s) before its end.

    ``source`` is the whole release at the first and at the last rate, as float32 rows that start
    at the column given. Ages are taken in slices that widen into the past, each with its own
    source and losses. Returns the ledger.
    """
    count, (early, late, offset) = len(terms.screened), source
    outline = np.stack(
        [early[:, offset + 2 * grid.bins], late[:, offset + 2 * grid.bins], youngest]
    )
    order = _in_order(grid, terms, legs, outline, outline[0] + outline[1] > 0)
    ledger = np.zeros(TERMS + count)
    if len(order):
        place = rows, cells[order], column
        _add_sources(
            grid, terms, legs, order, outline, *source, *place, *workroom(grid, count), ledger
        )
    return ledger
