"""When, between two snapshots, a shock crossed the gas of each cell.

Along a shock's normal, the gas that it crossed lies in the order in which it was crossed. Each cell
adds to that column the length that its crossed gas had upstream, f rho dx / rho_upstream. A cell's
depth s in the column gives its range of ages, and every age is used once.

    crossed first                 crossed last
    |######|######|######|######|###-->  shock
    s = 1                             s = 0
"""

import numpy as np

from yt_cosmocr.gas.grid.shocks.matching import SAME_DIRECTION
from yt_cosmocr.kernels import kernel, parallel_for
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.mesh.tree import Tree, centre_of, locate, size_of
from yt_cosmocr.parallel.subdomain import NEAR, Subdomain

# Cells that a column is followed for. No shock that can be followed crosses more in an interval.
_MAX_STEPS = 512
# A parabola from 0 to 1 rises all the way if it starts no steeper than this.
_STEEPEST = 2.0
# Gas with a smaller shocked fraction holds next to none of the shock's cosmic rays.
UNSHOCKED = 1e-3


def crossing_ages(depth: np.ndarray, travel: np.ndarray, lasted: np.ndarray) -> np.ndarray:
    """Return how long ago a surviving shock crossed (n, 2) depths s, as fractions of the interval.

    ``travel`` (n,) is a, the intervals that the shock needs for the column at its present speed.
    The youngest gas shines most, so ages start at that rate. They reach 1 at the column's end if
    the shock ``lasted`` through the interval. A new one has lived only as long as it needed:

        age = s [a + (1 - a) s]    or    age = s min(a, 1)
    """
    rate = np.minimum(travel, _STEEPEST)[:, None]
    return depth * np.where(lasted[:, None], rate + (1 - rate) * depth, np.minimum(rate, 1))


@kernel
def _columns(
    tree: Tree, swept: np.ndarray, cells: np.ndarray, normal: np.ndarray, columns: np.ndarray
) -> None:
    """``swept`` (all cells, 4) is the normal of each cell's shock, and f rho / rho_upstream."""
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
                gaps = 0 if aligned > SAME_DIRECTION else gaps + 1
                if gaps == 0:
                    columns[n, way] += swept[cell, 3] * length / fastest
                elif gaps > 1:
                    break


def swept_columns(
    mesh: Mesh, subdomain: Subdomain, cells: np.ndarray, normal: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (n, 2) depths of each cell's two ends, and its column's length in comoving cm.

    ``weight`` (n,) is f rho / rho_upstream.
    """
    swept, parts = np.zeros((len(mesh), 4), np.float32), np.zeros((len(cells), 3))
    swept[cells, :3], swept[cells, 3] = normal, weight
    subdomain.exchange_halo(swept)
    parallel_for(
        lambda a, b: _columns(mesh.tree, swept, cells[a:b], normal[a:b], parts[a:b]), len(cells)
    )
    length = parts.sum(axis=1)  # upstream of the cell, in it, and downstream of it
    return np.cumsum(parts[:, :2], axis=1) / length[:, None], length


@kernel
def _least_shocked(
    tree: Tree, cells: np.ndarray, normal: np.ndarray, shocked: np.ndarray, found: np.ndarray
) -> None:
    point = np.zeros(3)
    for n, cell in enumerate(cells):
        fastest, found[n] = 0.0, cell
        for axis in range(3):
            point[axis] = centre_of(tree, cell, axis)
            fastest = max(fastest, abs(normal[n, axis]) / tree.root_size[axis])
        for _ in range(NEAR - 1):
            if shocked[found[n]] < UNSHOCKED:
                break
            for axis in range(3):
                point[axis] += (
                    normal[n, axis] / tree.root_size[axis] / fastest * size_of(tree, cell)
                )
            cell = locate(tree, point)
            if cell < 0:
                break
            if shocked[cell] < 0.5 * shocked[found[n]]:
                found[n] = cell


def least_shocked(
    mesh: Mesh, cells: np.ndarray, normal: np.ndarray, shocked: np.ndarray
) -> np.ndarray:
    """Return for each cell the nearest, along its normal, in which little gas has been crossed.

    ``shocked`` (all cells,) is the fraction that has.
    """
    found = np.empty(len(cells), np.int64)
    _least_shocked(mesh.tree, cells, normal, shocked, found)
    return found
