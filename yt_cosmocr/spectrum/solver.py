"""Ageing spectra, and adding sources to them, in gas that changes meanwhile.

Along a leg, ln(density) and the logarithms of all rate coefficients change linearly in a
parameter s from 0 to 1, and time passes as dt/ds ~ exp(slowing s). With slowing = ln(H0 / H1),
s is ln(a) in an expanding universe, so that the CMB is followed closely even over a long leg.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.kernels import formula, kernel
from yt_cosmocr.spectrum.characteristics import RateTerms, new_clock, set_clock
from yt_cosmocr.spectrum.curvature import constant_curvature
from yt_cosmocr.spectrum.fit import fit, new_shape, write_row
from yt_cosmocr.spectrum.grid import GridArrays
from yt_cosmocr.spectrum.remap import (
    REBINNING,
    SOURCE_ENERGY,
    SOURCE_NUMBER,
    new_workspace,
    remap,
)
from yt_cosmocr.spectrum.warp import fastest_rate, mean_age

# The change of the gas in one sub-step, in e-folds of density or of a coefficient.
MAX_CHANGE = 1.0
# The same for the youngest slice of a source, which alone sets bins that cool fast.
YOUNGEST_CHANGE = 0.12
MAX_STEPS = 32


class Legs(NamedTuple):
    """A stretch of time for each of n parcels of gas."""

    start: np.ndarray  # (n, K + 1) coefficients; see RateTerms
    end: np.ndarray  # (n, K + 1)
    duration: np.ndarray  # (n,) s
    shift: np.ndarray  # (n,) adiabatic change of ln p
    slowing: np.ndarray  # (n,)
    mass: np.ndarray  # (n,) g, the weight in the ledger


@formula
def _growth(legs: Legs, n: int, growth: np.ndarray) -> float:
    """Fill ``growth`` with each coefficient's e-folds, and return the largest change."""
    change = 3 * abs(legs.shift[n])
    for k in range(len(growth)):
        start, end = legs.start[n, k], legs.end[n, k]
        growth[k] = np.log(end / start) if start > 0 and end > 0 and start != end else 0.0
        if k + 1 < len(growth):
            change = max(change, abs(growth[k]))
    return change


@formula
def _parameter(slowing: float, time: float) -> float:
    """Return s at a share ``time`` of the leg's duration."""
    if abs(slowing) < 1e-4:
        return time
    return np.log1p(time * np.expm1(slowing)) / slowing


@formula
def _centred_mean(exponent: float) -> float:
    """Return the mean of exp(exponent * u) for u from -1/2 to 1/2."""
    square = exponent * exponent
    if square < 4:
        return 1 + square * (1 / 24 + square * (1 / 1920 + square / 322560))
    return np.sinh(0.5 * exponent) / (0.5 * exponent)


@formula
def _average(
    legs: Legs, n: int, growth: np.ndarray, begin: float, finish: float, mean: np.ndarray
) -> None:
    """Fill ``mean`` with the coefficients averaged over time between two values of s."""
    middle, span = 0.5 * (begin + finish), finish - begin
    norm = 1 / _centred_mean(legs.slowing[n] * span)
    for k in range(len(growth)):
        start, end = legs.start[n, k], legs.end[n, k]
        if growth[k] == 0:
            mean[k] = start + middle * (end - start)
        else:
            spread = _centred_mean((growth[k] + legs.slowing[n]) * span) * norm
            mean[k] = start * np.exp(growth[k] * middle) * spread


