"""Following a column of cells through a captured shock, to the states on its two sides.

    ln T   ------._                      The tail of a captured shock shrinks step by step, and
                   `.                    a background gradient does not. The jump ends where its
                     `-._______          steps stop shrinking.
       downstream   ^   upstream
                    the face of fastest convergence

T stands for P / rho.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.kernels import formula, kernel, parallel_for, uint, wide
from yt_cosmocr.mesh.faces import Faces
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.mesh.tree import Tree, centre_of, locate, size_of

# Cells that a column is followed for, each way. A shock is wider only where levels meet.
MAX_REACH = 16
# An axis is tried if the gradient along it is this fraction of the largest, so that a shock at
# 45 degrees is not lost between two axes.
NEAR_DIAGONAL = 0.85
# Convergence within this factor is a tie, so that round-off cannot mark two faces or none.
TIE = 1.001
# A jump has levelled off when a step is over this fraction of the one before.
LEVELLED = 0.85
# Within so many steps of the steepest face, steps may still grow by this factor.
CORE_STEPS = 2
CORE_GROWTH = 1.2
# Upstream, a fall of ln T by this much is the shock's whatever came before: ahead of a strong
# shock the tail falls by a like factor in every cell.
STRONG_TAIL = 0.5
# A step below this fraction of the largest, and a change of ln T below it, end the tail.
NEGLIGIBLE = 0.005
# A jump that meets the boundary counts if its last step is below this fraction of its largest.
NEARLY_OVER = 0.2


class Gas(NamedTuple):
    """By cell."""

    log_pressure: np.ndarray
    log_temperature: np.ndarray
    velocity: np.ndarray  # (cells, 3)
    slope: np.ndarray  # (cells, 3) the gradient of log_pressure, per root cell


class Columns(NamedTuple):
    """For each of n cells; see finder.Shocks. ``upstream`` or ``downstream`` is -1 if not found."""

    shocked: np.ndarray
    upstream: np.ndarray
    downstream: np.ndarray
    side: np.ndarray
    upstream_steps: np.ndarray
    downstream_steps: np.ndarray
    normal: np.ndarray  # (n, 3) down the pressure gradient, of any length


@formula
def _next_in_column(
    tree: Tree, faces: Faces, origin: int, cell: int, side: int, point: np.ndarray
) -> int:
    """Return the next cell on the line through ``origin``, or a negative number at the boundary.

    ``point`` (3,) is scratch space.
    """
    entry = cell * 2 * tree.dim + side
    if faces.first[entry + 1] - faces.first[entry] == 1:
        return wide(faces.neighbour[faces.first[entry]])
    for axis in range(3):
        point[axis] = centre_of(tree, origin, axis)
    reach = 0.5 * size_of(tree, cell) + 0.25 / (1 << tree.depth)
    point[side >> 1] = centre_of(tree, cell, side >> 1) + (reach if side & 1 else -reach)
    return locate(tree, point)


@formula
def _convergence(gas: Gas, upstream: int, downstream: int, side: int) -> float:
    """Return how fast two cells converge, or 0 unless T and P are both higher downstream."""
    if min(upstream, downstream) < 0:
        return 0.0
    if gas.log_temperature[downstream] <= gas.log_temperature[upstream]:
        return 0.0
    if gas.log_pressure[downstream] <= gas.log_pressure[upstream]:
        return 0.0
    axis, sign = side >> 1, 2 * (side & 1) - 1
    return sign * (gas.velocity[downstream, axis] - gas.velocity[upstream, axis])


@formula
def _end_of_jump(
    tree: Tree, faces: Faces, gas: Gas, origin: int, side: int, upstream: bool, point: np.ndarray
) -> tuple[int, int]:
    """Return the cell at which the jump ends, up- or downstream, or -1, and the steps to it.

    Upstream, the size of a step is the fall of ln T. Downstream, where T is upset by contact
    discontinuities, it is the change of velocity.
    """
    axis, sign = side >> 1, 2 * (side & 1) - 1
    rising = -1 if upstream else 1
    cell, steps = origin, 0
    last_step, largest_step = np.inf, 0.0
    while steps < MAX_REACH:
        other = _next_in_column(tree, faces, origin, cell, side if upstream else side ^ 1, point)
        if other < 0:
            return (cell if last_step < NEARLY_OVER * largest_step else -1), steps
        if rising * (gas.log_pressure[other] - gas.log_pressure[cell]) <= 0:
            break
        heating = rising * (gas.log_temperature[other] - gas.log_temperature[cell])
        convergence = sign * (gas.velocity[other, axis] - gas.velocity[cell, axis])
        # Steps double where the column enters coarser cells.
        step = (heating if upstream else convergence) / (size_of(tree, cell) + size_of(tree, other))
        if heating <= 0 or (step <= 0 and steps > 0):
            break
        levelled = step > (LEVELLED if steps > CORE_STEPS else CORE_GROWTH) * last_step
        if levelled and not (upstream and heating > STRONG_TAIL):
            break
        cell = other
        steps += 1
        last_step, largest_step = step, max(largest_step, step)
        if steps > 1 and step < NEGLIGIBLE * largest_step and heating < NEGLIGIBLE:
            break
    return cell, steps


@formula
def _smooth_slope(
    tree: Tree, faces: Faces, slope: np.ndarray, cell: int, total: np.ndarray
) -> None:
    """Set ``total`` (3,) to twice the cell's slope plus each side's.

    That smooths the staircase of an oblique shock.
    """
    sides = 2 * tree.dim
    x, y, z = 2.0 * slope[cell, 0], 2.0 * slope[cell, 1], 2.0 * slope[cell, 2]
    for side in range(cell * sides, (cell + 1) * sides):
        entry, last = wide(faces.first[uint(side)]), faces.first[uint(side + 1)]
        weight = 1.0 if last == entry + 1 else 1 / (last - entry)
        while entry < last:
            near = faces.neighbour[uint(entry)]
            if near >= 0:
                x += weight * slope[uint(near), 0]
                y += weight * slope[uint(near), 1]
                z += weight * slope[uint(near), 2]
            entry += 1
    total[0], total[1], total[2] = x, y, z


@kernel
def _find(
    tree: Tree, faces: Faces, gas: Gas, cells: np.ndarray, start: int, stop: int, found: Columns
) -> None:
    point, slope = np.zeros(3), np.zeros(3)
    for n in range(start, stop):
        cell = cells[n]
        _smooth_slope(tree, faces, gas.slope, cell, slope)
        largest = max(abs(slope[0]), abs(slope[1]), abs(slope[2]))
        for axis in range(tree.dim):
            if abs(slope[axis]) <= NEAR_DIAGONAL * largest:
                continue
            side = 2 * axis + (slope[axis] < 0)
            shocked = _next_in_column(tree, faces, cell, cell, side ^ 1, point)
            own = _convergence(gas, cell, shocked, side)
            if own <= 0:
                continue
            # Of faces that tie, the one furthest downstream is taken.
            other = _next_in_column(tree, faces, cell, cell, side, point)
            if _convergence(gas, other, cell, side) > TIE * own:
                continue
            other = _next_in_column(tree, faces, cell, shocked, side ^ 1, point)
            if TIE * _convergence(gas, shocked, other, side) >= own:
                continue
            found.shocked[n], found.side[n] = shocked, side
            found.upstream[n], found.upstream_steps[n] = _end_of_jump(
                tree, faces, gas, cell, side, True, point
            )
            found.downstream[n], found.downstream_steps[n] = _end_of_jump(
                tree, faces, gas, cell, side, False, point
            )
            for k in range(tree.dim):
                found.normal[n, k] = -slope[k] / tree.root_size[k]
            break


def find_columns(mesh: Mesh, gas: Gas, cells: np.ndarray) -> Columns:
    """Try whether each of ``cells`` lies just upstream of a face of fastest convergence."""
    indices = np.full((len(Columns._fields) - 1, len(cells)), -1, np.int64)
    found = Columns._make([*indices, np.zeros((len(cells), 3))])
    tree, faces = mesh.tree, mesh.faces
    parallel_for(lambda a, b: _find(tree, faces, gas, cells, a, b, found), len(cells), 1 << 15)
    return found


@kernel
def _background_slopes(
    tree: Tree, faces: Faces, values: np.ndarray, cells: np.ndarray, columns: Columns
) -> np.ndarray:
    slopes, point = np.zeros((2, len(cells))), np.zeros(3)
    for n in range(len(cells)):
        for way in range(2):
            side = columns.side[n] ^ way
            end = columns.downstream[n] if way else columns.upstream[n]
            near = _next_in_column(tree, faces, cells[n], end, side, point)
            far = _next_in_column(tree, faces, cells[n], near, side, point) if near >= 0 else near
            if far < 0:
                continue
            first = np.log(values[near] / values[end]) / (size_of(tree, near) + size_of(tree, end))
            second = np.log(values[far] / values[near]) / (size_of(tree, far) + size_of(tree, near))
            if first * second > 0:
                slopes[way, n] = (2 - 4 * way) * (first if abs(first) < abs(second) else second)
    return slopes


def background_slopes(
    mesh: Mesh, values: np.ndarray, cells: np.ndarray, columns: Columns
) -> np.ndarray:
    """Return (2, n) d ln(values) / dx beyond the up- and the downstream ends of the jumps.

    x runs upstream, in root cells. The lesser of two steps is taken, and 0 if they differ in sign,
    so that a contact discontinuity or a ripple is not taken for the background.
    """
    return _background_slopes(mesh.tree, mesh.faces, values, cells, columns)


@kernel
def mark_zones(
    tree: Tree,
    faces: Faces,
    cells: np.ndarray,
    side: np.ndarray,
    steps: tuple[np.ndarray, np.ndarray],
    mach: np.ndarray,
) -> np.ndarray:
    """Return each cell's nearest, and then strongest, shock whose column holds it, or -1.

    ``steps`` are the lengths of the columns upstream and downstream of ``cells``.
    """
    shock_of = np.full(len(tree.level), -1, np.int32)
    distance = np.zeros(len(tree.level), np.int8)
    point = np.zeros(3)
    for shock in range(len(cells)):
        for way in range(2):
            origin = cell = wide(cells[shock])
            for step in range(steps[way][shock] + 1):
                rival = shock_of[cell]
                if rival < 0 or (step, -mach[shock]) < (distance[cell], -mach[rival]):
                    shock_of[cell], distance[cell] = shock, step
                cell = _next_in_column(tree, faces, origin, cell, side[shock] ^ way, point)
    return shock_of
