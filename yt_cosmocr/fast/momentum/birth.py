"""Reconstruction in birth momentum, for bins that cooling has bent too far for a power law.

Just below a cut-off, or where Coulomb losses break a spectrum, a power law in p is a poor fit, and
the error grows with every remap. Such a bin is taken instead as a power law in the momentum p0 that
its particles had one mean age ago, y = ln p0. That is exact for a population of one age, and still
has the bin's number and energy for any other.

Across a bin, let p^k and p0^k rise by the fractions s and s0 of their ranges. Then

    s0 = s / (s + (1 - s) bend),

which is exact for dp/dt = a + b p^2 with k = 1, and for dp/dt ~ p^(1 - k). The bend comes from
dy/dx at the bin's two ends. Where the losses rise with p, k is 1. Where they fall, k is chosen so
that dy/dx is true at both ends. ``in_birth_momentum`` in momentum/reconstruction.py is the plain
form.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.fast.momentum.characteristics import (
    Cooling,
    aged_by,
    on_grid,
    shortest_time,
    tau_at,
    trace_edges,
)
from yt_cosmocr.fast.momentum.fit import PowerLaws
from yt_cosmocr.fast.momentum.powerlaw import kinetic_energy
from yt_cosmocr.fast.vectors.lanes import Doubles, Singles, double, single, some, where
from yt_cosmocr.fast.vectors.maths import clip, exp, expm1, log1p
from yt_cosmocr.fast.vectors.stack import Stack, doubles, singles
from yt_cosmocr.kernels import formula, routine
from yt_cosmocr.momentum.grid import GridArrays
from yt_cosmocr.momentum.thresholds import (
    BEND_RANGE,
    BIRTH_CROWDING_WIDTH,
    BIRTH_EXPONENT_RANGE,
    BIRTH_SAMPLES,
    MAX_BIRTH_EFOLDS,
    MAX_BIRTH_INDEX,
    MAX_DISTORTION,
    MIN_BIRTH_WIDTH,
)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(BIRTH_SAMPLES)
# The bisection for k starts in the middle of its range in ln k, with a step of a quarter of that.
_FIRST_EXPONENT = (BIRTH_EXPONENT_RANGE[0] * BIRTH_EXPONENT_RANGE[1]) ** 0.5
_FIRST_FACTOR = (BIRTH_EXPONENT_RANGE[1] / BIRTH_EXPONENT_RANGE[0]) ** 0.25
# These narrow k to 7 %, within which the function is straight enough for one secant step.
_BISECTIONS = 5
# Newton's method for the slope starts from q = 4.3, which is typical of shocks.
_FIRST_INDEX = -1.3
_NEWTON_STEPS = 8
# It converges quadratically, so after a step of this fraction of the longest the error is small.
_SETTLED = 0.03


class Samples(NamedTuple):
    """The points of the rule for a bin's mean energy. Each stack is (BIRTH_SAMPLES,)."""

    position: Stack  # as a fraction of the bin's width in y
    weight: Stack
    surplus: Stack  # T there, less the mean that is wanted


class BirthLaws(NamedTuple):
    """The first four stacks are (bins,). In a bin that is a plain power law, y is x."""

    index: Stack  # d ln(dn/dy) / dy
    width: Stack  # of the filled range in y
    bend: Stack  # 0 for a plain power law
    exponent: Stack  # k
    edges: Stack  # (bins + 1,) Doubles: y of the edges. This and the rest are scratch buffers.
    root_time: Stack  # sqrt(t_cool) there
    samples: Samples


@routine
def new_birth_laws(grid: GridArrays, scratch: np.ndarray) -> BirthLaws:
    samples = Samples(
        singles(scratch, BIRTH_SAMPLES),
        singles(scratch, BIRTH_SAMPLES),
        singles(scratch, BIRTH_SAMPLES),
    )
    return BirthLaws(
        singles(scratch, grid.bins),
        singles(scratch, grid.bins),
        singles(scratch, grid.bins),
        singles(scratch, grid.bins),
        doubles(scratch, grid.bins + 1),
        singles(scratch, grid.bins + 1),
        samples,
    )


