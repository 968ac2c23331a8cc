"""When, between two snapshots, a front crossed the gas of each cell.

Along a front's normal, the gas that it crossed lies in the order in which it was crossed. So a
cell's place in that column of mass gives its range of ages, and every age is used once.

    crossed first                 crossed last
    |######|######|######|######|###-->  front
    age = interval                  age = 0
"""

import numpy as np

from yt_cosmocr.kernels import kernel, spread
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.mesh.tree import Tree, centre_of, locate, size_of

_MAX_STEPS = 512
_SEED_STEPS = 8


@kernel
def _columns(
    tree: Tree,
    cells: np.ndarray,
    normal: np.ndarray,
    density: np.ndarray,
    entry_of: np.ndarray,
    start: int,
    stop: int,
    columns: np.ndarray,
) -> None:
    point, stride = np.zeros(3), np.zeros(3)
    for n in range(start, stop):
        # A stride advances by one cell along the axis that the normal crosses fastest.
        fastest = 0.0
        for axis in range(3):
            stride[axis] = normal[n, axis] / tree.root_size[axis]
            fastest = max(fastest, abs(stride[axis]))
        columns[n, 1] = density[n] * size_of(tree, cells[n]) / fastest
        for way in (0, 2):
            for axis in range(3):
                point[axis] = centre_of(tree, cells[n], axis)
            size, gaps, sign = size_of(tree, cells[n]), 0, (1 - way) / fastest
            for axis in range(3):
                point[axis] += sign * stride[axis] * size * 0.5
            for _ in range(_MAX_STEPS):
                for axis in range(3):
                    point[axis] += sign * stride[axis] * size * 0.5
                cell = locate(tree, point)
                if cell < 0 or cell == cells[n]:
                    break
                other, length = entry_of[cell], size_of(tree, cell)
                for axis in range(3):
                    point[axis] += sign * stride[axis] * (length - 0.5 * size)
                size, aligned = length, 0.0
                if other >= 0:
                    for axis in range(3):
                        aligned += normal[n, axis] * normal[other, axis]
                gaps = 0 if aligned > 0.5 else gaps + 1
                if gaps == 0:
                    columns[n, way] += density[other] * length / fastest
                elif gaps > 1:
                    break


def mass_columns(
    mesh: Mesh, cells: np.ndarray, normal: np.ndarray, density: np.ndarray
) -> np.ndarray:
    """Return (n, 3) columns of newly shocked gas: ahead of each cell, in it, and behind it.

    ``density`` (n,) is that gas's, and columns are in its unit times comoving cm.
    """
    entry_of = np.full(len(mesh), -1, np.int32)
    entry_of[cells] = np.arange(len(cells))
    columns = np.zeros((len(cells), 3))
    spread(
        lambda a, b: _columns(mesh.tree, cells, normal, density, entry_of, a, b, columns),
        len(cells),
    )
    return columns


@kernel
def _first_ahead(
    tree: Tree, cells: np.ndarray, normal: np.ndarray, wanted: np.ndarray, found: np.ndarray
) -> None:
    point = np.zeros(3)
    for n, cell in enumerate(cells):
        fastest, found[n] = 0.0, cell
        for axis in range(3):
            point[axis] = centre_of(tree, cell, axis)
            fastest = max(fastest, abs(normal[n, axis]) / tree.root_size[axis])
        for _ in range(_SEED_STEPS):
            if wanted[cell]:
                found[n] = cell
                break
            for axis in range(3):
                point[axis] += (
                    normal[n, axis] / tree.root_size[axis] / fastest * size_of(tree, cell)
                )
            cell = locate(tree, point)
            if cell < 0:
                break


def first_ahead(
    mesh: Mesh, cells: np.ndarray, normal: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """Return the first ``wanted`` cell along each normal, or the cell itself if none is near."""
    found = np.empty(len(cells), np.int64)
    _first_ahead(mesh.tree, cells, normal, wanted, found)
    return found
