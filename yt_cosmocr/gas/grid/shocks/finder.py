"""Finding shock fronts in one snapshot.

A front is the face at which the velocity converges fastest, along the grid axis nearest to the
pressure gradient, so each column through a front has one, however far the front is smeared. From
there the column is followed both ways until the jump levels off:

    behind <-- . . . [front] . . . --> ahead          normal: the way that the front moves

The Mach number comes from the temperature jump (Skillman et al. 2008), which gravity and a thin
shell upset least. The pressure jump bounds it, since a contact has none.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from yt_cosmocr.kernels import formula, kernel, loop, parallel_for, uint, wide
from yt_cosmocr.mesh.faces import Faces
from yt_cosmocr.mesh.tree import Tree, centre_of, locate, separation, size_of
from yt_cosmocr.physics import jumps
from yt_cosmocr.snapshots.snapshot import Snapshot

# Cells that a column is followed for, each way.
MAX_REACH = 16
# The weakest front that is looked for.
MIN_MACH = 1.1
# How far M - 1 may exceed what the pressure jump gives. A grid clips the peak of a blast wave.
PRESSURE_SLACK = 1.4
# A jump must show this share of the velocity change, and of the rise in ln(entropy), that its
# Mach number calls for. That rules out unrelaxed pressure steps, and adiabatic compression.
MIN_VELOCITY_SHARE = 0.3
MIN_ENTROPY_SHARE = 0.25


@dataclass(frozen=True)
class Fronts:
    """One entry for each front cell, in proper cgs units."""

    cell: np.ndarray  # just ahead of the steepest face
    shocked: np.ndarray  # just behind it
    ahead: np.ndarray  # the cell that holds the pre-shock state
    behind: np.ndarray  # the cell that holds the post-shock state
    column: np.ndarray  # (fronts, 3) the side that faces ahead, and the steps to either cell
    normal: np.ndarray  # (fronts, 3)
    mach: np.ndarray
    speed: np.ndarray  # through the gas ahead

    @classmethod
    def none(cls) -> "Fronts":
        cells, values = np.zeros(0, np.int64), np.zeros(0)
        return cls(
            cells, cells, cells, cells, np.zeros((0, 3), np.int64), np.zeros((0, 3)), values, values
        )

    def __len__(self) -> int:
        return len(self.cell)

    def take(self, which: np.ndarray) -> "Fronts":
        return Fronts(*(getattr(self, field.name)[which] for field in fields(self)))


@formula
def _side_mean(
    tree: Tree, faces: Faces, values: np.ndarray, cell: int, side: int
) -> tuple[float, float]:
    """Return the mean of the neighbours on one side, and their distance in root cells."""
    side += cell * 2 * tree.dim
    entry, last = wide(faces.first[uint(side)]), faces.first[uint(side + 1)]
    other = faces.neighbour[uint(entry)]
    if other < 0:
        return values[uint(cell)], 0.0
    mean = values[uint(other)]
    if last > entry + 1:
        for more in range(entry + 1, last):
            other = faces.neighbour[more]
            mean += values[other]
        mean /= last - entry
    return mean, 0.5 * (size_of(tree, cell) + size_of(tree, other))


@loop
def _gradient(
    tree: Tree, faces: Faces, values: np.ndarray, start: int, stop: int, result: np.ndarray
) -> None:
    for cell in range(start, stop):
        for axis in range(tree.dim):
            low, below = _side_mean(tree, faces, values, cell, 2 * axis)
            high, above = _side_mean(tree, faces, values, cell, 2 * axis + 1)
            if below + above > 0:
                result[cell, axis] = (high - low) / (below + above)


def gradient(snapshot: Snapshot, values: np.ndarray) -> np.ndarray:
    """Return the (cells, 3) central differences of (cells,) values, per root cell."""
    tree, faces, values = snapshot.mesh.tree, snapshot.mesh.faces, np.asarray(values, float)
    result, values = np.zeros((len(values), 3), np.float32), np.ascontiguousarray(values)
    parallel_for(lambda a, b: _gradient(tree, faces, values, a, b, result), len(values), 1 << 16)
    return result


@formula
def next_in_column(
    tree: Tree, faces: Faces, front: int, cell: int, side: int, point: np.ndarray
) -> int:
    """Return the next cell on the line through ``front``, or a negative number at the rim."""
    entry = cell * 2 * tree.dim + side
    if faces.first[entry + 1] - faces.first[entry] == 1:
        return wide(faces.neighbour[faces.first[entry]])
    for axis in range(3):
        point[axis] = centre_of(tree, front, axis)
    reach = 0.5 * size_of(tree, cell) + 0.25 / (1 << tree.depth)
    point[side >> 1] = centre_of(tree, cell, side >> 1) + (reach if side & 1 else -reach)
    return locate(tree, point)


@formula
def _squeezing(
    log_pressure: np.ndarray,
    log_heat: np.ndarray,
    velocity: np.ndarray,
    ahead: int,
    behind: int,
    side: int,
) -> float:
    """Return how fast two cells converge, or 0 unless the one behind is hotter and more pressed."""
    if min(ahead, behind) < 0 or log_heat[behind] <= log_heat[ahead]:
        return 0.0
    if log_pressure[behind] <= log_pressure[ahead]:
        return 0.0
    return (2 * (side & 1) - 1) * (velocity[behind, side >> 1] - velocity[ahead, side >> 1])


@formula
def _follow(
    tree: Tree,
    faces: Faces,
    log_pressure: np.ndarray,
    log_heat: np.ndarray,
    velocity: np.ndarray,
    front: int,
    side: int,
    forward: bool,
    point: np.ndarray,
) -> tuple[int, int]:
    """Return the cell at which the jump ends, ahead or behind, or -1, and the steps to it.

    Ahead, the size of a step is the fall of ln T. Behind, where T is upset by contacts, it is the
    change of velocity. The tail of a captured shock shrinks step by step; a background does not.
    """
    axis, sign, cell, before, steps = side >> 1, 2 * (side & 1) - 1, front, np.inf, 0
    rising, peak = (-1 if forward else 1), 0.0
    while steps < MAX_REACH:
        other = next_in_column(tree, faces, front, cell, side if forward else side ^ 1, point)
        if other < 0:  # the rim hides the rest of a jump that is still under way
            return (cell if before < 0.2 * peak else -1), steps
        if rising * (log_pressure[other] - log_pressure[cell]) <= 0:
            break
        warmer = rising * (log_heat[other] - log_heat[cell])
        step = warmer if forward else sign * (velocity[other, axis] - velocity[cell, axis])
        # Steps double where the column enters coarser cells.
        step /= size_of(tree, cell) + size_of(tree, other)
        levelled = step > 0.85 * before and (steps > 2 or step > 1.2 * before)
        if (
            warmer <= 0
            or (step <= 0 and steps > 0)
            or (levelled and not (forward and warmer > 0.5))
        ):
            break
        cell, before, steps, peak = other, step, steps + 1, max(peak, step)
        if steps > 1 and step < 0.005 * peak and warmer < 0.005:
            break
    return cell, steps


@kernel
def _find(
    tree: Tree,
    faces: Faces,
    log_pressure: np.ndarray,
    log_heat: np.ndarray,
    velocity: np.ndarray,
    slope: np.ndarray,
    cells: np.ndarray,
    found: np.ndarray,
    normals: np.ndarray,
) -> None:
    """Fill ``found`` (n, 6): the cells ahead and behind, the side, both steps, the next cell."""
    point, total, sides = np.zeros(3), np.zeros(3), 2 * tree.dim
    for n, cell in enumerate(cells):
        # Neighbours smooth the staircase of an oblique front.
        x, y, z = 2.0 * slope[cell, 0], 2.0 * slope[cell, 1], 2.0 * slope[cell, 2]
        for side in range(cell * sides, (cell + 1) * sides):
            entry, last = wide(faces.first[uint(side)]), faces.first[uint(side + 1)]
            share = 1.0 if last == entry + 1 else 1 / (last - entry)
            while entry < last:
                near = faces.neighbour[uint(entry)]
                if near >= 0:
                    x, y = x + share * slope[uint(near), 0], y + share * slope[uint(near), 1]
                    z += share * slope[uint(near), 2]
                entry += 1
        total[0], total[1], total[2], largest = x, y, z, max(abs(x), abs(y), abs(z))
        for axis in range(tree.dim):
            side = 2 * axis + (total[axis] < 0)
            if abs(total[axis]) <= 0.85 * largest:
                continue
            first = next_in_column(tree, faces, cell, cell, side ^ 1, point)
            own = _squeezing(log_pressure, log_heat, velocity, cell, first, side)
            if own <= 0:
                continue
            # Of faces that tie, the one furthest behind is taken.
            other = next_in_column(tree, faces, cell, cell, side, point)
            if _squeezing(log_pressure, log_heat, velocity, other, cell, side) > 1.001 * own:
                continue
            other = next_in_column(tree, faces, cell, first, side ^ 1, point)
            if 1.001 * _squeezing(log_pressure, log_heat, velocity, first, other, side) >= own:
                continue
            ahead, forward = _follow(
                tree, faces, log_pressure, log_heat, velocity, cell, side, True, point
            )
            behind, back = _follow(
                tree, faces, log_pressure, log_heat, velocity, cell, side, False, point
            )
            found[n, 0], found[n, 1], found[n, 2] = ahead, behind, side
            found[n, 3], found[n, 4], found[n, 5] = forward, back, first
            for k in range(tree.dim):
                normals[n, k] = -total[k] / tree.root_size[k]
            break


@kernel
def mark_columns(
    tree: Tree, faces: Faces, cells: np.ndarray, column: np.ndarray, mach: np.ndarray
) -> np.ndarray:
    """Return, for each cell of the mesh, the nearest front inside whose jump it lies, or -1."""
    front_of, steps = np.full(len(tree.level), -1, np.int32), np.zeros(len(tree.level), np.int8)
    point = np.zeros(3)
    for front in range(len(cells)):
        for way in range(2):
            cell = wide(cells[front])
            for step in range(column[front, 1 + way] + 1):
                rival = front_of[cell]
                if rival < 0 or (step, -mach[front]) < (steps[cell], -mach[rival]):
                    front_of[cell], steps[cell] = front, step
                cell = next_in_column(
                    tree, faces, wide(cells[front]), cell, column[front, 0] ^ way, point
                )
    return front_of


@loop
def distances(
    tree: Tree, cells: np.ndarray, fronts: np.ndarray, normals: np.ndarray, result: np.ndarray
) -> None:
    """Fill ``result`` with each cell's comoving distance ahead of a front cell."""
    for n in range(len(cells)):
        result[n] = 0.0
        for axis in range(tree.dim):
            result[n] += separation(tree, cells[n], fronts[n], axis) * normals[n, axis]


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)