@kernel
def age_rows(
    grid: GridArrays,
    terms: RateTerms,
    legs: Legs,
    rows: np.ndarray,
    cells: np.ndarray,
    column: int,
    ledger: np.ndarray,
) -> None:
    """Carry the spectra that start at ``rows[cells, column]`` along their legs, in place."""
    shape, clock, work = new_shape(grid), new_clock(grid), new_workspace(grid)
    growth, mean = np.zeros(legs.start.shape[1]), np.zeros(legs.start.shape[1])
    row = np.zeros(2 * len(shape.number) + 3)
    for n in range(len(cells)):
        cools = len(terms.screened) > 0 and legs.duration[n] > 0
        if not cools and legs.shift[n] == 0 and not grid.number_only:
            continue
        for i in range(len(row)):
            row[i] = rows[cells[n], column + i]
        change = _growth(legs, n, growth) + abs(legs.slowing[n])
        steps = min(int(change / MAX_CHANGE) + 1, MAX_STEPS) if cools else 1
        for step in range(steps):
            cut = fit(grid, row, shape)
            if cut == -np.inf:
                break
            begin, finish, slowing = step / steps, (step + 1) / steps, legs.slowing[n]
            time, shift = legs.duration[n] / steps, legs.shift[n] / steps
            if steps > 1:
                time *= np.exp(slowing * 0.5 * (begin + finish - 1))
                time *= _centred_mean(slowing / steps) / _centred_mean(slowing)
            _average(legs, n, growth, begin, finish, mean)
            set_clock(grid, terms, mean, shift, max(time, 1.0), clock)
            time, mass = (time if cools else 0.0), legs.mass[n]
            wear = row[-1] / row[-3] if row[-3] > 0 else 0.0
            age = mean_age(grid, clock, wear, cut) if cools and not grid.number_only else 0.0
            wear += time * fastest_rate(clock)
            cut = remap(
                grid, terms, mean, clock, shape, cut, age, shift, time, time, work, mass, ledger
            )
            added = 0.0
            if grid.number_only:
                added = constant_curvature(grid, work.number, cut, shape, work.energy)
            for i in range(len(row)):
                row[i] = 0
            added += write_row(grid, work.number, work.energy, cut, wear, row)
            ledger[REBINNING] += mass * added
        for i in range(len(row)):
            rows[cells[n], column + i] = row[i]


@kernel
def add_sources(
    grid: GridArrays,
    terms: RateTerms,
    legs: Legs,
    early: np.ndarray,
    late: np.ndarray,
    youngest: np.ndarray,
    rows: np.ndarray,
    cells: np.ndarray,
    column: int,
    ledger: np.ndarray,
) -> None:
    """Add what a source releases from the start of each leg until ``youngest`` (s) before its end.

    ``early`` and ``late`` are (n, columns): the whole release at the first and at the last rate.
    Ages are taken in slices that widen into the past, each with its own source and losses.
    """
    shape, clock, work = new_shape(grid), new_clock(grid), new_workspace(grid)
    growth, mean = np.zeros(legs.start.shape[1]), np.zeros(legs.start.shape[1])
    bins = len(shape.number)
    source, total = np.zeros(2 * bins + 3), np.zeros(2 * bins + 3)
    for n in range(len(cells)):
        first, last = np.float64(early[n, 2 * bins]), np.float64(late[n, 2 * bins])
        if first == 0 and last == 0:
            continue
        rise = np.log(last / first) if first > 0 and last > 0 else 0.0
        change = max(_growth(legs, n, growth), abs(rise)) if first > 0 and last > 0 else 1.0
        duration, slowing, mass = max(legs.duration[n], 1e-3), legs.slowing[n], legs.mass[n]
        unit = 1 / min(max(change, 1e-6), MAX_STEPS * MAX_CHANGE)
        # Ages are shares of the leg's duration.
        least = young = min(youngest[n] / duration, 1 - 1e-9)
        for i in range(len(total)):
            total[i] = 0
        while young < 1:
            old = young + min(max(YOUNGEST_CHANGE * unit, 4 * young), MAX_CHANGE * unit)
            old = 1.0 if old + 0.5 * (old - young) > 1 else old
            born = _parameter(slowing, 1 - 0.5 * (young + old))
            share, when = (
                (old - young) / (1 - least),
                1 - (0.5 * (young + old) - least) / (1 - least),
            )
            of_early, of_late = share * (1 - when), share * when
            if rise != 0:
                amount = first * np.exp(rise * when) * _centred_mean(rise * share)
                of_early, of_late = of_early * amount / first, of_late * amount / last
            for i in range(len(source)):
                source[i] = of_early * early[n, i] + of_late * late[n, i]
            cut = fit(grid, source, shape)
            if cut > -np.inf:
                for i in range(bins):
                    ledger[SOURCE_NUMBER] += mass * shape.number[i]
                    ledger[SOURCE_ENERGY] += mass * shape.energy[i]
                shift = legs.shift[n] * (1 - born)
                _average(legs, n, growth, born, 1.0, mean)
                set_clock(grid, terms, mean, shift, duration, clock)
                least_age, most_age = young * duration, old * duration
                if len(terms.screened) == 0:
                    least_age = most_age = 0.0
                cut = remap(
                    grid,
                    terms,
                    mean,
                    clock,
                    shape,
                    cut,
                    0.0,
                    shift,
                    least_age,
                    most_age,
                    work,
                    mass,
                    ledger,
                )
                wear = 0.5 * (least_age + most_age) * fastest_rate(clock)
                ledger[REBINNING] += mass * write_row(
                    grid, work.number, work.energy, cut, wear, total
                )
            young = old
        for i in range(len(total)):
            rows[cells[n], column + i] += total[i]