@formula
def _fraction_now(at_birth: Singles, low: Singles, high: Singles) -> Singles:
    """Return s for s0, where s + (1 - s) bend is ``low`` and ``high`` at the two ends."""
    return low * at_birth / (low * at_birth + high * max(1 - at_birth, 0))


@formula
def _exponent(width: Singles, birth_width: Singles, stretch: Singles) -> Singles:
    """Solve sinh(k birth_width / 2) / sinh(k width / 2) = stretch for k.

    ``stretch`` is the geometric mean of dy/dx at the two ends, and ``birth_width`` < ``width``.
    """
    k = last = earlier = single(_FIRST_EXPONENT)
    last_error = earlier_error = single(0)
    factor = _FIRST_FACTOR
    for _ in range(_BISECTIONS):  # which cost the same in all lanes
        ratio = expm1(-k * birth_width) / expm1(-k * width) * exp(0.5 * k * (birth_width - width))
        earlier = last
        earlier_error = last_error
        last = k
        last_error = ratio - stretch
        k *= where(ratio < stretch, 1 / factor, factor)
        factor = np.sqrt(factor)
    # A secant step follows, since an error in k adds up over the steps of a run.
    root = last - last_error * (last - earlier) / (last_error - earlier_error)
    return clip(root, k * (1 / factor**2), k * factor**2)


@formula
def _set_samples(
    samples: Samples,
    momentum: float,
    widths: tuple[Singles, Singles],
    bend: Singles,
    k: Singles,
    wanted: Singles,
) -> None:
    """Sample a bin that starts at ``momentum``, and has these widths in x and in y."""
    width, birth_width = widths
    rise = expm1(k * width)
    per_birth_rise = 1 / expm1(k * birth_width)
    # Far above the bin's start there are few particles, or all have about the same T.
    evenness = BIRTH_CROWDING_WIDTH / (BIRTH_CROWDING_WIDTH + birth_width)
    for n in range(BIRTH_SAMPLES):
        even = 0.5 * (_NODES[n] + 1)
        position = even * (evenness + (1 - evenness) * even)
        s = _fraction_now(expm1(position * k * birth_width) * per_birth_rise, bend, single(1))
        samples.position[n] = position
        samples.weight[n] = (evenness + (1 - evenness) * (2 * even)) * _WEIGHTS[n]
        samples.surplus[n] = kinetic_energy(exp(log1p(rise * s) / k) * momentum) - wanted


@formula
def _match_energy(samples: Samples, birth_width: Singles, wanted: Singles) -> Singles:
    """Return the scaled slope in y that gives the ``wanted`` mean T, or infinity for none."""
    z = _FIRST_INDEX * birth_width
    found = single(np.inf)
    searching = wanted > 0
    for _ in range(_NEWTON_STEPS):
        number = surplus = position = product = single(0)
        for n in range(BIRTH_SAMPLES):
            weight = samples.weight[n] * exp(z * samples.position[n] - max(z, 0))
            own = weight * samples.surplus[n]
            number += weight
            position += weight * samples.position[n]
            surplus += own
            product += own * samples.position[n]
        change = surplus / (surplus * (position / number) - product)
        longest = 2 + 0.7 * abs(z)  # The mean T levels off at steep slopes, where steps overshoot.
        z += clip(change, -longest, longest)
        searching = searching & (abs(z) <= MAX_BIRTH_EFOLDS + MAX_BIRTH_INDEX * birth_width)
        settled = searching & (abs(change) < _SETTLED * longest)
        found = where(settled, z, found)
        searching = searching & ~settled
        if not some(searching):
            break
    return found


