"""One directional sweep of amounts c per gram (Miniati 2001, section 3.4, eqs. 32 and 33).

    m' c' = m c + sum over faces of F c_face,    m' = m + sum over faces of F

for a cell of mass m into which the masses F flow.

     upwind   donor  |  downwind
                -----+---> the fraction nu of the donor's mass crosses this face

c_face is the mean, over that fraction, of the parabola through the three cells:

    c_face = c + (1 - nu) / 2 [(1 + nu) / 3 (c - c_upwind) + (2 - nu) / 3 (c_downwind - c)]

A limiter then keeps it between the donor and the cell downwind, and keeps what stays behind
between the donor and the cell upwind. The sweep is conservative and monotone, and leaves a uniform
amount exactly uniform. Five cells would be less diffusive, but agree less well with a scalar that
the hydro code carried, since that code mixes the gas too.

This file takes any cell, face by face. lines.py does the same faster where the mesh is regular.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.fast.vectors.lanes import Singles, where
from yt_cosmocr.fast.vectors.rows import STRIDE, load, new_rows, store
from yt_cosmocr.kernels import formula, loop, uint, wide
from yt_cosmocr.mesh.faces import REGION_EDGE, Faces

# Smaller amounts are negative round-off, or tails so thin that their arithmetic would be slow.
FLOOR = 1e-30
# The limiter's bound grows as 1 / nu. Beyond this it no longer acts, and would overflow.
_LOOSEST_BOUND = 1e3


class Sweep(NamedTuple):
    """One step of the faces on one rung; see gas/grid/advection.py."""

    faces: Faces
    level: np.ndarray  # (cells,)
    sides: int
    mass_flux: np.ndarray  # (faces,) float32, in the whole interval, from the low side to the high
    rungs: np.ndarray  # (faces,) int8
    rung: int
    to_grams: float  # turns the mass flux into the g that cross in this step
    axis: int


class AdvectedScalars(NamedTuple):
    """Amounts per gram, none negative, and the gas that carries them."""

    values: np.ndarray  # (cells, columns) float32; the columns are a multiple of STRIDE
    mass: np.ndarray  # (cells,) g
    occupied: np.ndarray  # (cells,) whether a row may hold anything; if not, it is all 0

    @staticmethod
    def zeros(cells: int, columns: int) -> "AdvectedScalars":
        return AdvectedScalars(new_rows(cells, columns), np.zeros(cells), np.zeros(cells, bool))


@formula
def first_entry(sweep: Sweep, side: int) -> int:
    return wide(sweep.faces.first[uint(side)])


@formula
def moved(sweep: Sweep, entry: int) -> float:
    """Return the mass that crosses a side's face in this step."""
    face = uint(sweep.faces.face[uint(entry)])
    return sweep.mass_flux[face] * sweep.to_grams if sweep.rungs[face] == sweep.rung else 0.0


@formula
def parabola(held: float, leaving: float, other: float) -> tuple[float, float, float]:
    """Return the weights of the differences behind and ahead of a donor, and the limit on the
    first. It holds and loses these masses, by this face and by the ``other`` side."""
    nu = leaving / held
    half = 0.5 * (1 - nu)
    behind = half * (1 + nu) * (1 / 3)
    bound = max(held - leaving - other, 0.0) / max(leaving, 1e-300)
    return behind, half - behind, min(bound, _LOOSEST_BOUND)


@formula
def face_value(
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
    (behind, ahead, bound), level = parabola(mass[uint(donor)], leaving, other), levels[uint(donor)]
    if levels[uint(up)] != level or levels[uint(down)] != level:
        behind *= 2 / (1 + (1 << level) / (1 << levels[up]))
        ahead *= 2 / (1 + (1 << level) / (1 << levels[down]))
    return (up, donor, down), (behind, ahead, bound)


@formula
def _add_face(
    values: np.ndarray,
    stencil: tuple[int, int, int],
    weights: tuple[float, float, float],
    cell: int,
    fraction: float,
    begun: bool,
    result: np.ndarray,
    slot: int,
) -> None:
    """Add ``fraction`` times (what crosses - the cell's own value) to the result, which is taken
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
        value = face_value(around[0], load(values, donor + v), around[1], weights)
        store(
            result, slot + v, (load(result, slot + v) if begun else own) + (value - own) * fraction
        )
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
    old: AdvectedScalars,
    new: AdvectedScalars,
    outside_is_empty: bool,
    inflow: np.ndarray,
) -> None:
    """Write the new state of ``cells[n]`` to ``new[n]``, and add what came in through the
    boundary to ``inflow`` (columns,).

    Gas that enters the box is like the cell it enters. So is gas that enters a region of it,
    unless ``outside_is_empty``.
    """
    neighbour = sweep.faces.neighbour
    for slot in range(len(cells)):
        cell = wide(cells[slot])
        low_side = cell * sweep.sides + 2 * sweep.axis
        low = first_entry(sweep, low_side)
        middle = first_entry(sweep, low_side + 1)
        high = first_entry(sweep, low_side + 2)
        mass = old.mass[uint(cell)]
        occupied = old.occupied[uint(cell)]
        entry = low
        while entry < high:
            other = neighbour[uint(entry)]
            gain = moved(sweep, entry) if entry < middle else -moved(sweep, entry)
            mass += gain
            occupied |= (gain > 0) & (other >= 0) & old.occupied[uint(max(other, 0))]
            entry += 1
        new.mass[uint(slot)] = mass
        new.occupied[uint(slot)] = occupied
        if not occupied:
            continue
        begun = False
        empty_fraction = 0.0
        for entry in range(low, high):
            other = wide(neighbour[uint(entry)])
            gain = moved(sweep, entry) if entry < middle else -moved(sweep, entry)
            if other == REGION_EDGE and gain > 0 and outside_is_empty:
                empty_fraction += gain / mass
            elif other < 0:
                for v in range(len(inflow)):
                    inflow[v] += gain * old.values[cell, v]
            elif gain != 0:
                donor, down = (other, cell) if gain > 0 else (cell, other)
                donor_side = (2 * sweep.axis + (entry >= middle)) ^ (gain > 0)
                stencil, weights = _stencil(sweep, old.mass, donor, down, donor_side)
                _add_face(old.values, stencil, weights, cell, gain / mass, begun, new.values, slot)
                begun = True
        if not begun:
            _copy_row(old.values, cell, new.values, slot)
        for v in range(len(inflow) if empty_fraction > 0 else 0):
            new.values[slot, v] -= empty_fraction * old.values[cell, v]


@loop
def put_back(
    cells: np.ndarray, start: int, stop: int, new: AdvectedScalars, scalars: AdvectedScalars
) -> None:
    """Copy ``new[n]`` to ``scalars[cells[n]]`` for n in a range."""
    for slot in range(start, stop):
        cell = wide(cells[slot])
        scalars.mass[cell] = new.mass[slot]
        scalars.occupied[cell] = new.occupied[slot]
        if new.occupied[slot]:
            _copy_row(new.values, slot, scalars.values, cell)