def find_fronts(snapshot: Snapshot, min_mach: float) -> Fronts:
    tree, faces, gamma = snapshot.mesh.tree, snapshot.mesh.faces, snapshot.gamma
    log_heat = np.log(snapshot.pressure_over_density)
    log_pressure = log_heat + np.log(snapshot.density)
    slope = gradient(snapshot, log_pressure)
    steepness = np.ldexp(np.maximum.reduce(list(np.abs(slope).T)), -snapshot.mesh.level)
    cells = np.flatnonzero(steepness > 0.02)
    found, normals = np.full((len(cells), 6), -1, np.int64), np.zeros((len(cells), 3))
    arrays = tree, faces, log_pressure, log_heat, snapshot.velocity, slope
    parallel_for(
        lambda a, b: _find(*arrays, cells[a:b], found[a:b], normals[a:b]), len(cells), 1 << 15
    )
    kept = found[:, :2].min(axis=1) >= 0
    cells, found, normal = cells[kept], found[kept], _unit(normals[kept])

    ahead, behind = found[:, 0], found[:, 1]
    heating = snapshot.pressure_over_density[behind] / snapshot.pressure_over_density[ahead]
    compression = snapshot.density[behind] / snapshot.density[ahead]
    mach = np.minimum(
        jumps.mach_from_temperature(heating, gamma),
        1 + PRESSURE_SLACK * (jumps.mach_from_pressure(heating * compression, gamma) - 1),
    )
    sound_speed = np.sqrt(gamma * snapshot.pressure_over_density[ahead])
    # Across a hydrodynamic shock the velocity changes along the normal, free of any staircase.
    push = snapshot.velocity[behind].astype(float) - snapshot.velocity[ahead]
    aligned = (_unit(push) * normal).sum(axis=1) > np.cos(np.radians(25))
    normal[aligned] = _unit(push[aligned])
    expected = mach * sound_speed * (1 - 1 / jumps.compression_ratio(mach, gamma))
    entropy_rise = np.log(heating) - (gamma - 1) * np.log(compression)
    is_shock = (
        (compression > 1)
        & (mach > MIN_MACH)
        & ((push * normal).sum(axis=1) > MIN_VELOCITY_SHARE * expected)
        & (entropy_rise > MIN_ENTROPY_SHARE * np.log(jumps.entropy_ratio(mach, gamma)))
    )
    fronts = Fronts(
        cells, found[:, 5], ahead, behind, found[:, 2:5], normal, mach, mach * sound_speed
    )
    fronts = fronts.take(is_shock)
    if "mach" in snapshot.extras:
        fronts = _with_given_mach(snapshot, fronts)
    # A front of exactly the least Mach number is not lost to round-off.
    return fronts.take(fronts.mach >= max(min_mach * (1 - 1e-3), MIN_MACH))


def _with_given_mach(snapshot: Snapshot, fronts: Fronts) -> Fronts:
    """Give each front the largest Mach number that the user's field has inside its jump."""
    mesh, given = snapshot.mesh, np.zeros(len(fronts))
    front_of = mark_columns(mesh.tree, mesh.faces, fronts.cell, fronts.column, fronts.mach)
    inside = np.flatnonzero(front_of >= 0)
    np.maximum.at(given, front_of[inside], snapshot.extras["mach"][inside])
    return replace(fronts, mach=given, speed=fronts.speed * given / fronts.mach)
