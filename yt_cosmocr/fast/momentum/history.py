"""Loss coefficients averaged over a part of a changing gas history.

``LossHistory`` in momentum/solver.py defines the progress s. With h = ln_hubble_ratio, the mean of
a coefficient c0 exp(g s) over the time between two values of s is

    integral of c0 exp[(g + h) s] ds / integral of exp(h s) ds.

``ElementHistory`` in momentum/reference.py is the plain form.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.fast.momentum.characteristics import ScaledTerms
from yt_cosmocr.fast.vectors.batches import gather, read_batch, write_batch
from yt_cosmocr.fast.vectors.lanes import WIDTH, Doubles, Singles, single, where
from yt_cosmocr.fast.vectors.maths import clip, exp, expm1, log, log1p, mean_of_decay
from yt_cosmocr.fast.vectors.rows import load_batch
from yt_cosmocr.fast.vectors.stack import Stack, doubles, new_scratch, singles
from yt_cosmocr.kernels import formula, loop, routine, wide

# Each element's history is packed in one record, so that a batch is read in one pass. CHANGE is the
# largest change, in e-folds, of the density or of a coefficient, and STRENGTH is the mean logarithm
# of the weights. Each weight (see ScaledTerms) then has three columns: its value at the start and
# at the end, and its growth g, which is 0 if it is 0 at an end.
DURATION, DELTA_LN_P, LN_HUBBLE_RATIO, CHANGE, STRENGTH, _WEIGHTS = range(6)
# A weight, or a ratio, beyond which products would leave single precision.
LARGEST = 1e30
# A weight so small that it does not matter for the order in which elements are taken.
_FAINTEST = 1e-6


class Histories(NamedTuple):
    """Those of n elements."""

    records: np.ndarray  # (n, columns) float32
    mass: np.ndarray  # (n,) g


class History(NamedTuple):
    """A batch of them."""

    record: Stack
    mass: Doubles  # 0 in spare lanes


@loop
def _pack(
    peaks: np.ndarray,
    table: np.ndarray,
    order: np.ndarray,
    scratch: np.ndarray,
    records: np.ndarray,
) -> None:
    record = singles(scratch, records.shape[1])
    count = len(peaks)
    length = table.shape[1]
    for first in range(0, len(order), WIDTH):
        duration = max(load_batch(table, DURATION * length + first), 0)
        delta_ln_p = single(load_batch(table, DELTA_LN_P * length + first))
        record[DURATION] = duration
        record[DELTA_LN_P] = delta_ln_p
        record[LN_HUBBLE_RATIO] = load_batch(table, LN_HUBBLE_RATIO * length + first)
        change = 3 * abs(delta_ln_p)
        strength = single(0)
        for k in range(count + 1):
            start = load_batch(table, (3 + k) * length + first)
            end = load_batch(table, (4 + count + k) * length + first)
            ratio = clip(single(end / start), 1 / LARGEST, LARGEST)
            growth = where((start > 0) & (end > 0), log(ratio), 0)
            if k < count:
                start = start * duration * peaks[k]
                end = end * duration * peaks[k]
                change = max(change, abs(growth))
                strength += log(single(min(start + end, LARGEST)) + _FAINTEST) * (1 / count)
            record[_WEIGHTS + 3 * k] = min(start, LARGEST)
            record[_WEIGHTS + 3 * k + 1] = min(end, LARGEST)
            record[_WEIGHTS + 3 * k + 2] = growth
        record[CHANGE] = change
        record[STRENGTH] = strength
        write_batch(record, records.shape[1], records, order, first, wide(0))


def pack_histories(terms: ScaledTerms, rows: list[np.ndarray], mass: np.ndarray) -> Histories:
    """``rows`` are (any, n) arrays that hold between them a record's first three columns, the K + 1
    coefficients at the start, and those at the end."""
    count = len(mass)
    weights = len(terms.peaks) + 1
    table = np.empty((3 + 2 * weights, count + WIDTH))
    np.concatenate(rows, out=table[:, :count])
    table[:, count:] = 0
    records = np.empty((count, _WEIGHTS + 3 * weights), np.float32)
    _pack(terms.peaks, table, np.arange(count), new_scratch(records.shape[1]), records)
    return Histories(records, np.ascontiguousarray(mass, float))


def batch_order(histories: Histories, steps: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the indices of the ``wanted`` elements, by their ``steps`` and then by their losses.

    A batch costs as much as its slowest lane, and more the further apart its lanes cut their bins.
    The order has no effect on any result.
    """
    order = np.flatnonzero(wanted)
    # Both fit in 16 bits, which numpy sorts in linear time.
    ranks = 1024 * np.minimum(steps, 60) + 12 * (histories.records[:, STRENGTH] + 14)
    return order[np.argsort(ranks[order].astype(np.uint16), kind="stable")]


@routine
def new_buffers(histories: Histories, scratch: np.ndarray) -> tuple[Stack, Stack]:
    """Return the scratch buffers that ``read_history`` fills."""
    return singles(scratch, histories.records.shape[1]), doubles(scratch, 1)


@formula
def read_history(
    histories: Histories, order: np.ndarray, first: int, buffers: tuple[Stack, Stack]
) -> History:
    """Return the histories in the batch of ``order`` from ``first``."""
    record, mass = buffers
    read_batch(histories.records, order, first, wide(0), histories.records.shape[1], record)
    gather(histories.mass, order, first, mass)
    for lane in range(len(order) - first, WIDTH):
        mass[0, lane] = 0
    return History(record, mass[0])


@formula
def progress_at(history: History, time: Singles) -> Singles:
    """Return s = ln[1 + time (exp(h) - 1)] / h at a fraction ``time`` of the duration."""
    h = history.record[LN_HUBBLE_RATIO]
    h = where(abs(h) < 1e-6, 1e-6, h)
    return clip(log1p(max(time * expm1(h), -1 + 1e-7)) / h, 0.0, 1.0)


@routine
def mean_of_growth(growth: Singles, begin: Singles, finish: Singles) -> Singles:
    """Return the mean of exp(growth s) between two values of s, over its largest value on 0..1."""
    top = where(growth > 0, finish - 1, begin)
    return exp(growth * top) * mean_of_decay(growth * (finish - begin))


@routine
def average(
    terms: ScaledTerms,
    history: History,
    begin: Singles,
    finish: Singles,
    time: Singles,
    weights: Stack,
) -> None:
    """Fill ``weights`` with means over time between two values of s, for a step that lasts the
    fraction ``time`` of the duration."""
    count = len(terms.screened)
    span = finish - begin
    h = history.record[LN_HUBBLE_RATIO]
    norm = 1 / mean_of_decay(h * span)
    for k in range(count + 1):
        start = history.record[_WEIGHTS + 3 * k]
        end = history.record[_WEIGHTS + 3 * k + 1]
        growth = history.record[_WEIGHTS + 3 * k + 2]
        both = (growth + h) * span
        # Exponents are counted from the end at which they are largest, so that nothing overflows.
        exponent = growth * begin - max(growth, 0) + max(both, 0) - max(h * span, 0)
        geometric = max(start, end) * exp(exponent) * mean_of_decay(both) * norm
        mean = where(growth == 0, start + 0.5 * (begin + finish) * (end - start), geometric)
        weights[k] = mean * time if k < count else mean
