"""When, between two snapshots, a shock crossed the gas of each cell.

Along a shock's normal, the gas that it crossed lies in the order in which it was crossed. So a
cell's zones in that column of mass gives its range of ages, and every age is used once.

    crossed first                 crossed last
    |######|######|######|######|###-->  shock
    age = interval                  age = 0
"""

import numpy as np

from yt_cosmocr.gas.grid.shocks.thresholds import SAME_SHOCK, UNTOUCHED
from yt_cosmocr.kernels import kernel, parallel_for
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.mesh.tree import Tree, centre_of, locate, size_of
from yt_cosmocr.parallel.subdomain import NEAR, Subdomain
from yt_cosmocr.snapshots.snapshot import DENSITY_UNIT

# Cells that a column is followed for. No shock that can be followed crosses more in an interval.
_MAX_STEPS = 512


@kernel
def _columns(
    tree: Tree, swept: np.ndarray, cells: np.ndarray, normal: np.ndarray, columns: np.ndarray
) -> None:
    """``swept`` (all cells, 4) is the normal of each cell's shock, and the density it crossed."""
    point, stride = np.zeros(3), np.zeros(3)
    for n in range(len(cells)):
        # A stride advances by one cell along the axis that the normal crosses fastest.
        fastest = 0.0
        for axis in range(3):
            stride[axis] = normal[n, axis] / tree.root_size[axis]
            fastest = max(fastest, abs(stride[axis]))
        columns[n, 1] = swept[cells[n], 3] * size_of(tree, cells[n]) / fastest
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
                length = size_of(tree, cell)
                for axis in range(3):
                    point[axis] += sign * stride[axis] * (length - 0.5 * size)
                size, aligned = length, 0.0
                for axis in range(3):
                    aligned += normal[n, axis] * swept[cell, axis]
                gaps = 0 if aligned > SAME_SHOCK else gaps + 1
                if gaps == 0:
                    columns[n, way] += swept[cell, 3] * length / fastest
                elif gaps > 1:
                    break


def mass_columns(
    mesh: Mesh, subdomain: Subdomain, cells: np.ndarray, normal: np.ndarray, density: np.ndarray
) -> np.ndarray:
    """Return (n, 3) columns of newly shocked gas: upstream of each cell, in it, and behind it.

    ``density`` (n,) is that gas's, in g/cm^3, and columns are in that times comoving cm.
    """
    swept, columns = np.zeros((len(mesh), 4), np.float32), np.zeros((len(cells), 3))
    swept[cells, :3], swept[cells, 3] = normal, density / DENSITY_UNIT
    subdomain.exchange_halo(swept)
    parallel_for(
        lambda a, b: _columns(mesh.tree, swept, cells[a:b], normal[a:b], columns[a:b]), len(cells)
    )
    return columns * DENSITY_UNIT


@kernel
def _least_touched(
    tree: Tree, cells: np.ndarray, normal: np.ndarray, touched: np.ndarray, found: np.ndarray
) -> None:
    point = np.zeros(3)
    for n, cell in enumerate(cells):
        fastest, found[n] = 0.0, cell
        for axis in range(3):
            point[axis] = centre_of(tree, cell, axis)
            fastest = max(fastest, abs(normal[n, axis]) / tree.root_size[axis])
        for _ in range(NEAR - 1):
            if touched[found[n]] < UNTOUCHED:
                break
            for axis in range(3):
                point[axis] += (
                    normal[n, axis] / tree.root_size[axis] / fastest * size_of(tree, cell)
                )
            cell = locate(tree, point)
            if cell < 0:
                break
            if touched[cell] < 0.5 * touched[found[n]]:
                found[n] = cell


def least_touched(
    mesh: Mesh, cells: np.ndarray, normal: np.ndarray, touched: np.ndarray
) -> np.ndarray:
    """Return for each cell the nearest, along its normal, in which little gas has been crossed.

    ``touched`` (all cells,) is the fraction that has.
    """
    found = np.empty(len(cells), np.int64)
    _least_touched(mesh.tree, cells, normal, touched, found)
    return found
