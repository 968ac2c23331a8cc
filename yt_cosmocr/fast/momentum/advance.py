"""Losses and adiabatic change along a gas history, in substeps (Miniati 2001, eqs. 14 and 24).

``ReferenceSolver.advance`` in momentum/reference.py is the plain form.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.fast.momentum.characteristics import ScaledTerms, shortest_time
from yt_cosmocr.fast.momentum.curvature import constant_curvature
from yt_cosmocr.fast.momentum.fit import add_moments, per_energy
from yt_cosmocr.fast.momentum.history import (
    CHANGE,
    DELTA_LN_P,
    DURATION,
    LN_HUBBLE_RATIO,
    Histories,
    average,
    batch_order,
    mean_of_growth,
    new_buffers,
    read_history,
)
from yt_cosmocr.fast.momentum.remap import (
    Budget,
    Memory,
    Step,
    new_memory,
    new_workspace,
    remap,
    sum_lanes,
)
from yt_cosmocr.fast.vectors.batches import gather, read_batch, write_batch
from yt_cosmocr.fast.vectors.lanes import WIDTH, double, single, some, where
from yt_cosmocr.fast.vectors.stack import clear, doubles, singles
from yt_cosmocr.kernels import loop
from yt_cosmocr.momentum.grid import GridArrays, Selection
from yt_cosmocr.momentum.thresholds import MAX_CHANGE, MAX_SUBSTEPS


class _Plan(NamedTuple):
    order: np.ndarray  # the histories to follow, in batches
    substeps: np.ndarray  # (n,)
    cools: np.ndarray  # (n,) 1 where there are losses, and else 0


@loop
def _advance(
    grid: GridArrays,
    terms: ScaledTerms,
    histories: Histories,
    plan: _Plan,
    ordered: Selection,
    number_only: bool | None,
    memory: Memory,
    budget: Budget,
) -> None:
    """With None for ``number_only``, that scheme is not compiled."""
    work = new_workspace(grid, terms, memory)
    sums = work.sums
    buffers = new_buffers(histories, memory.scratch)
    buffer = doubles(memory.scratch, 1)
    spectrum = singles(memory.scratch, grid.columns)
    result = singles(memory.scratch, grid.columns)
    for first in range(0, len(plan.order), WIDTH):
        history = read_history(histories, plan.order, first, buffers)
        read_batch(ordered.spectra, ordered.elements, first, ordered.column, grid.columns, spectrum)
        substeps = single(gather(plan.substeps, plan.order, first, buffer))
        age = gather(plan.cools, plan.order, first, buffer)
        h = history.record[LN_HUBBLE_RATIO]
        whole = mean_of_growth(h, single(0), single(1))
        done = single(0)
        while some(done < substeps):
            going = done < substeps
            begin = min(done, substeps - 1) / substeps
            finish = begin + 1 / substeps
            time = mean_of_growth(h, begin, finish) / (whole * substeps)
            average(terms, history, begin, finish, time, work.weights)
            mass = where(going, history.mass, 0)
            step = Step(history.record[DELTA_LN_P] / substeps, age, age, mass)
            spectral_age = per_energy(grid, spectrum, grid.spectral_age)
            bending_age = spectral_age * age if number_only is None else double(0)
            cut_off = remap(grid, terms, work, spectrum, bending_age, step)
            if number_only is not None:
                added = constant_curvature(grid, sums.number, cut_off, work.laws, sums.energy)
                work.budget.rebinning[0] += mass * added
            spectral_age += age / shortest_time(grid, work.cooling)
            clear(result, grid.columns)
            added = add_moments(grid, sums.number, sums.energy, cut_off, spectral_age, result)
            work.budget.rebinning[0] += mass * added
            for i in range(grid.columns):
                spectrum[i] = where(going, result[i], spectrum[i])
            done += 1
        write_batch(
            spectrum, grid.columns, ordered.spectra, ordered.elements, first, ordered.column
        )
    sum_lanes(work.budget, budget)


def advance_spectra(
    grid: GridArrays,
    terms: ScaledTerms,
    histories: Histories,
    selection: Selection,
    held: np.ndarray,
) -> Budget:
    """Carry the spectra that (n,) ``held`` says hold anything along their histories, in place."""
    records = histories.records
    cools = records[:, DURATION] * len(terms.screened) > 0
    change = (records[:, CHANGE] + np.abs(records[:, LN_HUBBLE_RATIO])) * cools
    substeps = np.minimum(change // MAX_CHANGE + 1, MAX_SUBSTEPS)
    changing = cools | (records[:, DELTA_LN_P] != 0) | grid.number_only
    order = batch_order(histories, substeps, held & changing)
    budget = Budget.zeros(terms)
    if len(order):
        plan = _Plan(order, substeps, cools.astype(np.float32))
        ordered = selection._replace(elements=selection.elements[order])
        memory = new_memory(grid, terms)
        _advance(grid, terms, histories, plan, ordered, grid.number_only or None, memory, budget)
    return budget
