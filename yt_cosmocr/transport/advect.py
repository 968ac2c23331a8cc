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
from yt_cosmocr.kernels import formula, spread
from yt_cosmocr.mesh.faces import Faces
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.mesh.share import Share
from yt_cosmocr.transport.fluxes import Flow
from yt_cosmocr.transport.sweep import Cargo, Sweep, copy_cells, sweep_cells

# The share of a cell's mass that may leave it in one step.
COURANT = 0.95
MAX_STEPS = 2**20
# Faces that step together are more accurate, which is worth this much more work.
UNIFORM_WORK = 1.5


@formula
def _sum_outflow(faces: Faces, transfer: np.ndarray, outflow: np.ndarray) -> None:
    for face in range(len(transfer)):
        donor = faces.cells[face, 0 if transfer[face] > 0 else 1]
        if donor >= 0:
            outflow[donor] += abs(transfer[face])


def steps_needed(mesh: Mesh, share: Share, flow: Flow) -> np.ndarray:
    """Return the (cells,) least number of steps in which no cell empties."""
    outflow = np.zeros(len(mesh))
    _sum_outflow(mesh.faces, flow.transfer, outflow)
    need = np.maximum(np.ceil(outflow / (COURANT * np.minimum(flow.first, flow.last))), 1)
    share.refresh(need)
    return need


def _rungs(need: np.ndarray, base: int) -> np.ndarray:
    return np.frexp(np.ceil(need / base) - 1)[1].astype(np.int8)


def _base_steps(need: np.ndarray, most: int, share: Share) -> int:
    """Return the most steps that all cells can take for little more work than the least."""
    counts = share.total(np.bincount(need[share.owned].astype(np.int64), minlength=most + 1))
    values = np.flatnonzero(counts)
    bases = np.unique(np.rint(np.geomspace(1, most, 64)).astype(np.int64))
    work = np.array([base * counts[values] @ 2.0 ** _rungs(values, base) for base in bases])
    return int(bases[work <= UNIFORM_WORK * work.min()].max())


def _schedule(rung: int, deepest: int) -> Iterator[int]:
    if rung < deepest:
        yield from _schedule(rung + 1, deepest)
    yield rung
    if rung < deepest:
        yield from _schedule(rung + 1, deepest)


def advect(
    mesh: Mesh,
    share: Share,
    flow: Flow,
    rows: np.ndarray,
    occupied: np.ndarray,
    tracers: np.ndarray,
    parity: int,
) -> tuple[Cargo, np.ndarray]:
    """Return the moved rows and tracers, and the (columns,) amounts that came in by the rim.

    The inputs are float32, not negative, and are used up. ``parity`` picks the first axis order.
    """
    faces, need = mesh.faces, steps_needed(mesh, share, flow)
    most = share.largest(need[share.owned].max(initial=1))
    if most > MAX_STEPS:
        raise SnapshotError(
            f"gas passes through a cell {most:.3g} times over, and the limit is {MAX_STEPS} "
            "transport steps. Check the units, use closer snapshots, or lower max_level"
        )
    base = _base_steps(need, int(most), share)
    by_cell = _rungs(need, base)
    owner = np.repeat(np.arange(len(mesh), dtype=np.int32), np.diff(faces.first[:: 2 * mesh.dim]))
    rung = np.maximum(
        by_cell[owner], by_cell[np.where(faces.neighbour < 0, owner, faces.neighbour)]
    )
    transfer = np.ldexp(flow.transfer[faces.face] / base, -rung)
    sweep = Sweep(faces, mesh.level, 2 * mesh.dim, transfer, rung)
    deepest = int(_rungs(np.array(most), base))
    fast = np.flatnonzero(rung)
    fast = fast[share.mine[owner[fast]]]
    active = [share.owned]
    active += [
        np.unique(owner[fast[rung[fast] == r]]).astype(np.int64) for r in range(1, deepest + 1)
    ]
    del owner, fast

    old = Cargo(rows, tracers, flow.first.copy(), occupied)
    new = Cargo(*(np.zeros(values.shape, values.dtype) for values in old))
    entered, turns = np.zeros(rows.shape[1]), [parity] * (deepest + 1)
    for _ in range(base):
        for now in _schedule(0, deepest):
            cells = active[now]
            turns[now] += 1
            for axis in range(mesh.dim)[:: 1 if turns[now] % 2 else -1]:
                for values in old:
                    share.refresh(values, near=True)
                entered += _sweep(sweep, axis, now, cells, old, new)
                if now == 0:
                    old, new = new, old
                else:
                    copy_cells(cells, new, old)
    return old, entered


def _sweep(
    sweep: Sweep, axis: int, rung: int, cells: np.ndarray, old: Cargo, new: Cargo
) -> np.ndarray:
    def work(start: int, stop: int) -> np.ndarray:
        entered = np.zeros(old.rows.shape[1])
        sweep_cells(sweep, axis, rung, cells[start:stop], old, new, entered)
        return entered

    return sum(spread(work, len(cells), 1 << 14), np.zeros(old.rows.shape[1]))
