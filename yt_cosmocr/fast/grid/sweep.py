"""One directional sweep of amounts per unit mass, on given mass transfers (fluxx.eq).

        up     donor  |  down
                 -----+---> the share nu of the donor's mass crosses this face

The gas that crosses carries the mean, over that share, of the parabola through the three cells.
A limiter then keeps it between the donor and the cell downwind, and keeps what stays behind
between the donor and the cell upwind. The sweep is conservative and monotone, and leaves a uniform
amount exactly uniform. Five cells would be less diffusive, but agree less well with a scalar that
the hydro code carried, since that code mixes the gas too.

This file takes any cell, face by face. lines.py does the same faster where the mesh is regular.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.fast.vectors.lanes import Singles, where
from yt_cosmocr.fast.vectors.rows import STRIDE, load, store
from yt_cosmocr.kernels import formula, loop, uint, wide
from yt_cosmocr.mesh.faces import REGION_EDGE, Faces

# Smaller amounts are negative round-off, or tails so thin that their arithmetic would be slow.
FLOOR = 1e-30


class Sweep(NamedTuple):
    """One step of the faces on one rung; see advect.py."""

    faces: Faces
    level: np.ndarray  # (cells,)
    sides: int
    transfer: np.ndarray  # (faces,) g in the whole interval, from the low side to the high
    rungs: np.ndarray  # (faces,) int8
    rung: int
    part: float  # of the transfer, in this step
    axis: int


class Cargo(NamedTuple):
    """The first two are float32, with a multiple of STRIDE columns."""

    rows: np.ndarray  # (cells, columns) cosmic rays
    tracers: np.ndarray  # (cells, tracers) properties of the gas
    mass: np.ndarray  # (cells,) g
    occupied: np.ndarray  # (cells,) whether a row may hold anything; if not, it is all 0


@formula
def first_entry(sweep: Sweep, side: int) -> int:
    return wide(sweep.faces.first[uint(side)])


@formula
def moved(sweep: Sweep, entry: int) -> float:
    """Return the mass that crosses a side's face in this step."""
    face = uint(sweep.faces.face[uint(entry)])
    return sweep.transfer[face] * sweep.part if sweep.rungs[face] == sweep.rung else 0.0


@formula
def parabola(held: float, leaving: float, other: float) -> tuple[float, float, float]:
    """Return the weights of the differences behind and ahead of a donor, and the limit on the
    first. It holds and loses these masses, by this face and by the ``other`` side."""
    nu = leaving / held
    half = 0.5 * (1 - nu)
    behind = half * (1 + nu) * (1 / 3)
    return behind, half - behind, min(max(held - leaving - other, 0.0) / max(leaving, 1e-300), 1e3)


@formula
def crossing(
    up: Singles, donor: Singles, down: Singles, weights: tuple[float, float, float]
) -> Singles:
    """Return the amount per unit mass in the gas that crosses a face."""
    behind, ahead = donor - up, down - donor
    step = behind * weights[0] + ahead * weights[1]
    behind *= weights[2]
    return donor + min(max(step, min(max(behind, ahead), 0)), max(min(behind, ahead), 0))


@formula
def _outflow(sweep: Sweep, side: int) -> float:
    total, entry = 0.0, first_entry(sweep, side)
    while entry < first_entry(sweep, side + 1):
        total, entry = total + max((2 * (side & 1) - 1) * moved(sweep, entry), 0.0), entry + 1
    return total


@formula
def _stencil(
    sweep: Sweep, mass: np.ndarray, donor: int, down: int, side: int
) -> tuple[tuple[int, int, int], tuple[float, float, float]]:
    """Return the cells around a face on the donor's ``side``, and their differences' weights."""
    base, levels = donor * sweep.sides, sweep.level
    up = wide(sweep.faces.neighbour[uint(first_entry(sweep, base + (side ^ 1)))])
    if up < 0:
        return (donor, donor, donor), (0.0, 0.0, 0.0)
    leaving, other = _outflow(sweep, base + side), _outflow(sweep, base + (side ^ 1))
    (behind, ahead, room), level = parabola(mass[uint(donor)], leaving, other), levels[uint(donor)]
    if levels[uint(up)] != level or levels[uint(down)] != level:
        behind *= 2 / (1 + (1 << level) / (1 << levels[up]))
        ahead *= 2 / (1 + (1 << level) / (1 << levels[down]))
    return (up, donor, down), (behind, ahead, room)


