"""The shape inside bins that cooling has bent too far for a power law.

Just below a cut-off, or where Coulomb losses break a spectrum, a power law in p is a poor fit, and
the error grows with every remap. Such a bin is taken instead as a power law in the momentum p0 that
its particles had one mean age ago, y = ln p0. That is exact for a population of one age, and still
has the bin's number and energy for any other.

Across a bin, let p^k and p0^k rise by the shares s and s0 of their ranges. Then

    s0 = s / (s + (1 - s) bend),

which is exact for dp/dt = a + b p^2 with k = 1, and for dp/dt ~ p^(1 - k). The bend comes from
dy/dx at the bin's two ends. Where the losses rise with p, k is 1. Where they fall, k is chosen so
that dy/dx is true at both ends.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.fast.momentum.characteristics import Clock, aged_by, time_at, trace_edges
from yt_cosmocr.fast.momentum.fit import Shape
from yt_cosmocr.fast.momentum.powerlaw import kinetic_energy
from yt_cosmocr.fast.vectors.lanes import Doubles, Singles, double, single, some, where
from yt_cosmocr.fast.vectors.maths import clip, exp, expm1, log1p
from yt_cosmocr.fast.vectors.stack import Stack, doubles, singles
from yt_cosmocr.kernels import formula, routine
from yt_cosmocr.momentum.grid import GridArrays

# A bin is warped if dy/dx changes by more than this factor across it.
MAX_BEND = 1.4
_SAMPLES = 8
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_SAMPLES)


class Warp(NamedTuple):
    """The first four stacks are (B,). Where a bin is not warped, y is x."""

    index: Stack  # d ln(dn/dy) / dy
    span: Stack  # of the occupied range in y
    bend: Stack  # 0 where not warped
    power: Stack
    origin: Stack  # (B + 1,) Doubles; this and the rest are scratch space
    pace: Stack
    samples: Stack


@routine
def new_warp(grid: GridArrays, room: np.ndarray) -> Warp:
    n = grid.bins + 1
    ends = doubles(room, n), singles(room, n), singles(room, 3 * _SAMPLES)
    own = singles(room, n), singles(room, n), singles(room, n), singles(room, n)
    return Warp(own[0], own[1], own[2], own[3], ends[0], ends[1], ends[2])


@formula
def shortest_time(grid: GridArrays, clock: Clock) -> Singles:
    """Return the cooling time, at either end of the grid, by which a spectrum's wear is counted."""
    pace = min(clock.pace[0], clock.pace[len(grid.nodes) - 1])
    return pace * pace


@formula
def _share_now(earlier: Singles, low: Singles, high: Singles) -> Singles:
    """Return s for s0, where s + (1 - s) bend is ``low`` and ``high`` at the two ends."""
    return low * earlier / (low * earlier + high * max(1 - earlier, 0))


@formula
def _power(width: Singles, span: Singles, stretch: Singles) -> Singles:
    """Solve sinh(k span / 2) / sinh(k width / 2) = stretch, the geometric mean of dy/dx at the
    two ends, for k from 1/16 to 4. The span is below the width."""
    power, factor = single(0.5), 2**1.5
    last = earlier = power, single(0)
    for _ in range(5):  # bisection in ln k, whose cost is the same for all lanes
        ratio = expm1(-power * span) / expm1(-power * width) * exp(0.5 * power * (span - width))
        earlier, last = last, (power, ratio - stretch)
        power *= where(ratio < stretch, 1 / factor, factor)
        factor = np.sqrt(factor)
    # A secant step follows, since an error in k adds up over the steps of a run.
    root = last[0] - last[1] * (last[0] - earlier[0]) / (last[1] - earlier[1])
    return clip(root, power * (1 / factor**2), power * factor**2)


