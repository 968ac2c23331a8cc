"""Gas that changes while its spectra age.

Along a leg, ln(density) and the logarithms of all rate coefficients change linearly in a
parameter s from 0 to 1, and time passes as dt/ds ~ exp(slowing s). With slowing = ln(H0 / H1),
s is ln(a) in an expanding universe, so that the CMB is followed closely even over a long leg.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.kernels import formula, routine
from yt_cosmocr.simd.batches import member
from yt_cosmocr.simd.lanes import WIDTH, Doubles, Singles, single, where
from yt_cosmocr.simd.maths import clip, exp, expm1, log, log1p, mean_of_decay
from yt_cosmocr.simd.stack import Stack, doubles, singles
from yt_cosmocr.spectrum.characteristics import RateTerms


class Legs(NamedTuple):
    """A stretch of time for each of n parcels of gas."""

    start: np.ndarray  # (K + 1, n) coefficients; see RateTerms
    end: np.ndarray  # (K + 1, n)
    duration: np.ndarray  # (n,) s
    shift: np.ndarray  # (n,) adiabatic change of ln p
    slowing: np.ndarray  # (n,)
    mass: np.ndarray  # (n,) g, the weight in the ledger


class Leg(NamedTuple):
    """A batch of them. The stacks are (K + 1,), and scaled as ``set_clock`` wants its weights."""

    start: Stack
    end: Stack
    growth: Stack  # e-folds, or 0 where an end is 0
    duration: Doubles
    shift: Singles
    slowing: Singles
    mass: Doubles  # 0 in spare lanes
    change: Singles  # the largest, in e-folds of density or of a coefficient


@routine
def new_stacks(terms: RateTerms, room: np.ndarray) -> tuple[Stack, Stack, Stack, Stack]:
    """Return the space that ``read_leg`` fills."""
    n = len(terms.screened) + 1
    return singles(room, n), singles(room, n), singles(room, n), doubles(room, 2 * n + 4)


@routine
def read_leg(
    terms: RateTerms,
    legs: Legs,
    order: np.ndarray,
    first: int,
    stacks: tuple[Stack, Stack, Stack, Stack],
) -> Leg:
    """Return the legs in the batch of ``order`` from ``first``."""
    (start, end, growth, raw), count = stacks, len(terms.screened)
    for lane in range(WIDTH):
        n = member(order, first, lane)
        raw[0, lane], raw[1, lane], raw[2, lane] = legs.duration[n], legs.shift[n], legs.slowing[n]
        raw[3, lane] = legs.mass[n] if first + lane < len(order) else 0.0
        for k in range(count + 1):
            raw[4 + 2 * k, lane], raw[5 + 2 * k, lane] = legs.start[k, n], legs.end[k, n]
    duration, shift = max(raw[0], 0), single(raw[1])
    change = 3 * abs(shift)
    for k in range(count + 1):
        early, late = raw[4 + 2 * k], raw[5 + 2 * k]
        ratio = clip(single(late / early), 1e-30, 1e30)
        growth[k] = where((early > 0) & (late > 0), log(ratio), 0)
        if k < count:
            early, late = early * duration * terms.peaks[k], late * duration * terms.peaks[k]
            change = max(change, abs(growth[k]))
        start[k], end[k] = min(early, 1e30), min(late, 1e30)
    return Leg(start, end, growth, duration, shift, single(raw[2]), raw[3], change)


@formula
def parameter(leg: Leg, time: Singles) -> Singles:
    """Return s at a share ``time`` of the leg's duration."""
    slowing = where(abs(leg.slowing) < 1e-6, 1e-6, leg.slowing)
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
    count, span = len(terms.screened), finish - begin
    # Exponents are counted from the end at which they are largest, so that nothing overflows.
    norm = 1 / mean_of_decay(leg.slowing * span)
    for k in range(count + 1):
        start, end, growth = leg.start[k], leg.end[k], leg.growth[k]
        both = (growth + leg.slowing) * span
        power = growth * begin - max(growth, 0) + max(both, 0) - max(leg.slowing * span, 0)
        geometric = max(start, end) * exp(power) * mean_of_decay(both) * norm
        mean = where(growth == 0, start + 0.5 * (begin + finish) * (end - start), geometric)
        weights[k] = mean * time if k < count else mean
