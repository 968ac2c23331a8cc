"""Sources, integrated over their ages together with the losses (Miniati 2001, eqs. 11 and 23).

What is left of a source Q after a time t is

    N(t) = integral from 0 to t of [Q(t - age), cooled for that age] d(age).

Ages are taken in slices that widen into the past, each with its own source and losses. They are
fractions of the history's duration. ``ReferenceSolver.add_source`` is the plain form.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.fast.momentum.characteristics import ScaledTerms, shortest_time
from yt_cosmocr.fast.momentum.fit import add_moments
from yt_cosmocr.fast.momentum.history import (
    CHANGE,
    DELTA_LN_P,
    LARGEST,
    Histories,
    average,
    batch_order,
    mean_of_growth,
    new_buffers,
    progress_at,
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
from yt_cosmocr.fast.vectors.maths import clip, log
from yt_cosmocr.fast.vectors.stack import clear, doubles, singles
from yt_cosmocr.kernels import loop
from yt_cosmocr.momentum.grid import GridArrays, Selection
from yt_cosmocr.momentum.thresholds import (
    MAX_CHANGE,
    MIN_RELEASE,
    SLICE_GROWTH,
    SOURCE_CHANGE_RANGE,
    YOUNGEST_CHANGE,
)


class _Plan(NamedTuple):
    order: np.ndarray  # the histories to follow, in batches
    youngest: np.ndarray  # (n,) age
    efolding: np.ndarray  # (n,) the age in which the source or the gas changes by one e-fold


@loop
def _add_sources(
    grid: GridArrays,
    terms: ScaledTerms,
    histories: Histories,
    plan: _Plan,
    source: tuple[np.ndarray, np.ndarray, int],
    ordered: Selection,
    memory: Memory,
    budget: Budget,
) -> None:
    all_early, all_late, source_column = source
    columns = grid.columns
    work = new_workspace(grid, terms, memory)
    buffers = new_buffers(histories, memory.scratch)
    buffer = doubles(memory.scratch, 1)
    early = singles(memory.scratch, columns)
    late = singles(memory.scratch, columns)
    released = singles(memory.scratch, columns)
    total = singles(memory.scratch, columns)
    spectrum = singles(memory.scratch, columns)
    cools = 1.0 if len(terms.screened) else 0.0
    for first in range(0, len(plan.order), WIDTH):
        history = read_history(histories, plan.order, first, buffers)
        youngest = gather(plan.youngest, plan.order, first, buffer)
        efolding = gather(plan.efolding, plan.order, first, buffer)
        read_batch(all_early, plan.order, first, source_column, columns, early)
        read_batch(all_late, plan.order, first, source_column, columns, late)
        clear(total, columns)
        ratio = clip(late[grid.total] / early[grid.total], 1 / LARGEST, LARGEST)
        growth = where((early[grid.total] > 0) & (late[grid.total] > 0), log(ratio), 0)
        young = youngest
        going = youngest < 1
        while some(going):
            length = max(YOUNGEST_CHANGE * efolding, SLICE_GROWTH * young)
            old = young + min(length, MAX_CHANGE * efolding)
            # A remainder of less than half a slice is joined to it.
            old = where(old + 0.5 * (old - young) > 1, 1, old)

            # These three are fractions of the time for which the source runs.
            begin = single((1 - old) / (1 - youngest))
            finish = single((1 - young) / (1 - youngest))
            fraction = where(going, single((old - young) / (1 - youngest)), 0)
            amount = mean_of_growth(growth, begin, finish)
            of_early = fraction * (1 - 0.5 * (begin + finish))
            of_early *= where(growth != 0, amount * max(ratio, 1), 1)
            of_late = fraction * 0.5 * (begin + finish)
            of_late *= where(growth != 0, amount / min(ratio, 1), 1)
            for i in range(columns):
                released[i] = of_early * early[i] + of_late * late[i]

            # The whole slice meets the conditions that its particles of middle age meet.
            born = progress_at(history, single(1 - 0.5 * (young + old)))
            average(terms, history, born, single(1), single(1), work.weights)
            delta_ln_p = history.record[DELTA_LN_P] * (1 - born)
            step = Step(delta_ln_p, young * cools, old * cools, history.mass)
            cut_off = remap(grid, terms, work, released, double(0), step)
            age = 0.5 * (step.youngest + step.oldest) / shortest_time(grid, work.cooling)
            added = add_moments(grid, work.sums.number, work.sums.energy, cut_off, age, total)
            work.budget.rebinning[0] += history.mass * added
            for i in range(grid.bins):
                work.budget.source_number[0] += history.mass * work.laws.number[i]
                work.budget.source_energy[0] += history.mass * work.laws.energy[i]
            going = going & (old < 1)
            young = where(going, old, young)
        read_batch(ordered.spectra, ordered.elements, first, ordered.column, columns, spectrum)
        for i in range(columns):
            spectrum[i] += total[i]
        write_batch(spectrum, columns, ordered.spectra, ordered.elements, first, ordered.column)
    sum_lanes(work.budget, budget)


def add_sources(
    grid: GridArrays,
    terms: ScaledTerms,
    histories: Histories,
    selection: Selection,
    source: tuple[np.ndarray, np.ndarray, int],
    youngest: np.ndarray,
) -> Budget:
    """Add a source in place. The last two arguments are the fields of a ``SourceHistory``."""
    early, late, column = source
    first = early[:, column + grid.total]
    last = late[:, column + grid.total]
    with np.errstate(all="ignore"):
        change = np.maximum(histories.records[:, CHANGE], np.abs(np.log(last / first)))
    # A source that starts or ends at nothing counts as changing by one e-fold.
    change = np.clip(np.where((first > 0) & (last > 0), change, 1), *SOURCE_CHANGE_RANGE)
    efolding = (1 / change).astype(float)
    youngest = np.minimum(youngest, 1 - MIN_RELEASE).astype(float)
    # A guess at the number of slices, for the order alone: the first ones grow about fivefold, and
    # the last may be half as long again.
    oldest_of_one = np.maximum(1.5 * YOUNGEST_CHANGE * efolding + youngest, 7 * youngest)
    slices = np.maximum(np.ceil(np.log(1 / oldest_of_one) / np.log(4.7)), 0) + change // 2
    order = batch_order(histories, slices, first + last > 0)
    budget = Budget.zeros(terms)
    if len(order):
        plan = _Plan(order, youngest, efolding)
        ordered = selection._replace(elements=selection.elements[order])
        _add_sources(grid, terms, histories, plan, source, ordered, new_memory(grid, terms), budget)
    return budget