@formula
def _add_crossing(
    values: np.ndarray,
    stencil: tuple[int, int, int],
    weights: tuple[float, float, float],
    cell: int,
    share: float,
    begun: bool,
    result: np.ndarray,
    slot: int,
) -> None:
    """Add ``share`` times (what crosses - the cell's own value) to the result, which is taken
    to be the cell's own value unless it has been ``begun``."""
    width, (up, donor, down), v = values.shape[1], stencil, 0
    up, donor, down, cell, slot = (
        up * width,
        donor * width,
        down * width,
        cell * width,
        slot * width,
    )
    while v < width:
        own, around = load(values, cell + v), (load(values, up + v), load(values, down + v))
        value = crossing(around[0], load(values, donor + v), around[1], weights)
        store(result, slot + v, (load(result, slot + v) if begun else own) + (value - own) * share)
        v += STRIDE


@formula
def _copy_row(source: np.ndarray, cell: int, target: np.ndarray, slot: int) -> None:
    width, v = source.shape[1], 0
    while v < width:
        value = load(source, cell * width + v)
        store(target, slot * width + v, where(value > FLOOR, value, 0))
        v += STRIDE


@loop
def sweep_cells(
    sweep: Sweep,
    cells: np.ndarray,
    start: int,
    stop: int,
    old: Cargo,
    new: Cargo,
    entered: np.ndarray,
) -> None:
    """Write the new state of ``cells[n]`` to ``new[n]`` for n in a range, and add what came in
    by the rim to ``entered`` (columns,).

    Gas that enters the box is like the cell it enters. Gas that enters a region is too, but
    brings no cosmic rays.
    """
    neighbour = sweep.faces.neighbour
    for slot in range(start, stop):
        cell = wide(cells[slot])
        base = cell * sweep.sides + 2 * sweep.axis
        low, middle = first_entry(sweep, base), first_entry(sweep, base + 1)
        mass, occupied, high = (
            old.mass[uint(cell)],
            old.occupied[uint(cell)],
            first_entry(sweep, base + 2),
        )
        entry = low
        while entry < high:
            gain, other = moved(sweep, entry), neighbour[uint(entry)]
            gain, entry = gain if entry < middle else -gain, entry + 1
            mass += gain
            occupied |= (gain > 0) & (other >= 0) & old.occupied[uint(max(other, 0))]
        new.mass[uint(slot)], new.occupied[uint(slot)], begun, clean = mass, occupied, False, 0.0
        for entry in range(low, high):
            gain, other = moved(sweep, entry), wide(neighbour[uint(entry)])
            side, gain = 2 * sweep.axis + (entry >= middle), gain if entry < middle else -gain
            if other == REGION_EDGE and gain > 0:
                clean += gain / mass
            elif other < 0:
                for v in range(len(entered) if occupied else 0):
                    entered[v] += gain * old.rows[cell, v]
            elif gain != 0:
                donor, down = (other, cell) if gain > 0 else (cell, other)
                stencil, weights = _stencil(sweep, old.mass, donor, down, side ^ (gain > 0))
                _add_crossing(
                    old.tracers, stencil, weights, cell, gain / mass, begun, new.tracers, slot
                )
                if occupied:
                    _add_crossing(
                        old.rows, stencil, weights, cell, gain / mass, begun, new.rows, slot
                    )
                begun = True
        if not begun:
            _copy_row(old.tracers, cell, new.tracers, slot)
            if occupied:
                _copy_row(old.rows, cell, new.rows, slot)
        for v in range(len(entered) if occupied and clean > 0 else 0):
            new.rows[slot, v] -= clean * old.rows[cell, v]


@loop
def put_back(cells: np.ndarray, start: int, stop: int, new: Cargo, cargo: Cargo) -> None:
    for slot in range(start, stop):
        cell = wide(cells[slot])
        cargo.mass[cell], cargo.occupied[cell] = new.mass[slot], new.occupied[slot]
        _copy_row(new.tracers, slot, cargo.tracers, cell)
        if new.occupied[slot]:
            _copy_row(new.rows, slot, cargo.rows, cell)
