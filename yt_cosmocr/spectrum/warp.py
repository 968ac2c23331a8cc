"""The shape inside bins that cooling has bent too far for a power law.

Just below a cut-off, or where Coulomb losses break a spectrum, a power law in p is a poor fit, and
the error grows with every remap. Such a bin is taken instead as a power law in the momentum that
its particles had one mean age ago, y. That is exact for a population of one age, and still has
the bin's number and energy for any other.
"""

import numpy as np

from yt_cosmocr.kernels import formula
from yt_cosmocr.spectrum.characteristics import Clock, position_at, segment_of, time_at
from yt_cosmocr.spectrum.fit import Shape, energy_at
from yt_cosmocr.spectrum.grid import GridArrays

# A bin is warped if dy/dx changes by more than this factor across it.
MAX_BEND = 1.4
MAX_SAMPLES = 48
_GAUSS = 0.5 - 0.5 / np.sqrt(3)


@formula
def aged_by(grid: GridArrays, clock: Clock, i: int, x: float, age: float) -> float:
    """Return where x, in bin i or above, is after ``age``, or was before a negative one."""
    first = grid.edge_node[i]
    time = time_at(grid, clock, segment_of(grid.nodes, first, x), x) - age
    return position_at(grid, clock, segment_of(clock.time, first, time), time)


@formula
def fastest_rate(clock: Clock) -> float:
    """Return the rate, at either end of the grid, by which a spectrum's wear is counted."""
    return max(clock.shifted[0], clock.shifted[-1])


@formula
def mean_age(grid: GridArrays, clock: Clock, wear: float, cut: float) -> float:
    """Return the time in which the present losses would have worn a spectrum this much."""
    age = wear / fastest_rate(clock)
    if age > 0 and clock.shifted[-1] > clock.shifted[0]:  # then the cut-off tells the age too
        cut = max(cut, grid.edges[0])
        return min(age, clock.time[-1] - time_at(grid, clock, segment_of(grid.nodes, 0, cut), cut))
    return age


@formula
def _stretch(grid: GridArrays, clock: Clock, first: int, x: float, age: float) -> float:
    """Return about dy/dx, or 0 if x was then off the grid."""
    j = segment_of(grid.nodes, first, x)
    time = time_at(grid, clock, j, x) + age
    if time > clock.time[-1] * (1 + 1e-9):
        return 0.0
    k = segment_of(clock.time, j, time)
    now = clock.shifted[j] + (x - grid.nodes[j]) * grid.inverse_width[j] * (
        clock.shifted[j + 1] - clock.shifted[j]
    )
    part = min((time - clock.time[k]) / clock.span[k], 1.0)
    return (clock.shifted[k] + part * (clock.shifted[k + 1] - clock.shifted[k])) / now


@formula
def warped_index(
    grid: GridArrays, clock: Clock, shape: Shape, i: int, age: float, samples: np.ndarray
) -> float:
    """Return d ln(dn/dy) / dy for bin i, or infinity if it is better left a power law in p.

    ``samples`` (3, MAX_SAMPLES) is scratch space.
    """
    first, start, end = grid.edge_node[i], grid.edges[i], grid.edges[i] + shape.width[i]
    low, high = _stretch(grid, clock, first, start, age), _stretch(grid, clock, first, end, age)
    if min(low, high) <= 0 or max(low, high) < MAX_BEND * min(low, high):
        return np.inf
    origin, last = aged_by(grid, clock, i, start, -age), aged_by(grid, clock, i, end, -age)
    if last - origin < 1e-7:
        return np.inf
    count, y, x = 0, origin, start
    while y < last and count < MAX_SAMPLES:
        following = last if x + 0.45 >= end else aged_by(grid, clock, i, x + 0.35, -age)
        # Far above the bin's start there are few particles, or all have about the same T.
        step = min(following - y, 0.5 + 0.6 * (y - origin)) if count + 2 < MAX_SAMPLES else last - y
        for part in (_GAUSS, 1 - _GAUSS):
            samples[0, count], samples[1, count] = (
                (y + part * step - origin) / (last - origin),
                step,
            )
            samples[2, count] = energy_at(grid, aged_by(grid, clock, i, y + part * step, age))
            count += 1
        y = last if y + step > last - 1e-12 else y + step
        x = aged_by(grid, clock, i, y, age)

    # Newton's method on the mean energy, from a slope of 4.3.
    wanted, tilt = shape.energy[i] / shape.number[i], -1.3 * (last - origin)
    for _ in range(8):
        number, energy, place, both = 0.0, 0.0, 0.0, 0.0
        for k in range(count):
            weight = samples[1, k] * np.exp(tilt * samples[0, k])
            number, energy = number + weight, energy + weight * samples[2, k]
            place, both = (
                place + weight * samples[0, k],
                both + weight * samples[0, k] * samples[2, k],
            )
        change = (wanted * number - energy) / (both - energy * place / number)
        reach = 2 + 0.7 * abs(tilt)
        tilt += min(max(change, -reach), reach)
        if abs(tilt) > 4 + 6 * (last - origin):
            break
        if abs(change) < 0.03 * reach:
            return tilt / (last - origin)
    return np.inf
