"""Where each cell's gas was at the previous snapshot.

The path dx/dt = F / m is followed backwards, with the mass flux F through a cell of mass m.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from yt_cosmocr.gas.grid.fluxes import Flow
from yt_cosmocr.kernels import kernel, loop, parallel_for
from yt_cosmocr.mesh.faces import Faces
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.mesh.tree import Tree, locate, size_of

# Steps of half a cell. A longer path is cut short, and such a run is warned of as too sparse.
MAX_STEPS = 4096


class Origins(NamedTuple):
    """By cell of the later mesh. Gas that came in through the boundary starts where it did."""

    position: np.ndarray  # (cells, 3) in root cells; it may lie beyond a periodic edge
    cell: np.ndarray  # (cells,) of the earlier mesh
    cells_crossed: np.ndarray  # (cells,)


@loop
def _sum_throughput(faces: Faces, mass_flux: np.ndarray, through: np.ndarray) -> None:
    for face in range(len(mass_flux)):
        for end in range(2):
            if faces.cells[face, end] >= 0:
                through[faces.cells[face, end], faces.axis[face]] += 0.5 * mass_flux[face]


@kernel
def _trace_back(
    tree: Tree,
    through: np.ndarray,
    masses: tuple[np.ndarray, np.ndarray],
    start: int,
    stop: int,
    origins: Origins,
) -> None:
    """Move a range of ``origins`` from the end of one flow to its start."""
    first, last = masses
    trial = np.zeros(3)
    for cell in range(start, stop):
        point = origins.position[cell]
        here, time = locate(tree, point), 1.0
        for _ in range(MAX_STEPS):
            mass = first[here] + time * (last[here] - first[here])
            fastest = max(abs(through[here, 0]), abs(through[here, 1]), abs(through[here, 2]))
            step = min(time, 0.5 * mass / max(fastest, 1e-9 * mass))
            mass = first[here] + (time - 0.5 * step) * (last[here] - first[here])
            for axis in range(3):
                trial[axis] = point[axis] - step * through[here, axis] / mass * size_of(tree, here)
            origins.cells_crossed[cell] += step * fastest / mass
            here = locate(tree, trial)
            time -= step
            if here < 0:
                break
            for axis in range(3):
                point[axis] = trial[axis]
            if time <= 0:
                break


@loop
def _locate_all(tree: Tree, origins: Origins) -> None:
    for cell in range(len(origins.cell)):
        origins.cell[cell] = locate(tree, origins.position[cell])


def trace_back(mesh: Mesh, flows: Sequence[Flow], earlier: Mesh) -> Origins:
    """Follow the gas at the centres of the cells back through the ``flows``."""
    centres = np.ldexp(mesh.index + 0.5, -mesh.level[:, None])
    origins = Origins(centres, np.empty(len(mesh), np.int32), np.zeros(len(mesh), np.float32))
    for flow in reversed(flows):
        through = np.zeros((len(mesh), 3))
        _sum_throughput(mesh.faces, flow.mass_flux, through)
        through *= flow.unit
        work = functools.partial(_trace_back, mesh.tree, through, (flow.first, flow.last))
        parallel_for(functools.partial(work, origins=origins), len(mesh), 1 << 15)
    _locate_all(earlier.tree, origins)
    return origins
