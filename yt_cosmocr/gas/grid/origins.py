"""Where each cell's gas was at the previous snapshot.

The path dx/dt = F / m is followed backwards, with the mass flux F through a cell of mass m.
"""

import numpy as np

from yt_cosmocr.gas.grid.fluxes import Flow
from yt_cosmocr.kernels import kernel, loop, parallel_for
from yt_cosmocr.mesh.faces import Faces
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.mesh.tree import Tree, centre_of, locate, size_of

# Steps of half a cell. A longer path is cut short, and such a run is warned of as too sparse.
MAX_STEPS = 4096


@loop
def _sum_throughput(faces: Faces, mass_flux: np.ndarray, through: np.ndarray) -> None:
    for face in range(len(mass_flux)):
        for end in range(2):
            if faces.cells[face, end] >= 0:
                through[faces.cells[face, end], faces.axis[face]] += 0.5 * mass_flux[face]


@kernel
def _trace_back(
    tree: Tree,
    earlier: Tree,
    through: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    start: int,
    stop: int,
    origin: np.ndarray,
    crossed: np.ndarray,
) -> None:
    point, trial = np.zeros(3), np.zeros(3)
    for cell in range(start, stop):
        for axis in range(3):
            point[axis] = centre_of(tree, cell, axis)
        here, time = cell, 1.0
        for _ in range(MAX_STEPS):
            mass = first[here] + time * (last[here] - first[here])
            fastest = max(abs(through[here, 0]), abs(through[here, 1]), abs(through[here, 2]))
            step = min(time, 0.5 * mass / max(fastest, 1e-9 * mass))
            mass = first[here] + (time - 0.5 * step) * (last[here] - first[here])
            for axis in range(3):
                trial[axis] = point[axis] - step * through[here, axis] / mass * size_of(tree, here)
            crossed[cell] += step * fastest / mass
            here, time = locate(tree, trial), time - step
            if here < 0:
                break
            for axis in range(3):
                point[axis] = trial[axis]
            if time <= 0:
                break
        origin[cell] = locate(earlier, point)


def trace_back(mesh: Mesh, flow: Flow, earlier: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's leaf of origin in the ``earlier`` mesh, and the cells crossed since.

    Gas that came in by the boundary gets the cell through which it did.
    """
    through = np.zeros((len(mesh), 3))
    _sum_throughput(mesh.faces, flow.mass_flux, through)
    origin, crossed = np.empty(len(mesh), np.int32), np.zeros(len(mesh), np.float32)
    arrays = mesh.tree, earlier.tree, through, flow.first, flow.last
    parallel_for(lambda a, b: _trace_back(*arrays, a, b, origin, crossed), len(mesh), 1 << 15)
    return origin, crossed
