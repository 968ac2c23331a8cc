"""Carrying amounts per unit mass along a Flow, each face in as few steps as it needs.

All faces take the base number of steps, or that times a power of two: their rung. A face acts at
the middle of each of its steps, on both its cells at once, so steps of any length conserve.

    rung 0   -------0-------
    rung 1   ---1--- ---1---
    rung 2   -2- -2- -2- -2-
"""

from collections.abc import Iterator

import numpy as np

from yt_cosmocr.errors import SnapshotError
from yt_cosmocr.fast.grid.lines import Lines, find_lines, sweep_lines
from yt_cosmocr.fast.grid.sweep import Cargo, Sweep, put_back, sweep_cells
from yt_cosmocr.fast.vectors.rows import new_rows
from yt_cosmocr.gas.grid.fluxes import Flow
from yt_cosmocr.kernels import loop, parallel_for
from yt_cosmocr.mesh.faces import Faces
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.parallel.subdomain import Subdomain

# The share of a cell's mass that may leave it in one step.
COURANT = 0.95
MAX_STEPS = 2**20
# Faces that step together are more accurate, which is worth this much more work.
UNIFORM_WORK = 1.5


@loop
def _sum_outflow(faces: Faces, transfer: np.ndarray, outflow: np.ndarray) -> None:
    for face in range(len(transfer)):
        donor = faces.cells[face, 0 if transfer[face] > 0 else 1]
        if donor >= 0:
            outflow[donor] += abs(transfer[face])


def steps_needed(mesh: Mesh, share: Subdomain, flow: Flow) -> np.ndarray:
    """Return the (cells,) least number of steps in which no cell empties."""
    outflow = np.zeros(len(mesh))
    _sum_outflow(mesh.faces, flow.transfer, outflow)
    need = np.maximum(np.ceil(outflow / (COURANT * np.minimum(flow.first, flow.last))), 1)
    share.exchange_halo(need)
    return need


def _rungs(need: np.ndarray, base: int) -> np.ndarray:
    return np.frexp(np.ceil(need / base) - 1)[1].astype(np.int8)


def _base_steps(need: np.ndarray, most: int, share: Subdomain) -> int:
    """Return the most steps that all cells can take for little more work than the least."""
    counts = share.total(np.bincount(need[share.owned].astype(np.int64), minlength=most + 1))
    values = np.flatnonzero(counts)
    bases = np.unique(np.rint(np.geomspace(1, most, 64)).astype(np.int64))
    work = np.array([base * counts[values] @ 2.0 ** _rungs(values, base) for base in bases])
    return int(bases[work <= UNIFORM_WORK * work.min()].max())


@loop
def _face_rungs(faces: Faces, by_cell: np.ndarray, rungs: np.ndarray, taken: np.ndarray) -> None:
    """Give each face the higher rung of its cells, and set bit 3 rung + axis of their ``taken``."""
    for face in range(len(rungs)):
        low, high = faces.cells[face, 0], faces.cells[face, 1]
        low, high = (low if low >= 0 else high), (high if high >= 0 else low)
        rungs[face] = max(by_cell[low], by_cell[high])
        bit = 1 << (3 * rungs[face] + faces.axis[face])
        taken[low] |= bit
        taken[high] |= bit


def _schedule(rung: int, deepest: int) -> Iterator[int]:
    if rung < deepest:
        yield from _schedule(rung + 1, deepest)
    yield rung
    if rung < deepest:
        yield from _schedule(rung + 1, deepest)


def advect(
    mesh: Mesh,
    share: Subdomain,
    flow: Flow,
    rows: np.ndarray,
    occupied: np.ndarray,
    tracers: np.ndarray,
    parity: int,
) -> tuple[Cargo, np.ndarray]:
    """Return the moved rows and tracers, and the (columns,) amounts that came in by the rim.

    The inputs are float32, not negative, and are changed in place.
    ``parity`` picks the first order of the axes.
    """
    faces, need = mesh.faces, steps_needed(mesh, share, flow)
    most = share.largest(need[share.owned].max(initial=1))
    if most > MAX_STEPS:
        raise SnapshotError(
            f"gas passes through a cell {most:.3g} times over, and the limit is {MAX_STEPS} "
            "transport steps. Check the units, use closer snapshots, or lower max_level"
        )
    base = _base_steps(need, int(most), share)
    deepest = int(_rungs(np.array(most), base))
    rungs, taken = np.empty(len(faces.axis), np.int8), np.zeros(len(mesh), np.int64)
    _face_rungs(faces, _rungs(need, base), rungs, taken)
    plans, busy = {}, np.flatnonzero((taken >= 8) & share.mine)
    for rung in range(deepest + 1):
        for axis in range(mesh.dim):
            # On rung 0, leaving cells out would only break the lines.
            cells = busy[taken[busy] >> 3 * rung + axis & 1 != 0] if rung else share.owned
            part = 1 / (base << rung)
            sweep = Sweep(faces, mesh.level, 2 * mesh.dim, flow.transfer, rungs, rung, part, axis)
            plans[rung, axis] = sweep, find_lines(sweep, cells)
    del need, taken, busy, cells

    cargo = Cargo(rows, tracers, flow.first.copy(), occupied)
    spare = spare_for(cargo, max(len(lines.rest) for _, lines in plans.values()))
    entered, turns = np.zeros(rows.shape[1]), [parity] * (deepest + 1)
    for _ in range(base):
        for rung in _schedule(0, deepest):
            turns[rung] += 1
            for axis in range(mesh.dim)[:: 1 if turns[rung] % 2 else -1]:
                for values in cargo:
                    share.exchange_halo(values, near=True)
                entered += take_step(*plans[rung, axis], cargo, spare)
    return cargo, entered


def spare_for(cargo: Cargo, cells: int) -> Cargo:
    rows, tracers = (new_rows(cells, values.shape[1]) for values in cargo[:2])
    return Cargo(rows, tracers, np.zeros(cells), np.zeros(cells, bool))


def take_step(sweep: Sweep, lines: Lines, cargo: Cargo, spare: Cargo) -> np.ndarray:
    """Sweep in place, and return what came in by the rim. ``spare`` holds the lines' ``rest``."""

    def outer(start: int, stop: int) -> np.ndarray:
        entered = np.zeros(cargo.rows.shape[1])
        sweep_cells(sweep, lines.rest, start, stop, cargo, spare, entered)
        return entered

    count = len(lines.first) - 1
    entered = sum(parallel_for(outer, len(lines.rest), 2048), np.zeros(cargo.rows.shape[1]))
    chunk = max(count * (1 << 14) // max(len(lines.cells), 1), 1)
    parallel_for(
        lambda a, b: sweep_lines(lines, a, b, cargo, new_rows(5, cargo.rows.shape[1])), count, chunk
    )
    parallel_for(lambda a, b: put_back(lines.rest, a, b, spare, cargo), len(lines.rest), 4096)
    return entered
