"""The mass that crosses each face between two snapshots.

Velocities interpolated in time do not turn one snapshot's density into the next. They are
corrected by the potential flow that does, as offline atmospheric transport does with its winds
(Bregman et al. 2003). Only the box's net gain or loss of mass is put down to its rim, or to gas
that appears or vanishes.
"""

from dataclasses import dataclass

import numpy as np

from yt_cosmocr.kernels import formula
from yt_cosmocr.mesh.faces import Faces
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.mesh.share import Share
from yt_cosmocr.mesh.tree import Tree, size_of
from yt_cosmocr.transport import poisson


@dataclass
class Flow:
    """Masses in g. Gas that appears does so first, and gas that vanishes does so last."""

    transfer: np.ndarray  # (faces,) from the low side to the high side
    first: np.ndarray  # (cells,) before any transfer
    last: np.ndarray  # (cells,) after all of it
    correction: float  # sum of |correction| over sum of |transfer|
    misplaced: float  # share of the mass that the uncorrected flow would have left misplaced


@formula
def _first_guess(
    tree: Tree,
    faces: Faces,
    drift: np.ndarray,
    density: np.ndarray,
    transfer: np.ndarray,
    doubt: np.ndarray,
    weight: np.ndarray,
) -> None:
    """``drift`` (2, cells, 3) is each snapshot's share of the mass through a unit area.

    Lengths are in root cells. ``doubt`` is how far ``transfer`` may be off.
    """
    for face in range(len(transfer)):
        axis, low, high = faces.axis[face], faces.cells[face, 0], faces.cells[face, 1]
        inside = low >= 0 and high >= 0
        low, high = (low if low >= 0 else high), (high if high >= 0 else low)
        low_size, high_size = size_of(tree, low), size_of(tree, high)
        area, part = min(low_size, high_size) ** (tree.dim - 1), high_size / (low_size + high_size)
        early = part * drift[0, low, axis] + (1 - part) * drift[0, high, axis]
        late = part * drift[1, low, axis] + (1 - part) * drift[1, high, axis]
        transfer[face] = area * (early + late)
        doubt[face] = area * (abs(early - late) + 0.05 * abs(early + late))
        weight[face] = 0.0
        if inside:
            aspect = (tree.root_size[0] / tree.root_size[axis]) ** 2
            weight[face] = area * aspect * (density[low] + density[high]) / (low_size + high_size)


@formula
def _sum_by_cell(faces: Faces, values: np.ndarray, sign: float, total: np.ndarray) -> None:
    for face in range(len(values)):
        if faces.cells[face, 0] >= 0:
            total[faces.cells[face, 0]] += sign * values[face]
        if faces.cells[face, 1] >= 0:
            total[faces.cells[face, 1]] += values[face]


def _gathered(mesh: Mesh, values: np.ndarray, sign: float = -1.0) -> np.ndarray:
    """Return what each cell gains from ``values`` on its faces; with sign = 1, their sum."""
    total = np.zeros(len(mesh))
    _sum_by_cell(mesh.faces, values, sign, total)
    return total


def _explain_imbalance(
    mesh: Mesh,
    share: Share,
    transfer: np.ndarray,
    doubt: np.ndarray,
    change: np.ndarray,
    mass: np.ndarray,
) -> np.ndarray:
    """Change ``transfer`` at the rim, within its doubt, and return the gas that must appear."""
    cells, mine = share.owned, share.mine
    low, high = mesh.faces.cells.T
    rim = np.flatnonzero((low < 0) | (high < 0))
    own_rim = rim[mine[np.maximum(low[rim], high[rim])]]
    missing = change - _gathered(mesh, transfer)
    imbalance, room = share.total(np.array([missing[cells].sum(), doubt[own_rim].sum()]))
    through_rim = np.clip(imbalance, -room, room)
    if through_rim:
        transfer[rim] += np.where(low[rim] < 0, 1, -1) * doubt[rim] * (through_rim / room)
        missing = change - _gathered(mesh, transfer)
    rest = imbalance - through_rim
    # The rest goes to cells whose change no error in the fluxes could explain, then to all.
    excess = np.maximum(np.sign(rest) * missing - _gathered(mesh, doubt, 1.0), 0)
    local, everywhere = share.total(np.array([excess[cells].sum(), mass[cells].sum()]))
    placed = np.clip(rest, -local, local)
    return excess * (placed / local if placed else 0.0) + mass * ((rest - placed) / everywhere)


def mass_flow(
    mesh: Mesh, share: Share, mass: tuple[np.ndarray, np.ndarray], shifts: list[np.ndarray]
) -> Flow:
    """Return the flow from one set of (cells,) masses to the next.

    ``shifts`` holds each snapshot's (cells, 3) share of the distance that gas moves, in root cells.
    """
    unit = share.total(np.array([mass[1][share.owned].sum(), mesh.volume[share.owned].sum()]))
    unit = unit[0] / unit[1]
    start, end = mass[0] / unit, mass[1] / unit
    drift = np.empty((2, len(mesh), 3), np.float32)
    for side, held in enumerate((start, end)):
        np.multiply(shifts[side], (held / mesh.volume)[:, None], out=drift[side], casting="unsafe")
    transfer, doubt, weight = (np.empty(len(mesh.faces.axis)) for _ in range(3))
    density = np.sqrt(start * end) / mesh.volume
    _first_guess(mesh.tree, mesh.faces, drift, density, transfer, doubt, weight)
    del drift
    least = np.minimum(start, end)
    appears = _explain_imbalance(mesh, share, transfer, doubt, end - start, least)
    missing = end - start - appears - _gathered(mesh, transfer)
    phi = poisson.solve(mesh, share, weight, missing, least)
    low, high = mesh.faces.cells.T
    correction = np.multiply(weight, phi[high] - phi[low], out=doubt)
    transfer += correction

    # Whatever the solver leaves over also counts as gas that appears or vanishes.
    gain = _gathered(mesh, transfer)
    first = np.maximum(start, end - gain)
    moved = [_gathered(mesh, np.abs(values), 1.0) for values in (correction, transfer)]
    sums = share.total(np.array([v[share.owned].sum() for v in (*moved, np.abs(missing), end)]))
    last = first + gain
    for values in (first, last):
        values *= unit
        share.refresh(values)
    transfer *= unit
    return Flow(transfer, first, last, sums[0] / max(sums[1], 1e-300), sums[2] / sums[3] / 2)
