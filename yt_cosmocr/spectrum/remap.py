"""Moving a piecewise power law along its characteristics, and back onto the bins.

    source bins     |-----0-----|-----1-----|-----2--|cut
    edges, traced   :   :          :              :
    pieces          |-a-|---b---|c-|---d----|--e--|f-|

The source is cut wherever a traced edge falls, so each piece ends in one bin and its number is
exact (fluxp1.eq). Two Gauss points carry each piece's energy (efluxp1.eq, rterm.eq), scaled so
that a bin's pieces hold exactly its energy. A source that was released evenly between two ages
is the same with two sets of traced edges, each point then spread evenly along the clock.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.kernels import formula, kernel, reduction, uint
from yt_cosmocr.spectrum.characteristics import (
    Clock,
    RateTerms,
    position_at,
    segment_of,
    time_at,
)
from yt_cosmocr.spectrum.fit import Shape, energy_at, expm1, gauss_rule
from yt_cosmocr.spectrum.grid import GridArrays
from yt_cosmocr.spectrum.warp import MAX_SAMPLES, aged_by, warped_index

# Entries of a ledger. Energies are in m c^2, and gains are positive. One for each term follows.
SOURCE_NUMBER, SOURCE_ENERGY, GRID_NUMBER, GRID_ENERGY, ADIABATIC, REBINNING, TERMS = range(7)

# The widest piece in x, which is doubled where T ~ p, and the widest that one point will do for.
MAX_PIECE, NARROW_PIECE = 0.6, 0.04
# The steepest d ln(dn/dx) / dx with which a spectrum is continued below the grid: q = 10.
STEEPEST_INFLOW = -7.0


class Workspace(NamedTuple):
    number: np.ndarray  # (B,) the result
    energy: np.ndarray  # (B,)
    traced: np.ndarray  # (2, B + 2) x from which each edge is reached at either age
    points: np.ndarray  # (4, points) x, number, weight in energy sums, T
    samples: np.ndarray  # see warp.warped_index
    net: np.ndarray  # (J + 1,) weight that starts in a segment, less that which ends there
    excess: np.ndarray  # (J + 1,) the same, times T above the segment's low node
    passing: np.ndarray  # (2, J + 1) changes, going down, in number and weight per clock time


@kernel
def new_workspace(grid: GridArrays) -> Workspace:
    bins, nodes = len(grid.edges) - 1, len(grid.nodes)
    points = 2 * (4 * bins + 3 * nodes + 8)
    moments, sums = np.zeros((2, bins)), np.zeros((4, nodes))
    traced = np.zeros((2, bins + 2))
    return Workspace(
        moments[0],
        moments[1],
        traced,
        np.zeros((4, points)),
        np.zeros((3, MAX_SAMPLES)),
        sums[0],
        sums[1],
        sums[2:],
    )


@formula
def _trace_edges(grid: GridArrays, clock: Clock, age: float, traced: np.ndarray) -> None:
    j = 0
    traced[len(grid.edges)] = np.inf
    for edge in range(len(grid.edges)):
        time = clock.time[grid.edge_node[edge]] + age
        if time >= clock.time[len(grid.nodes) - 1]:
            traced[edge] = np.inf
        else:
            j = segment_of(clock.time, j, time)
            traced[edge] = position_at(grid, clock, j, time)


@formula
def _inflow(grid: GridArrays, shape: Shape, cut: float, shift: float) -> tuple[float, float]:
    """Return the number and tilt of what compression lifts onto the grid.

    The spectrum is continued with the flatter of its two lowest slopes. Near a cut-off a steep
    slope says nothing of what lies below, so the continuation is then no steeper than q = 3.
    """
    full, bins = grid.edges[1] - grid.edges[0], len(shape.number)
    index = shape.tilt[0] / shape.width[0]
    if cut < grid.edges[min(2, bins)] - 0.5 * full:
        index = max(index, 0.0)
    elif bins > 1 and shape.number[1] > 0:
        index = max(index, shape.tilt[1] / shape.width[1])
    index = min(max(index, STEEPEST_INFLOW), 100 / max(full, shift))
    if abs(index) < 1e-9:
        index = 1e-9
    return -shape.number[0] * expm1(-index * shift) / expm1(index * full), index * shift


@formula
def _cut_into_points(
    grid: GridArrays,
    clock: Clock,
    shape: Shape,
    cut: float,
    age: float,
    shift: float,
    work: Workspace,
    mass: float,
    ledger: np.ndarray,
) -> int:
    """Fill ``work.points`` with the shifted spectrum, in rising x, and return their count."""
    bottom, top = grid.edges[0], grid.edges[len(grid.edges) - 1]
    points, count, young, old = work.points, 0, 0, 0
    for i in range(-1 if shift > 0 and grid.inflow else 0, len(shape.number)):
        if shape.number[max(i, 0)] <= 0:
            continue
        if i < 0:
            start, width = bottom, shift
            number, tilt = _inflow(grid, shape, cut, shift)
            ledger[GRID_NUMBER] += mass * number
            ledger[GRID_ENERGY] += mass * number * grid.edge_energy[0]
            energy = number * grid.edge_energy[0]
        else:
            start, width = grid.edges[i] + shift, shape.width[i]
            number, tilt, energy = shape.number[i], shape.tilt[i], shape.energy[i]
        # The power law is in y, which is x unless the bin is warped.
        index = (
            warped_index(grid, clock, shape, i, age, work.samples) if i >= 0 and age > 0 else np.inf
        )
        warped, y = index < np.inf, start
        if warped:
            y = aged_by(grid, clock, i, grid.edges[i], -age)
            span = aged_by(grid, clock, i, grid.edges[i] + width, -age) - y
        else:
            index, span = tilt / width, width
        if abs(index * span) < 1e-9:
            index = 1e-9 / span
        density, last = number / expm1(index * span), y + span
        first, low, end, before, gone, gone_energy = count, start, start + width, 0.0, 0.0, 0.0
        while low < end:
            while work.traced[0, uint(young)] <= low:
                young += 1
            while work.traced[1, uint(old)] <= low:
                old += 1
            high = min(end, work.traced[0, uint(young)], work.traced[1, uint(old)])
            outside = low < bottom or low >= top
            if low < top:
                high = min(high, bottom if outside else top)
            longest = MAX_PIECE if warped or low < 1 else 2 * MAX_PIECE
            if not outside and high - low > longest:
                high = low + (high - low) / np.ceil((high - low) / longest)
            following = high
            if warped:
                following = last if high == end else aged_by(grid, clock, i, high - shift, -age)
            step = max(following - y, 0.0)
            piece = density * expm1(index * step)
            density += piece
            near, far, share = gauss_rule(grid, index * step)
            if step < NARROW_PIECE:
                near, share = far + share * (near - far), 1.0
            for point in range(1 if step < NARROW_PIECE else 2):
                x, weight = (
                    y + (far if point else near) * step,
                    piece * (1 - share if point else share),
                )
                if warped:
                    x = min(max(aged_by(grid, clock, i, x, age) + shift, low), high)
                before += weight * energy_at(grid, x - shift)
                if outside:
                    gone += weight
                    gone_energy += weight * grid.edge_energy[0 if low < bottom else -1]
                else:
                    points[0, uint(count)], points[1, uint(count)] = x, weight
                    points[3, uint(count)] = energy_at(grid, x)
                    count += 1
            low, y = high, y + step
        scale = energy / before if i >= 0 and before > 0 else 1.0
        after = scale * gone_energy
        for point in range(uint(first), uint(count)):
            points[2, point] = scale * points[1, point]
            after += points[2, point] * points[3, point]
        ledger[GRID_NUMBER] -= mass * gone
        ledger[GRID_ENERGY] -= mass * scale * gone_energy
        ledger[ADIABATIC] += mass * (after - energy)
    return count


@formula
def _land(
    grid: GridArrays, work: Workspace, j: int, number: float, weight: float, energy: float
) -> None:
    j = uint(j)
    work.number[uint(grid.bin_of[j])] += number
    work.energy[uint(grid.bin_of[j])] += weight * energy
    work.net[j] -= weight
    work.excess[j] -= weight * (energy - grid.node_energy[j])


@formula
def _energy_between(grid: GridArrays, clock: Clock, j: int, early: float, late: float) -> float:
    """Return the mean T of particles spread evenly between two times in segment j."""
    middle, offset = 0.5 * (early + late), (late - early) * (0.5 / np.sqrt(3.0))
    if late - early < 0.5 * clock.span[uint(j)]:
        return energy_at(grid, position_at(grid, clock, j, middle))
    low = energy_at(grid, position_at(grid, clock, j, middle - offset))
    return 0.5 * (low + energy_at(grid, position_at(grid, clock, j, middle + offset)))


@formula
def _cool_points(
    grid: GridArrays, clock: Clock, count: int, young: float, old: float, work: Workspace
) -> tuple[float, float]:
    """Add the cooled points to the result. Returns the number and weight that left the grid."""
    points, source, upper, lower, gone, gone_weight = work.points, 0, 0, 0, 0.0, 0.0
    highest = -1
    for point in range(count):
        x, number, weight = points[0, point], points[1, point], points[2, point]
        source = segment_of(grid.nodes, source, x)
        work.net[uint(source)] += weight
        work.excess[uint(source)] += weight * (points[3, point] - grid.node_energy[uint(source)])
        time = time_at(grid, clock, source, x)
        late, early = time - young, time - old
        if late <= 0:
            gone, gone_weight = gone + number, gone_weight + weight
            continue
        upper = segment_of(clock.time, upper, late)
        lower = segment_of(clock.time, lower, early) if old > young else upper
        if upper == lower and early >= 0:
            energy = _energy_between(grid, clock, upper, early, late)
            _land(grid, work, upper, number, weight, energy)
            continue
        number, weight = number / (late - early), weight / (late - early)
        if early < 0:
            gone, gone_weight = gone - number * early, gone_weight - weight * early
        else:
            part = clock.time[lower + 1] - early
            energy = _energy_between(grid, clock, lower, early, early + part)
            _land(grid, work, lower, number * part, weight * part, energy)
            work.passing[0, lower + 1] -= number
            work.passing[1, lower + 1] -= weight
        part = late - clock.time[upper]
        energy = _energy_between(grid, clock, upper, late - part, late)
        _land(grid, work, upper, number * part, weight * part, energy)
        work.passing[0, upper] += number
        work.passing[1, upper] += weight
        highest = upper
    number, weight = 0.0, 0.0
    for j in range(highest, -1, -1):
        if number > 0:
            # Mean T over a whole segment, for power laws in both T and r.
            low, high, bend = grid.node_energy[j], grid.node_energy[j + 1], clock.bend[j]
            energy = low + bend * (4 * np.sqrt(low * high) + bend * high)
            span = clock.time[j + 1] - clock.time[j]
            _land(grid, work, j, number * span, weight * span, energy / (1 + bend * (4 + bend)))
        number, weight = number + work.passing[0, j], weight + work.passing[1, j]
        work.passing[0, j], work.passing[1, j] = 0.0, 0.0
    return gone, gone_weight


@reduction
def _share_losses(
    grid: GridArrays,
    terms: RateTerms,
    coefficients: np.ndarray,
    clock: Clock,
    work: Workspace,
    mass: float,
    ledger: np.ndarray,
) -> float:
    """Charge the energy lost in each segment to the terms that act there. Returns the sum."""
    nodes, crossing, total = len(grid.nodes), 0.0, 0.0
    lost, at_node = work.excess, work.net
    for j in range(nodes - 2, -1, -1):
        lost[j] += crossing * (grid.node_energy[j + 1] - grid.node_energy[j])
        crossing += work.net[j]
    for j in range(nodes - 1):
        total += lost[j]
        lost[j] /= clock.rate[j] + clock.rate[j + 1]
    at_node[0] = lost[0]
    for j in range(nodes - 1):
        at_node[j + 1] = lost[j] + lost[j + 1]
    for k in range(len(terms.screened)):
        share, shape = 0.0, terms.shapes[k]
        if terms.screened[k]:
            for j in range(nodes):
                share += shape[j] * clock.screen[j] * at_node[j]
        else:
            for j in range(nodes):
                share += shape[j] * at_node[j]
        ledger[TERMS + k] -= mass * coefficients[k] * share
    for j in range(nodes):
        lost[j], at_node[j] = 0.0, 0.0
    return total


@formula
def remap(
    grid: GridArrays,
    terms: RateTerms,
    coefficients: np.ndarray,
    clock: Clock,
    shape: Shape,
    cut: float,
    age: float,
    shift: float,
    young: float,
    old: float,
    work: Workspace,
    mass: float,
    ledger: np.ndarray,
) -> float:
    """Shift a spectrum in x and cool it for ages spread evenly from ``young`` to ``old`` (s).

    ``age`` is its mean age so far, or 0. The result is left in ``work``, its changes times
    ``mass`` are added to ``ledger``, and its cut-off is returned.
    """
    for i in range(len(work.number)):
        work.number[i], work.energy[i] = 0.0, 0.0
    _trace_edges(grid, clock, young, work.traced[0])
    work.traced[1, 0] = np.inf
    if old > young:
        _trace_edges(grid, clock, old, work.traced[1])
    count = _cut_into_points(grid, clock, shape, cut, age, shift, work, mass, ledger)
    gone, gone_weight = _cool_points(grid, clock, count, young, old, work)
    ledger[GRID_NUMBER] -= mass * gone
    ledger[GRID_ENERGY] -= mass * gone_weight * grid.edge_energy[0]
    # Losses really happen halfway through the shift, where energies are lower by this factor.
    midway = np.exp(-0.5 * shift)
    lost = _share_losses(grid, terms, coefficients, clock, work, mass * midway, ledger)
    ledger[ADIABATIC] -= mass * (1 - midway) * lost

    cut = min(cut + shift, grid.edges[len(grid.edges) - 1])
    if cut <= grid.edges[0]:
        return grid.edges[0]
    time = max(time_at(grid, clock, segment_of(grid.nodes, 0, cut), cut) - young, 0.0)
    return position_at(grid, clock, segment_of(clock.time, 0, time), time)