@formula
def _match_energy(
    samples: Stack,
    momentum: float,
    width: Singles,
    span: Singles,
    bend: Singles,
    power: Singles,
    wanted: Singles,
) -> Singles:
    """Return the tilt in y that gives the ``wanted`` mean T, or infinity if none is found."""
    rise, shrink, crowding = expm1(power * width), 1 / expm1(power * span), 3 / (3 + span)
    for k in range(_SAMPLES):
        # Far above the bin's start there are few particles, or all have about the same T.
        even = 0.5 * (_NODES[k] + 1)
        place = even * (crowding + (1 - crowding) * even)
        share = _share_now(expm1(place * power * span) * shrink, bend, single(1))
        samples[3 * k] = place
        samples[3 * k + 1] = (crowding + (1 - crowding) * (2 * even)) * _WEIGHTS[k]
        samples[3 * k + 2] = kinetic_energy(exp(log1p(rise * share) / power) * momentum) - wanted

    # Newton's method, from a slope of 4.3.
    tilt, found, searching = -1.3 * span, single(np.inf), wanted > 0
    for _ in range(8):
        number = excess = place = both = single(0)
        for k in range(_SAMPLES):
            weight = samples[3 * k + 1] * exp(tilt * samples[3 * k] - max(tilt, 0))
            part = weight * samples[3 * k + 2]
            number, place = number + weight, place + weight * samples[3 * k]
            excess, both = excess + part, both + part * samples[3 * k]
        change, reach = excess / (excess * (place / number) - both), 2 + 0.7 * abs(tilt)
        tilt += clip(change, -reach, reach)
        searching = searching & (abs(tilt) <= 4 + 6 * span)
        settled = searching & (abs(change) < 0.03 * reach)
        found, searching = where(settled, tilt, found), searching & ~settled
        if not some(searching):
            break
    return found


@routine
def set_warp(
    grid: GridArrays, clock: Clock, shape: Shape, cut: Doubles, wear: Doubles, warp: Warp
) -> None:
    """Fill ``warp`` for spectra of this ``wear``. ``clock`` is not read if that is 0."""
    for i in range(grid.bins):
        width = shape.fill[i] * (grid.edges[i + 1] - grid.edges[i])
        warp.index[i], warp.span[i], warp.bend[i] = shape.tilt[i] / width, width, 0
        warp.power[i] = 1
    if not some(wear > 0):
        return
    # The age is the time in which the present losses would have worn the spectrum as much.
    # If they are fastest at the top, the cut-off tells it too.
    top, age = len(grid.nodes) - 1, wear * shortest_time(grid, clock)
    time = time_at(grid, clock, cut)
    age = where(clock.pace[top] < clock.pace[0], min(age, clock.time[top] - time), age)
    trace_edges(grid, clock, age, warp.origin, warp.pace)
    cut_origin, cut_pace = aged_by(grid, clock, time, -age)
    cut_origin = where(time + age <= clock.time[top] * (1 + 1e-9), cut_origin, np.inf)
    cut_pace /= aged_by(grid, clock, time, double(0))[1]
    for i in range(grid.bins):
        short = shape.fill[i] < 1
        span = single(where(short, cut_origin, warp.origin[i + 1]) - warp.origin[i])
        pace = where(short, cut_pace, warp.pace[i + 1] / clock.pace[grid.edge_node[i + 1]])
        # The square root of dy/dx at the top over dy/dx at the bottom.
        root = warp.pace[i] / (clock.pace[grid.edge_node[i]] * pace)
        bent = (root * root > MAX_BEND) | (root * root < 1 / MAX_BEND)
        bent = bent & (shape.number[i] > 0) & (age > 0) & (span > 1e-7) & (span < np.inf)
        if some(bent):
            width, mean = warp.span[i], where(bent, shape.energy[i] / shape.number[i], 0)
            low = clock.pace[grid.edge_node[i]] / warp.pace[i]
            power = single(1)
            if some(bent & (span < width)):
                power = where(span < width, _power(width, span, low * low * root), 1)
            bend = root * exp(0.5 * power * (span - width))
            bend, warp.power[i] = clip(bend, 1e-7, 1e12), power
            momentum = grid.edge_momentum[i]
            tilt = _match_energy(warp.samples, momentum, width, span, bend, power, mean)
            bent = tilt < np.inf
            warp.index[i] = where(bent, tilt / span, warp.index[i])
            warp.span[i], warp.bend[i] = where(bent, span, width), where(bent, bend, 0)


@formula
def stretched(
    rise: Singles, earlier_rise: Singles, bend: Singles, low: Singles, high: Singles, grow: Singles
) -> tuple[Singles, Singles, Singles]:
    """Return the relative growth of p0^k over a piece, and the weights that ``_share_now`` needs.

    p^k and p0^k grow by ``rise`` and ``earlier_rise`` over the bin, and p^k by ``grow`` over the
    piece, which lies from s = ``low`` to ``high``.
    """
    start, end = low + (1 - low) * bend, high + (1 - high) * bend
    share = grow * (1 / rise + low)
    return earlier_rise * share * (bend / end) / (start + earlier_rise * low), start, end


@formula
def unwarped(
    offset: Singles, earlier_grow: Singles, start: Singles, end: Singles, grow: Singles
) -> Singles:
    """Return how far above a piece's start in k x a particle is that was so far in k y."""
    return log1p(grow * _share_now(expm1(offset) / max(earlier_grow, 1e-30), start, end))
