"""One directional sweep of amounts per unit mass, on given mass transfers (fluxx.eq).

        far up     up     donor  |  down   far down
                            -----+---> the share nu of the donor's mass crosses this face

The gas that crosses carries the mean, over that share, of the polynomial through the five cells
(three where levels meet). Leonard's universal limiter then keeps it between the donor and the
cell downwind, and keeps what stays behind between the donor and the cell upwind. The sweep is
conservative and monotone, and leaves a uniform amount exactly uniform.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.kernels import formula, kernel
from yt_cosmocr.mesh.faces import REGION_EDGE, Faces


class Sweep(NamedTuple):
    faces: Faces
    level: np.ndarray  # (cells,)
    sides: int
    transfer: np.ndarray  # (entries,) g through each face in one of its steps, low side to high
    rung: np.ndarray  # (entries,) which steps each face takes part in


class Cargo(NamedTuple):
    rows: np.ndarray  # (cells, columns) cosmic rays
    tracers: np.ndarray  # (cells, tracers) properties of the gas
    mass: np.ndarray  # (cells,) g
    occupied: np.ndarray  # (cells,) whether a row may hold anything


@formula
def _outflow(sweep: Sweep, side: int, rung: int) -> float:
    total, outward = 0.0, 2 * (side & 1) - 1
    for entry in range(sweep.faces.first[side], sweep.faces.first[side + 1]):
        if sweep.rung[entry] == rung:
            total += max(outward * sweep.transfer[entry], 0.0)
    return total


@formula
def _beyond(sweep: Sweep, cell: int, side: int) -> int:
    """Return the neighbour on a side if it is on the same level, else -1."""
    other = sweep.faces.neighbour[sweep.faces.first[cell * sweep.sides + side]]
    return other if other >= 0 and sweep.level[other] == sweep.level[cell] else -1


@formula
def _add_crossing(
    values: np.ndarray,
    stencil: tuple[int, int, int, int, int],
    weights: tuple[float, float, float, float, float],
    cell: int,
    share: float,
    result: np.ndarray,
) -> None:
    """Add ``share`` times (what crosses the face - the cell's own value) to the cell's result."""
    far_up, up, donor = values[stencil[0]], values[stencil[1]], values[stencil[2]]
    down, far_down, own, out = values[stencil[3]], values[stencil[4]], values[cell], result[cell]
    a, b, c = np.float32(weights[0]), np.float32(weights[1]), np.float32(weights[2])
    d, room = np.float32(weights[3]), np.float32(weights[4])
    part, zero = np.float32(share), np.float32(0)
    for v in range(len(own)):
        behind, ahead = donor[v] - up[v], down[v] - donor[v]
        step = a * (up[v] - far_up[v]) + b * behind + c * ahead + d * (far_down[v] - down[v])
        behind *= room
        least, most = min(max(behind, ahead), zero), max(min(behind, ahead), zero)
        out[v] += part * (donor[v] - own[v] + min(max(step, least), most))


@formula
def _stencil(
    sweep: Sweep, mass: np.ndarray, donor: int, down: int, side: int, rung: int
) -> tuple[tuple[int, int, int, int, int], tuple[float, float, float, float, float]]:
    """Return the cells around a face on the donor's ``side``, and their differences' weights."""
    base = donor * sweep.sides
    nu = _outflow(sweep, base + side, rung) / mass[donor]
    stays = max(1 - nu - _outflow(sweep, base + (side ^ 1), rung) / mass[donor], 0.0)
    up = np.int64(sweep.faces.neighbour[sweep.faces.first[base + (side ^ 1)]])
    if up < 0 or down < 0:
        return (donor, donor, donor, donor, donor), (0.0, 0.0, 0.0, 0.0, 0.0)
    half, room, level = 0.5 * (1 - nu), min(stays / nu, 1e3), sweep.level[donor]
    second = half * (1 + nu) / 3
    if sweep.level[up] == level and sweep.level[down] == level:
        far_up, far_down = _beyond(sweep, up, side ^ 1), _beyond(sweep, down, side)
        if far_up >= 0 and far_down >= 0:
            third = second * (2 - nu) / 4
            fourth = third * (2 + nu) / 5
            b, c = second - third + 3 * fourth, half - second + 2 * third - 3 * fourth
            return (far_up, up, donor, down, far_down), (-fourth, b, c, fourth - third, room)
    b = second * 2 / (1 + 2.0 ** (level - sweep.level[up]))
    c = (half - second) * 2 / (1 + 2.0 ** (level - sweep.level[down]))
    return (up, up, donor, down, down), (0.0, b, c, 0.0, room)


@kernel
def sweep_cells(
    sweep: Sweep, axis: int, rung: int, cells: np.ndarray, old: Cargo, new: Cargo
) -> np.ndarray:
    """Write the cells' new state, and return the (columns,) amounts that came in by the rim.

    Gas that enters the box is like the cell it enters. Gas that enters a region is too, but
    brings no cosmic rays.
    """
    faces, entered = sweep.faces, np.zeros(old.rows.shape[1])
    for cell in cells:
        cell = np.int64(cell)
        base = cell * sweep.sides + 2 * axis
        middle, mass, occupied = faces.first[base + 1], old.mass[cell], old.occupied[cell]
        for entry in range(faces.first[base], faces.first[base + 2]):
            if sweep.rung[entry] == rung:
                gain = sweep.transfer[entry] if entry < middle else -sweep.transfer[entry]
                mass += gain
                other = faces.neighbour[entry]
                occupied |= gain > 0 and other >= 0 and old.occupied[other]
        new.mass[cell], new.occupied[cell] = mass, occupied
        _copy_row(old.tracers, new.tracers, cell)
        if occupied:
            _copy_row(old.rows, new.rows, cell)
        for entry in range(faces.first[base], faces.first[base + 2]):
            if sweep.rung[entry] != rung or sweep.transfer[entry] == 0:
                continue
            side, other = 2 * axis + (entry >= middle), np.int64(faces.neighbour[entry])
            gain = sweep.transfer[entry] if entry < middle else -sweep.transfer[entry]
            if other < 0:
                if occupied:
                    clean = other == REGION_EDGE and gain > 0
                    for v in range(len(entered)):
                        if clean:
                            new.rows[cell, v] -= gain / mass * old.rows[cell, v]
                        else:
                            entered[v] += gain * old.rows[cell, v]
                continue
            if gain > 0:
                stencil, weights = _stencil(sweep, old.mass, other, cell, side ^ 1, rung)
            else:
                stencil, weights = _stencil(sweep, old.mass, cell, other, side, rung)
            _add_crossing(old.tracers, stencil, weights, cell, gain / mass, new.tracers)
            if occupied:
                _add_crossing(old.rows, stencil, weights, cell, gain / mass, new.rows)
        _clip_row(new.tracers, cell)
        if occupied:
            _clip_row(new.rows, cell)
    return entered


@formula
def _copy_row(source: np.ndarray, target: np.ndarray, cell: int) -> None:
    old, new = source[cell], target[cell]
    for v in range(len(old)):
        new[v] = old[v]


@formula
def _clip_row(values: np.ndarray, cell: int) -> None:
    """Remove negative round-off, and tails so thin that their arithmetic would be slow."""
    row = values[cell]
    for v in range(len(row)):
        row[v] = row[v] if row[v] > np.float32(1e-30) else np.float32(0)


@formula
def copy_cells(cells: np.ndarray, source: Cargo, target: Cargo) -> None:
    for cell in cells:
        target.mass[cell], target.occupied[cell] = source.mass[cell], source.occupied[cell]
        _copy_row(source.tracers, target.tracers, cell)
        if source.occupied[cell]:
            _copy_row(source.rows, target.rows, cell)
