"""The gas in and around one snapshot's fronts.

A cell inside a smeared front is read as a mixture of gas that has crossed the front and gas that
has not, in the ratio that its temperature gives. Its entropy and density are replaced by those of
the mixture. Cosmic rays then never see the front's made-up interior, and its compression acts on
them once, when their gas crosses.
"""

from functools import cached_property

import numpy as np

from yt_cosmocr.gas.grid.shocks.finder import Fronts, distances, mark_columns
from yt_cosmocr.kernels import kernel, uint, wide
from yt_cosmocr.mesh.faces import Faces
from yt_cosmocr.mesh.tree import Tree, centre_of, size_of
from yt_cosmocr.physics import jumps
from yt_cosmocr.snapshots.snapshot import DENSITY_UNIT, Snapshot


@kernel
def _nearest_front(
    tree: Tree, faces: Faces, cells: np.ndarray, normal: np.ndarray, reach: np.ndarray
) -> np.ndarray:
    """Spread fronts from cell to cell, within ``reach`` (fronts, 2) behind and ahead of each."""
    count, sides, length = len(tree.level), 2 * tree.dim, len(cells)
    front_of, cost = np.full(count, -1, np.int32), np.full(count, np.inf)
    waiting, offers = np.empty(count + 1, np.int32), np.empty((count, 2), np.int32)
    queued, widest, frame = np.zeros(count, np.bool_), 0.0, np.zeros((3, 2))
    for axis in range(tree.dim):
        widest = max(widest, tree.root_size[axis])
        frame[axis, 0], frame[axis, 1] = (
            tree.root_size[axis],
            tree.shape[axis] * tree.periodic[axis],
        )
    for front in range(length):
        front_of[cells[front]], cost[cells[front]], waiting[front] = front, 0.0, cells[front]
    while length:
        # Offers are fixed before any is taken, so the order of cells does not matter.
        for n in range(length):
            offers[n, 0], offers[n, 1] = waiting[n], front_of[uint(waiting[n])]
            queued[uint(waiting[n])] = False
        made, length = length, 0
        for n in range(made):
            cell, front = uint(offers[n, 0]), uint(offers[n, 1])
            source, entry = uint(cells[front]), wide(faces.first[cell * uint(sides)])
            centre = (
                centre_of(tree, source, 0),
                centre_of(tree, source, 1),
                centre_of(tree, source, 2),
            )
            while entry < faces.first[(cell + uint(1)) * uint(sides)]:
                other, entry = faces.neighbour[uint(entry)], entry + 1
                if other < 0 or front_of[uint(other)] == offers[n, 1]:
                    continue
                at, along, square = uint(other), 0.0, 0.0
                for axis in range(3):
                    offset, period = centre_of(tree, at, axis) - centre[axis], frame[axis, 1]
                    offset -= np.copysign(period, offset) * (abs(offset) > 0.5 * period)
                    offset *= frame[axis, 0]
                    along, square = along + offset * normal[front, axis], square + offset * offset
                aside, size = (
                    abs(square - along * along),
                    max(size_of(tree, at), size_of(tree, source)),
                )
                price, size = square + 2 * aside, size * widest
                # One branch for all tests, since each of them is hard to predict.
                better = (price < cost[at]) | (price == cost[at]) & (offers[n, 1] < front_of[at])
                better &= (-reach[front, 0] - 0.5 * size <= along) & (
                    along <= reach[front, 1] + 0.5 * size
                )
                if better & (aside <= (1.2 * size + 0.7 * abs(along)) ** 2):
                    front_of[at], cost[at], waiting[uint(length)] = front, price, other
                    length, queued[at] = length + (not queued[at]), True
        if length > count // 64:  # in the tree's order, neighbours are near in memory
            length = 0
            for other in range(count):
                waiting[uint(length)], length = other, length + queued[other]
    return front_of