@routine
def set_birth_laws(
    grid: GridArrays,
    cooling: Cooling,
    laws: PowerLaws,
    cut_off: Doubles,
    spectral_age: Doubles,
    birth: BirthLaws,
) -> None:
    """Fill ``birth`` for spectra of this age. ``cooling`` is not read if that is 0."""
    for i in range(grid.bins):
        width = laws.filled[i] * (grid.edges[i + 1] - grid.edges[i])
        birth.index[i] = laws.scaled_slope[i] / width
        birth.width[i] = width
        birth.bend[i] = 0
        birth.exponent[i] = 1
    if not some(spectral_age > 0):
        return
    # The age is the time in which the present losses would have aged the spectrum as much. If they
    # are fastest at the top of the grid, the cut-off bounds it too.
    top = len(grid.nodes) - 1
    age = spectral_age * shortest_time(grid, cooling)
    tau = tau_at(grid, cooling, cut_off)
    age = where(
        cooling.root_time[top] < cooling.root_time[0], min(age, cooling.tau[top] - tau), age
    )
    trace_edges(grid, cooling, age, birth.edges, birth.root_time)
    cut_off_birth, cut_off_ratio = aged_by(grid, cooling, tau, -age)
    cut_off_birth = where(on_grid(grid, cooling, tau + age), cut_off_birth, np.inf)
    cut_off_ratio /= aged_by(grid, cooling, tau, double(0))[1]
    for i in range(grid.bins):
        short = laws.filled[i] < 1
        birth_width = single(where(short, cut_off_birth, birth.edges[i + 1]) - birth.edges[i])
        # dy/dx is t_cool now over t_cool at birth. At the bin's top it is 1 / ratio^2.
        ratio = birth.root_time[i + 1] / cooling.root_time[grid.edge_node[i + 1]]
        ratio = where(short, cut_off_ratio, ratio)
        root = birth.root_time[i] / (cooling.root_time[grid.edge_node[i]] * ratio)
        distortion = root * root  # dy/dx at the top over dy/dx at the bottom
        bent = (distortion > MAX_DISTORTION) | (distortion < 1 / MAX_DISTORTION)
        bent = bent & (laws.number[i] > 0) & (age > 0)
        bent = bent & (birth_width > MIN_BIRTH_WIDTH) & (birth_width < np.inf)
        if not some(bent):
            continue
        width = birth.width[i]
        k = single(1)
        if some(bent & (birth_width < width)):
            low = cooling.root_time[grid.edge_node[i]] / birth.root_time[i]
            k = where(birth_width < width, _exponent(width, birth_width, low * low * root), 1)
        bend = clip(root * exp(0.5 * k * (birth_width - width)), BEND_RANGE[0], BEND_RANGE[1])
        mean = where(bent, laws.energy[i] / laws.number[i], 0)
        _set_samples(birth.samples, grid.edge_momentum[i], (width, birth_width), bend, k, mean)
        z = _match_energy(birth.samples, birth_width, mean)
        bent = z < np.inf
        birth.index[i] = where(bent, z / birth_width, birth.index[i])
        birth.width[i] = where(bent, birth_width, width)
        birth.bend[i] = where(bent, bend, 0)
        birth.exponent[i] = k


class PieceMap(NamedTuple):
    """The map to birth momentum within one piece of a bin."""

    growth: Singles  # of p^k over the piece, relative to its start
    birth_growth: Singles  # the same of p0^k
    low: Singles  # s + (1 - s) bend at the piece's two ends
    high: Singles


@formula
def map_piece(
    rises: tuple[Singles, Singles], bend: Singles, start: Singles, end: Singles, growth: Singles
) -> PieceMap:
    """Return the map of the piece from s = ``start`` to ``end``, over which p^k has ``growth``.

    ``rises`` are the relative growth of p^k and of p0^k over the whole bin.
    """
    rise, birth_rise = rises
    low = start + (1 - start) * bend
    high = end + (1 - end) * bend
    # This is end - start, without the cancellation.
    extent = growth * (1 / rise + start)
    birth_growth = birth_rise * extent * (bend / high) / (low + birth_rise * start)
    return PieceMap(growth, birth_growth, low, high)


@formula
def from_birth(offset: Singles, piece: PieceMap) -> Singles:
    """Return how far above a piece's start in k x a particle is that was so far in k y."""
    at_birth = expm1(offset) / max(piece.birth_growth, 1e-30)
    return log1p(piece.growth * _fraction_now(at_birth, piece.low, piece.high))
