"""Advection of amounts c per gram along given mass fluxes (Miniati 2001, section 3.4, eq. 30).

    d(rho c)/dt + div(rho u c) = 0

It is split by direction, and each face takes as few steps as it needs: a base number, or that
times 2^rung. A face acts at the middle of each of its steps, on both its cells at once, so steps
of any length conserve. fast/grid/sweep.py has the scheme of one step.

    rung 0   -------0-------
    rung 1   ---1--- ---1---
    rung 2   -2- -2- -2- -2-
"""

from collections.abc import Iterator

import numpy as np

from yt_cosmocr.errors import SnapshotError
from yt_cosmocr.fast.grid import AdvectedScalars, DirectionalSweep, Sweep
from yt_cosmocr.gas.grid.fluxes import Flow
from yt_cosmocr.kernels import loop
from yt_cosmocr.mesh.faces import Faces
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.parallel.subdomain import Subdomain

# The fraction of a cell's mass that may leave it in one step. The scheme is stable up to 1.
COURANT = 0.95
# More steps would take days, and mean wrong units. Their 20 rungs on 3 axes fit in 64 bits.
MAX_STEPS = 2**20
# Faces that step together are more accurate, which is worth this much more work than the least.
UNIFORM_WORK = 1.5
# Base numbers of steps that are tried, evenly spaced in their logarithm.
_BASES_TRIED = 64


@loop
def _sum_outflow(faces: Faces, mass_flux: np.ndarray, outflow: np.ndarray) -> None:
    for face in range(len(mass_flux)):
        donor = faces.cells[face, 0 if mass_flux[face] > 0 else 1]
        if donor >= 0:
            outflow[donor] += abs(mass_flux[face])


def _steps_needed(mesh: Mesh, subdomain: Subdomain, flow: Flow) -> np.ndarray:
    """Return the (cells,) least number of steps in which no cell empties."""
    outflow = np.zeros(len(mesh))
    _sum_outflow(mesh.faces, flow.mass_flux, outflow)
    needed = np.maximum(
        np.ceil(outflow * flow.unit / (COURANT * np.minimum(flow.first, flow.last))), 1
    )
    subdomain.exchange_halo(needed)
    return needed


def _rungs(needed: np.ndarray, base: int) -> np.ndarray:
    """Return the least rungs for which base 2^rung >= needed."""
    return np.frexp(np.ceil(needed / base) - 1)[1].astype(np.int8)


def _base_steps(needed: np.ndarray, most: int, subdomain: Subdomain) -> int:
    """Return the most steps that all cells can take for little more work than the least."""
    own = np.bincount(needed[subdomain.owned].astype(np.int64), minlength=most + 1)
    cells = subdomain.total(own)
    steps = np.flatnonzero(cells)
    bases = np.unique(np.rint(np.geomspace(1, most, _BASES_TRIED)).astype(np.int64))
    work = np.array([base * cells[steps] @ 2.0 ** _rungs(steps, base) for base in bases])
    return int(bases[work <= UNIFORM_WORK * work.min()].max())


@loop
def _face_rungs(faces: Faces, by_cell: np.ndarray, rungs: np.ndarray, sweeps: np.ndarray) -> None:
    """Give each face the higher rung of its cells; set bit 3 rung + axis of their ``sweeps``."""
    for face in range(len(rungs)):
        low, high = faces.cells[face, 0], faces.cells[face, 1]
        low, high = (low if low >= 0 else high), (high if high >= 0 else low)
        rungs[face] = max(by_cell[low], by_cell[high])
        bit = 1 << (3 * rungs[face] + faces.axis[face])
        sweeps[low] |= bit
        sweeps[high] |= bit


def _rungs_in_order(rung: int, deepest: int) -> Iterator[int]:
    """Yield the rungs in the order in which the middles of their steps fall in a base step."""
    if rung < deepest:
        yield from _rungs_in_order(rung + 1, deepest)
    yield rung
    if rung < deepest:
        yield from _rungs_in_order(rung + 1, deepest)


class Advection:
    """The sweeps of one flow, planned once. ``parity`` picks the first order of the axes."""

    def __init__(self, mesh: Mesh, subdomain: Subdomain, flow: Flow, parity: int) -> None:
        self._subdomain, self._flow, self._parity, self._dim = subdomain, flow, parity, mesh.dim
        needed = _steps_needed(mesh, subdomain, flow)
        most = subdomain.largest(needed[subdomain.owned].max(initial=1))
        if most > MAX_STEPS:
            raise SnapshotError(
                f"gas passes through a cell {most:.3g} times over, and the limit is {MAX_STEPS} "
                "transport steps. Check the units, use closer snapshots, or lower max_level"
            )
        self._base = _base_steps(needed, int(most), subdomain)
        self._deepest = int(_rungs(np.array(most), self._base))
        rungs = np.empty(len(mesh.faces.axis), np.int8)
        sweeps = np.zeros(len(mesh), np.int64)
        _face_rungs(mesh.faces, _rungs(needed, self._base), rungs, sweeps)
        subcycled = np.flatnonzero((sweeps >> 3 != 0) & subdomain.mine)
        self._sweeps: dict[tuple[int, int], DirectionalSweep] = {}
        for rung in range(self._deepest + 1):
            for axis in range(mesh.dim):
                # On rung 0, leaving cells out would only break up the long lines of equal cells.
                takes_part = sweeps[subcycled] >> 3 * rung + axis & 1 != 0
                cells = subcycled[takes_part] if rung else subdomain.owned
                sweep = Sweep(
                    faces=mesh.faces,
                    level=mesh.level,
                    sides=2 * mesh.dim,
                    mass_flux=flow.mass_flux,
                    rungs=rungs,
                    rung=rung,
                    to_grams=flow.unit / (self._base << rung),
                    axis=axis,
                )
                self._sweeps[rung, axis] = DirectionalSweep(sweep, cells)

    def _schedule(self) -> Iterator[DirectionalSweep]:
        """Yield all sweeps in order. Each rung reverses its order of the axes at every step."""
        steps = [self._parity] * (self._deepest + 1)
        for _ in range(self._base):
            for rung in _rungs_in_order(0, self._deepest):
                steps[rung] += 1
                for axis in range(self._dim)[:: 1 if steps[rung] % 2 else -1]:
                    yield self._sweeps[rung, axis]

    def apply(
        self, values: np.ndarray, occupied: np.ndarray, outside_is_empty: bool = True
    ) -> tuple[AdvectedScalars, np.ndarray]:
        """Advect (cells, columns) ``values`` and their (cells,) ``occupied`` in place.

        Return them with the cells' masses, and the (columns,) amounts that came in through the
        boundary. Gas that enters the box is like the cell that it enters. So is gas that enters a
        region of it, unless ``outside_is_empty``.
        """
        scalars = AdvectedScalars(values, self._flow.first.copy(), occupied)
        most = max(sweep.scratch_cells for sweep in self._sweeps.values())
        scratch = AdvectedScalars.zeros(most, values.shape[1])
        inflow = np.zeros(values.shape[1])
        for sweep in self._schedule():
            for array in scalars:
                self._subdomain.exchange_halo(array, near=True)
            inflow += sweep.apply(scalars, scratch, outside_is_empty)
        return scalars, inflow