class Surroundings:
    """Arrays by cell are (cells,); those by front are (fronts,). Distances are comoving."""

    def __init__(self, snapshot: Snapshot, fronts: Fronts | None) -> None:
        self.snapshot, self.mesh = snapshot, snapshot.mesh
        self.entropy = snapshot.entropy
        self.floor_entropy = (self.entropy * snapshot.floor_fraction).astype(np.float32)
        # p of a cosmic ray is proportional to this.
        self.squeeze = np.cbrt(snapshot.density / DENSITY_UNIT)
        # The share of each cell's gas that has crossed the front it lies in; 1 outside fronts.
        self.crossed = np.ones(len(self.mesh), np.float32)
        self.fronts = fronts = fronts or Fronts.none()
        mesh, ahead, behind = self.mesh, fronts.ahead, fronts.behind
        self.entropy_ahead = self.entropy[ahead]
        self.entropy_rise = self.entropy[behind] - self.entropy_ahead
        pressure = snapshot.pressure_over_density[behind] * snapshot.density[behind]
        pressure /= snapshot.pressure_over_density[ahead] * snapshot.density[ahead]
        vouched = jumps.entropy_ratio(
            jumps.mach_from_pressure(pressure, snapshot.gamma), snapshot.gamma
        )
        self.certainty = np.minimum((vouched - 1) * self.entropy_ahead / self.entropy_rise, 1)
        self.squeeze_ahead, self.squeeze_behind = self.squeeze[ahead], self.squeeze[behind]
        # Compression beyond a shock's is gravity's, and is adiabatic.
        measured = self.squeeze_behind / self.squeeze_ahead
        self.squeeze_ratio = np.minimum(
            measured, jumps.adiabatic_momentum_ratio(fronts.mach, snapshot.gamma)
        )
        everyone = np.arange(len(fronts))
        self.lead, self.lag = self.distance(ahead, everyone), -self.distance(behind, everyone)
        self.cell_size = np.ldexp(
            np.linalg.norm(fronts.normal * mesh.domain.root_size, axis=1), -mesh.level[fronts.cell]
        )
        self.speed = fronts.speed / snapshot.epoch.scale
        self.speed_behind = self.speed / jumps.compression_ratio(fronts.mach, snapshot.gamma)

        self.inside = mark_columns(mesh.tree, mesh.faces, fronts.cell, fronts.column, fronts.mach)
        cells = np.flatnonzero(self.inside >= 0)
        front = self.inside[cells]
        cold, hot = (
            snapshot.pressure_over_density[ahead[front]],
            snapshot.pressure_over_density[behind[front]],
        )
        crossed = np.clip((snapshot.pressure_over_density[cells] - cold) / (hot - cold), 0, 1)
        self.crossed[cells] = crossed
        self.entropy[cells] = self.entropy_ahead[front] + crossed * self.entropy_rise[front]
        self.floor_entropy[cells] = self.floor_entropy[ahead[front]]
        ratio, own = self.squeeze_ratio[front], self.squeeze[cells]
        progress = np.clip(np.log(own / self.squeeze_ahead[front]) / np.log(measured)[front], 0, 1)
        self.squeeze[cells] = own / ratio**progress * (1 + crossed * (ratio - 1))

    def distance(self, cells: np.ndarray, front: np.ndarray) -> np.ndarray:
        """Return how far each cell lies ahead of the front given for it."""
        result, cells = np.empty(len(cells)), np.ascontiguousarray(cells, np.int64)
        distances(self.mesh.tree, cells, self.fronts.cell[front], self.fronts.normal[front], result)
        return result

    def nearest(self, behind: np.ndarray | float, ahead: np.ndarray | float) -> np.ndarray:
        """Return each cell's nearest front that it is so far behind or ahead of at most, or -1."""
        reach = np.empty((len(self.fronts), 2))
        reach[:, 0], reach[:, 1] = behind, ahead
        mesh, fronts = self.mesh, self.fronts
        found = _nearest_front(mesh.tree, mesh.faces, fronts.cell, fronts.normal, reach)
        return np.where(self.inside >= 0, self.inside, found)

    @cached_property
    def close(self) -> np.ndarray:
        """Return the front that is within a few cells of each cell, or -1."""
        return self.nearest(self.lag + 5 * self.cell_size, self.lead + 3 * self.cell_size)

    @cached_property
    def passed(self) -> np.ndarray:
        """Return the share of each cell's gas that its ``close`` front has crossed."""
        cells = np.flatnonzero((self.close >= 0) & (self.inside < 0))
        passed = np.where(self.inside >= 0, self.crossed, 0)
        passed[cells] = self.distance(cells, self.close[cells]) < 0
        return passed

    def wake(self, credit: np.ndarray) -> np.ndarray:
        """Return ``passed``, and what transport has leaked ahead of the front."""
        wake, cells = self.passed.copy(), np.flatnonzero(credit)
        wake[cells] += credit[cells] / self.entropy_rise[self.close[cells]]
        return np.minimum(wake, 1)
