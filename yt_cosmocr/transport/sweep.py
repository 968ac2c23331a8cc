"""One directional sweep of amounts per unit mass, on given mass transfers (fluxx.eq).

        up     donor  |  down
                 -----+---> the share nu of the donor's mass crosses this face

The gas that crosses carries the mean, over that share, of the parabola through the three cells.
A limiter then keeps it between the donor and the cell downwind, and keeps what stays behind
between the donor and the cell upwind. The sweep is conservative and monotone, and leaves a uniform
amount exactly uniform. Five cells would be less diffusive, but agree less well with a scalar that
the hydro code carried, since that code mixes the gas too.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.kernels import formula, uint, wide
from yt_cosmocr.mesh.faces import REGION_EDGE, Faces
from yt_cosmocr.transport.lanes import WIDTH, above, greater, lesser, load, splat, store

# Smaller amounts are negative round-off, or tails so thin that their arithmetic would be slow.
FLOOR = 1e-30


class Sweep(NamedTuple):
    faces: Faces
    level: np.ndarray  # (cells,)
    sides: int
    transfer: np.ndarray  # (entries,) g through each face in one of its steps, low side to high
    rung: np.ndarray  # (entries,) which steps each face takes part in


class Cargo(NamedTuple):
    """The first two are float32, with a multiple of lanes.WIDTH columns."""

    rows: np.ndarray  # (cells, columns) cosmic rays
    tracers: np.ndarray  # (cells, tracers) properties of the gas
    mass: np.ndarray  # (cells,) g
    occupied: np.ndarray  # (cells,) whether a row may hold anything


@formula
def _first(sweep: Sweep, side: int) -> int:
    return wide(sweep.faces.first[uint(side)])


@formula
def _outflow(sweep: Sweep, side: int, rung: int) -> float:
    total, outward, entry, stop = (
        0.0,
        2 * (side & 1) - 1,
        _first(sweep, side),
        _first(sweep, side + 1),
    )
    while entry < stop:
        total += max(outward * sweep.transfer[uint(entry)], 0.0) * (sweep.rung[uint(entry)] == rung)
        entry += 1
    return total


@formula
def _add_crossing(
    values: np.ndarray,
    stencil: tuple[int, int, int],
    weights: tuple[float, float, float],
    cell: int,
    share: float,
    source: np.ndarray,
    result: np.ndarray,
    floor: float,
) -> None:
    """Set the cell's result to ``source`` plus ``share`` times (what crosses - its own value).

    Results that are not above ``floor`` become 0.
    """
    width, zero, part, least = values.shape[1], splat(0), splat(share), splat(floor)
    of_behind, of_ahead, room = splat(weights[0]), splat(weights[1]), splat(weights[2])
    for v in range(0, width, WIDTH):
        up, donor = load(values, stencil[0] * width + v), load(values, stencil[1] * width + v)
        down, own = load(values, stencil[2] * width + v), load(values, cell * width + v)
        behind, ahead = donor - up, down - donor
        step = of_behind * behind + of_ahead * ahead
        behind = behind * room
        step = greater(step, lesser(greater(behind, ahead), zero))
        step = lesser(step, greater(lesser(behind, ahead), zero))
        total = load(source, cell * width + v) + part * (donor - own + step)
        store(result, cell * width + v, above(total, least))


@formula
def _copy_row(source: np.ndarray, target: np.ndarray, cell: int, floor: float) -> None:
    for v in range(cell * source.shape[1], (cell + 1) * source.shape[1], WIDTH):
        store(target, v, above(load(source, v), splat(floor)))


@formula
def _stencil(
    sweep: Sweep, mass: np.ndarray, donor: int, down: int, side: int, rung: int
) -> tuple[tuple[int, int, int], tuple[float, float, float]]:
    """Return the cells around a face on the donor's ``side``, and their differences' weights."""
    base, levels = donor * sweep.sides, sweep.level
    up = wide(sweep.faces.neighbour[uint(_first(sweep, base + (side ^ 1)))])
    if up < 0:
        return (donor, donor, donor), (0.0, 0.0, 0.0)
    held, leaving = mass[uint(donor)], _outflow(sweep, base + side, rung)
    stays = max(held - leaving - _outflow(sweep, base + (side ^ 1), rung), 0.0)
    nu, room, level = leaving / held, min(stays / leaving, 1e3), levels[uint(donor)]
    half = 0.5 * (1 - nu)
    behind = half * (1 + nu) * (1 / 3)
    ahead = half - behind
    if levels[uint(up)] != level or levels[uint(down)] != level:
        behind *= 2 / (1 + (1 << level) / (1 << levels[up]))
        ahead *= 2 / (1 + (1 << level) / (1 << levels[down]))
    return (up, donor, down), (behind, ahead, room)


@formula
def sweep_cells(
    sweep: Sweep,
    axis: int,
    rung: int,
    cells: np.ndarray,
    old: Cargo,
    new: Cargo,
    entered: np.ndarray,
) -> None:
    """Write the cells' new state, and add what came in by the rim to ``entered`` (columns,).

    Gas that enters the box is like the cell it enters. Gas that enters a region is too, but
    brings no cosmic rays.
    """
    faces = sweep.faces
    for cell in cells:
        base = cell * sweep.sides + 2 * axis
        start, middle, stop = _first(sweep, base), _first(sweep, base + 1), _first(sweep, base + 2)
        mass, occupied = old.mass[cell], old.occupied[cell]
        for entry in range(start, stop):
            if sweep.rung[uint(entry)] == rung:
                gain, other = sweep.transfer[uint(entry)], faces.neighbour[uint(entry)]
                gain = gain if entry < middle else -gain
                mass += gain
                occupied |= (gain > 0) & (other >= 0) & old.occupied[uint(max(other, 0))]
        new.mass[cell], new.occupied[cell] = mass, occupied
        tracers, rows, clean, floor = old.tracers, old.rows, 0.0, -np.inf
        for entry in range(start, stop):
            gain, other = sweep.transfer[uint(entry)], wide(faces.neighbour[uint(entry)])
            if sweep.rung[uint(entry)] != rung or gain == 0:
                continue
            side, gain = 2 * axis + (entry >= middle), gain if entry < middle else -gain
            if other == REGION_EDGE and gain > 0:
                clean += gain / mass
            elif other < 0:
                for v in range(len(entered) if occupied else 0):
                    entered[v] += gain * old.rows[cell, v]
            else:
                donor, down = (other, cell) if gain > 0 else (cell, other)
                stencil, weights = _stencil(sweep, old.mass, donor, down, side ^ (gain > 0), rung)
                floor = FLOOR if entry + 1 == stop and clean == 0 else -np.inf
                _add_crossing(
                    old.tracers, stencil, weights, cell, gain / mass, tracers, new.tracers, floor
                )
                if occupied:
                    _add_crossing(
                        old.rows, stencil, weights, cell, gain / mass, rows, new.rows, floor
                    )
                tracers, rows = new.tracers, new.rows
        if floor != FLOOR:
            _copy_row(tracers, new.tracers, cell, FLOOR)
            if occupied:
                for v in range(len(entered) if clean > 0 else 0):
                    new.rows[cell, v] = rows[cell, v] - clean * old.rows[cell, v]
                _copy_row(new.rows if clean > 0 else rows, new.rows, cell, FLOOR)


@formula
def copy_cells(cells: np.ndarray, source: Cargo, target: Cargo) -> None:
    for cell in cells:
        target.mass[cell], target.occupied[cell] = source.mass[cell], source.occupied[cell]
        _copy_row(source.tracers, target.tracers, cell, 0.0)
        if source.occupied[cell]:
            _copy_row(source.rows, target.rows, cell, 0.0)
