"""Central differences on leaf cells:  dq/dx = (mean q on the high side - on the low) / distance."""

import numpy as np

from yt_cosmocr.kernels import formula, loop, parallel_for, uint, wide
from yt_cosmocr.mesh.faces import Faces
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.mesh.tree import Tree, size_of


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


def gradient(mesh: Mesh, values: np.ndarray) -> np.ndarray:
    """Return the (cells, 3) gradient of (cells,) values, per root cell."""
    values = np.ascontiguousarray(values, float)
    result = np.zeros((len(values), 3), np.float32)
    tree, faces = mesh.tree, mesh.faces
    parallel_for(lambda a, b: _gradient(tree, faces, values, a, b, result), len(values), 1 << 16)
    return result
