"""Gas that changes while its spectra age.

Along a leg, ln(density) and the logarithms of all rate coefficients change linearly in a
parameter s from 0 to 1, and time passes as dt/ds ~ exp(slowing s). With slowing = ln(H0 / H1),
s is ln(a) in an expanding universe, so that the CMB is followed closely even over a long leg.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.fast.momentum.characteristics import RateTerms
from yt_cosmocr.fast.vectors.batches import member, read_batch, write_batch
from yt_cosmocr.fast.vectors.lanes import WIDTH, Doubles, Singles, single, where
from yt_cosmocr.fast.vectors.maths import clip, exp, expm1, log, log1p, mean_of_decay
from yt_cosmocr.fast.vectors.rows import load_batch
from yt_cosmocr.fast.vectors.stack import Stack, doubles, new_room, singles
from yt_cosmocr.kernels import formula, loop, routine, wide

# Columns of a leg's record. CHANGE is the largest, in e-folds of density or of a coefficient, and
# LOSS the mean ln of the weights. Each coefficient then has three: its two ends, scaled as
# ``set_clock`` wants its weights, and its e-folds, which are 0 where an end is 0.
DURATION, SHIFT, SLOWING, CHANGE, LOSS, _WEIGHTS = range(6)


class Legs(NamedTuple):
    """A stretch of time for each of n parcels of gas."""

    records: np.ndarray  # (n, columns) float32
    mass: np.ndarray  # (n,) g, the weight in the ledger


class Leg(NamedTuple):
    """A batch of them."""

    record: Stack
    mass: Doubles  # 0 in spare lanes


@loop
def _fill_records(
    peaks: np.ndarray, table: np.ndarray, parcels: np.ndarray, room: np.ndarray, records: np.ndarray
) -> None:
    record, count, step = singles(room, records.shape[1]), len(peaks), table.shape[1]
    for first in range(0, len(parcels), WIDTH):
        duration, shift = max(load_batch(table, first), 0), single(load_batch(table, step + first))
        record[DURATION], record[SHIFT] = duration, shift
        record[SLOWING], change, loss = (
            load_batch(table, 2 * step + first),
            3 * abs(shift),
            single(0),
        )
        for k in range(count + 1):
            start = load_batch(table, (3 + k) * step + first)
            end, at = load_batch(table, (4 + count + k) * step + first), _WEIGHTS + 3 * k
            growth = where((start > 0) & (end > 0), log(clip(single(end / start), 1e-30, 1e30)), 0)
            if k < count:
                start, end = start * duration * peaks[k], end * duration * peaks[k]
                change = max(change, abs(growth))
                loss += log(single(min(start + end, 1e30)) + 1e-6) * (1 / count)
            record[at], record[at + 1], record[at + 2] = min(start, 1e30), min(end, 1e30), growth
        record[CHANGE], record[LOSS] = change, loss
        write_batch(record, records.shape[1], records, parcels, first, wide(0))


def make_legs(
    terms: RateTerms,
    ends: tuple[np.ndarray, np.ndarray],
    duration: np.ndarray,
    shift: np.ndarray,
    slowing: np.ndarray,
    mass: np.ndarray,
) -> Legs:
    """``ends`` are the (K + 1, n) coefficients of ``terms``. The rest are (n,): s, the adiabatic
    change of ln p, the slowing, and g."""
    count, weights = len(mass), len(terms.peaks) + 1
    table = np.empty((3 + 2 * weights, count + WIDTH))
    np.concatenate([[duration, shift, slowing], *ends], out=table[:, :count])
    table[:, count:], records = 0, np.empty((count, _WEIGHTS + 3 * weights), np.float32)
    _fill_records(terms.peaks, table, np.arange(count), new_room(records.shape[1]), records)
    return Legs(records, np.ascontiguousarray(mass, float))


@routine
def new_stacks(legs: Legs, room: np.ndarray) -> tuple[Stack, Stack]:
    """Return the space that ``read_leg`` fills."""
    return singles(room, legs.records.shape[1]), doubles(room, 1)


@formula
def read_leg(legs: Legs, order: np.ndarray, first: int, stacks: tuple[Stack, Stack]) -> Leg:
    """Return the legs in the batch of ``order`` from ``first``."""
    record, mass = stacks
    read_batch(legs.records, order, first, wide(0), legs.records.shape[1], record)
    for lane in range(WIDTH):
        mass[0, lane] = legs.mass[member(order, first, lane)] * (first + lane < len(order))
    return Leg(record, mass[0])


@formula
def parameter(leg: Leg, time: Singles) -> Singles:
    """Return s at a share ``time`` of the leg's duration."""
    slowing = where(abs(leg.record[SLOWING]) < 1e-6, 1e-6, leg.record[SLOWING])
    return clip(log1p(max(time * expm1(slowing), -1 + 1e-7)) / slowing, 0.0, 1.0)


@routine
def mean_of_rise(rise: Singles, begin: Singles, finish: Singles) -> Singles:
    """Return the mean of exp(rise s) between two values of s, over its largest value on a leg."""
    top = where(rise > 0, finish - 1, begin)
    return exp(rise * top) * mean_of_decay(rise * (finish - begin))


@routine
def average(
    terms: RateTerms, leg: Leg, begin: Singles, finish: Singles, time: Singles, weights: Stack
) -> None:
    """Fill ``weights`` with means over time between two values of s, for a step that lasts the
    share ``time`` of the leg."""
    count, span, slowing = len(terms.screened), finish - begin, leg.record[SLOWING]
    # Exponents are counted from the end at which they are largest, so that nothing overflows.
    norm = 1 / mean_of_decay(slowing * span)
    for k in range(count + 1):
        at = _WEIGHTS + 3 * k
        start, end, growth = leg.record[at], leg.record[at + 1], leg.record[at + 2]
        both = (growth + slowing) * span
        power = growth * begin - max(growth, 0) + max(both, 0) - max(slowing * span, 0)
        geometric = max(start, end) * exp(power) * mean_of_decay(both) * norm
        mean = where(growth == 0, start + 0.5 * (begin + finish) * (end - start), geometric)
        weights[k] = mean * time if k < count else mean
