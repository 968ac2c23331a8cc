"""Each cell's nearest shock, among those from which it lies roughly along the normal.

For a cell at a distance d along a shock's normal, and b to the side of it, nearest means the least

    d^2 + (1 + SIDEWAYS_PENALTY) b^2,    within the cone  b <= CONE_BASE cells + CONE_SLOPE |d|
"""

import numpy as np

from yt_cosmocr.kernels import kernel, loop, uint, wide
from yt_cosmocr.mesh.faces import Faces
from yt_cosmocr.mesh.tree import Tree, centre_of, separation, size_of

# Gas is crossed along the normal, so a shock straight ahead counts before one as near but aside.
SIDEWAYS_PENALTY = 2
# Neighbouring columns of an oblique shock are this many cells apart, with a margin.
CONE_BASE = 1.2
# A curved shock's normals fan out. This allows 35 degrees.
CONE_SLOPE = 0.7


@kernel
def nearest_shock(
    tree: Tree, faces: Faces, cells: np.ndarray, normal: np.ndarray, reach: np.ndarray
) -> np.ndarray:
    """Spread shocks from cell to cell, within ``reach`` (shocks, 2) down- and upstream of each."""
    count, sides, length = len(tree.level), 2 * tree.dim, len(cells)
    shock_of, cost = np.full(count, -1, np.int32), np.full(count, np.inf)
    waiting, offers = np.empty(count + 1, np.int32), np.empty((count, 2), np.int32)
    queued, widest, frame = np.zeros(count, np.bool_), 0.0, np.zeros((3, 2))
    for axis in range(tree.dim):
        widest = max(widest, tree.root_size[axis])
        frame[axis, 0], frame[axis, 1] = (
            tree.root_size[axis],
            tree.shape[axis] * tree.periodic[axis],
        )
    for shock in range(length):
        shock_of[cells[shock]], cost[cells[shock]], waiting[shock] = shock, 0.0, cells[shock]
    while length:
        # Offers are fixed before any is taken, so the order of cells does not matter.
        for n in range(length):
            offers[n, 0], offers[n, 1] = waiting[n], shock_of[uint(waiting[n])]
            queued[uint(waiting[n])] = False
        made, length = length, 0
        for n in range(made):
            cell, shock = uint(offers[n, 0]), uint(offers[n, 1])
            source, entry = uint(cells[shock]), wide(faces.first[cell * uint(sides)])
            centre = (
                centre_of(tree, source, 0),
                centre_of(tree, source, 1),
                centre_of(tree, source, 2),
            )
            while entry < faces.first[(cell + uint(1)) * uint(sides)]:
                other, entry = faces.neighbour[uint(entry)], entry + 1
                if other < 0 or shock_of[uint(other)] == offers[n, 1]:
                    continue
                at, along, square = uint(other), 0.0, 0.0
                for axis in range(3):
                    offset, period = centre_of(tree, at, axis) - centre[axis], frame[axis, 1]
                    offset -= np.copysign(period, offset) * (abs(offset) > 0.5 * period)
                    offset *= frame[axis, 0]
                    along, square = along + offset * normal[shock, axis], square + offset * offset
                aside, size = (
                    abs(square - along * along),
                    max(size_of(tree, at), size_of(tree, source)),
                )
                price, size = square + SIDEWAYS_PENALTY * aside, size * widest
                # One branch for all tests, since each of them is hard to predict.
                better = (price < cost[at]) | (price == cost[at]) & (offers[n, 1] < shock_of[at])
                better &= (-reach[shock, 0] - 0.5 * size <= along) & (
                    along <= reach[shock, 1] + 0.5 * size
                )
                if better & (aside <= (CONE_BASE * size + CONE_SLOPE * abs(along)) ** 2):
                    shock_of[at], cost[at], waiting[uint(length)] = shock, price, other
                    length, queued[at] = length + (not queued[at]), True
        if length > count // 64:  # in the tree's order, neighbours are near in memory
            length = 0
            for other in range(count):
                waiting[uint(length)], length = other, length + queued[other]
    return shock_of


@loop
def distances(
    tree: Tree, cells: np.ndarray, shocks: np.ndarray, normals: np.ndarray, result: np.ndarray
) -> None:
    """Fill ``result`` with each cell's comoving distance upstream of a shock's cell."""
    for n in range(len(cells)):
        result[n] = 0.0
        for axis in range(tree.dim):
            result[n] += separation(tree, cells[n], shocks[n], axis) * normals[n, axis]
