"""The gas between two snapshots, from parcels that follow its motion.

The gas of each cell is a parcel. It gets the path of constant acceleration that agrees with both
snapshots' velocity fields,

    x1 = x0 + dt [v0(x0) + v1(x1)] / 2

which is solved for x1 from each cell of the earlier snapshot, and for x0 from each of the later.
Both sets of parcels lay down their mass and momentum on the way, each weighted by its nearness in
time. A clump that moves many cells is then one clump that moved, not two that faded in and out.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.kernels import kernel, parallel_for, wide
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.mesh.tree import EMPTY, Tree, centre_of, find, locate

# Each iteration goes this far towards the velocity found at the path's other end. Where the
# velocity jumps, a whole step would hop from side to side.
DAMPING = 0.5
# They leave 0.1 % of the first guess's error.
ITERATIONS = 10
# Where parcels have drawn apart, a cell still holds this fraction of the lesser of its two masses.
# An emptier one would only force short steps.
LEAST_MASS = 0.25


class MovingGas(NamedTuple):
    """The gas on a mesh at one time."""

    mass: np.ndarray  # (cells,) g
    velocity: np.ndarray  # (cells, 3) float32, peculiar, cm/s


class Drift(NamedTuple):
    """A parcel moves by ``early v0 + late v1`` root cells. Each is (3,), in s/cm."""

    early: np.ndarray
    late: np.ndarray


class _OtherEnd(NamedTuple):
    """Each of one snapshot's parcels in the other snapshot."""

    velocity: np.ndarray  # (cells, 3)
    outside: np.ndarray  # (cells,) whether it is beyond the boundary then


@kernel
def _solve_paths(
    tree: Tree,
    own: np.ndarray,
    other: np.ndarray,
    drift: tuple[np.ndarray, np.ndarray],
    start: int,
    stop: int,
    end: _OtherEnd,
) -> None:
    """Solve ``found = other(x + drift[0] own + drift[1] found)`` for a range of cells."""
    point, found = np.zeros(3), end.velocity
    for cell in range(start, stop):
        for _ in range(ITERATIONS):
            for axis in range(3):
                moved = drift[0][axis] * own[cell, axis] + drift[1][axis] * found[cell, axis]
                point[axis] = centre_of(tree, cell, axis) + moved
            there = locate(tree, point)
            if there < 0:  # beyond the boundary nothing more is known
                end.outside[cell] = True
                break
            for axis in range(3):
                found[cell, axis] += DAMPING * (other[there, axis] - found[cell, axis])


def _other_end(
    mesh: Mesh, own: np.ndarray, other: np.ndarray, drift: tuple[np.ndarray, np.ndarray]
) -> _OtherEnd:
    end = _OtherEnd(own.copy(), np.zeros(len(own), bool))
    parallel_for(lambda a, b: _solve_paths(mesh.tree, own, other, drift, a, b, end), len(mesh))
    return end


@kernel
def _deposit(
    tree: Tree, shift: np.ndarray, gas: MovingGas, mass: np.ndarray, momentum: np.ndarray
) -> None:
    """Add each parcel, a cube of its cell's size moved by ``shift``, to the cells it overlaps."""
    low, fraction, index = np.zeros(3, np.int64), np.zeros(3), np.zeros(3, np.int64)
    for cell in range(len(shift)):
        level = wide(tree.level[cell])
        for axis in range(tree.dim):
            position = tree.index[cell, axis] + shift[cell, axis] * (1 << level)
            low[axis] = np.floor(position)
            fraction[axis] = position - low[axis]
        for corner in range(1 << tree.dim):
            part = gas.mass[cell]
            for axis in range(tree.dim):
                high, across = (corner >> axis) & 1, tree.shape[axis] << level
                part *= fraction[axis] if high else 1 - fraction[axis]
                index[axis] = low[axis] + high
                if not 0 <= index[axis] < across:
                    index[axis] %= across
                    part *= tree.periodic[axis]
            link = find(tree, level, index[0], index[1], index[2])
            if link == EMPTY or part == 0:
                continue
            first = link if link >= 0 else wide(tree.span[-2 - link, 0])
            last = link + 1 if link >= 0 else wide(tree.span[-2 - link, 1])
            for leaf in range(first, last):
                own = part / (1 << tree.dim * max(tree.level[leaf] - level, 0))
                mass[leaf] += own
                for axis in range(3):
                    momentum[leaf, axis] += own * gas.velocity[cell, axis]


class Parcels:
    """The parcels of two snapshots on one mesh. ``whole`` is the drift of the whole interval."""

    def __init__(self, mesh: Mesh, earlier: MovingGas, later: MovingGas, whole: Drift) -> None:
        self._mesh, self._earlier, self._later, self._whole = mesh, earlier, later, whole
        self._final = _other_end(mesh, earlier.velocity, later.velocity, (whole.early, whole.late))
        self._initial = _other_end(
            mesh, later.velocity, earlier.velocity, (-whole.late, -whole.early)
        )

    def gas_at(self, progress: float, drift: Drift) -> MovingGas:
        """Return the gas when velocities have made the fraction ``progress`` of their change.

        ``drift`` is that since the earlier snapshot.
        """
        mesh, earlier, later = self._mesh, self._earlier, self._later
        remaining = Drift(drift.early - self._whole.early, drift.late - self._whole.late)
        # A parcel's error grows as the square of the time from its own snapshot.
        late_weight = progress**2 * (3 - 2 * progress)
        mass, momentum = np.zeros(len(mesh)), np.zeros((len(mesh), 3))
        # A parcel that is outside the box in the other snapshot has no twin in the other set.
        early = np.where(self._final.outside, 1, 1 - late_weight)
        late = np.where(self._initial.outside, 1, late_weight)
        for weight, start, v0, v1, moved in (
            (early, earlier, earlier.velocity, self._final.velocity, drift),
            (late, later, self._initial.velocity, later.velocity, remaining),
        ):
            velocity = np.float32(1 - progress) * v0 + np.float32(progress) * v1
            parcels = MovingGas(weight * start.mass, velocity)
            _deposit(mesh.tree, moved.early * v0 + moved.late * v1, parcels, mass, momentum)
        lacking = np.maximum(LEAST_MASS * np.minimum(earlier.mass, later.mass) - mass, 0)
        mass += lacking
        momentum += lacking[:, None] * (
            (1 - progress) * earlier.velocity + progress * later.velocity
        )
        velocity = (momentum / mass[:, None]).astype(np.float32)
        # Parcels do not know what comes in, so at the boundary a steady stream is kept steady.
        edge = mesh.faces.cells[(mesh.faces.cells < 0).any(axis=1)].max(axis=1)
        for between, first, last in zip((mass, velocity), earlier, later, strict=True):
            between[edge] = first[edge] + progress * (last[edge] - first[edge])
        return MovingGas(mass, velocity)
