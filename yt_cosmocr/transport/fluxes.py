"""The mass that crosses each face between two snapshots.

Velocities interpolated in time do not turn one snapshot's density into the next. They are
corrected by the potential flow that does, as offline atmospheric transport does with its winds
(Bregman et al. 2003). Only the box's net gain or loss of mass is put down to its rim, or to gas
that appears or vanishes.
"""

import functools
from dataclasses import dataclass

import numpy as np

from yt_cosmocr.kernels import formula, loop, spread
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
def _at_face(behind: float, own: float, ahead: float) -> float:
    """Return a cell's value on its face towards ``ahead``, by the monotonised central slope."""
    back, front = own - behind, ahead - own
    least, most = min(max(back, front), 0.0), max(min(back, front), 0.0)
    return own + min(max(0.25 * (back + front), least), most)


@loop
def _first_guess(
    tree: Tree,
    faces: Faces,
    density: np.ndarray,
    shift: np.ndarray,
    transfer: np.ndarray,
    doubt: np.ndarray,
    weight: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Fill ``transfer``, how far it may be off, and how readily it is corrected.

    ``density`` (2, cells) and ``shift`` (2, cells, 3) are for both snapshots, with lengths in root
    cells. Gas crosses a face from each side at that side's speed, as in an upwind hydro code.
    That leaves half as much to correct as averaging the two cells' momenta does.
    """
    for face in range(start, stop):
        axis, low, high = faces.axis[face], faces.cells[face, 0], faces.cells[face, 1]
        inside = low >= 0 and high >= 0
        low, high = (low if low >= 0 else high), (high if high >= 0 else low)
        below = faces.neighbour[faces.first[2 * (low * tree.dim + axis)]]
        above = faces.neighbour[faces.first[2 * (high * tree.dim + axis) + 1]]
        below, above = (below if below >= 0 else low), (above if above >= 0 else high)
        early, late = 0.0, 0.0
        for time in range(2):
            held, speed = density[time], shift[time]
            rising = _at_face(speed[below, axis], speed[low, axis], speed[high, axis])
            falling = _at_face(speed[above, axis], speed[high, axis], speed[low, axis])
            flux = max(rising, 0.0) * _at_face(held[below], held[low], held[high])
            flux += min(falling, 0.0) * _at_face(held[above], held[high], held[low])
            early, late = late, flux
        low_size, high_size = size_of(tree, low), size_of(tree, high)
        area = min(low_size, high_size) ** (tree.dim - 1)
        transfer[face] = area * (early + late)
        doubt[face] = area * (abs(early - late) + 0.05 * abs(early + late))
        mean = np.sqrt((density[0, low] + density[0, high]) * (density[1, low] + density[1, high]))
        aspect = (tree.root_size[0] / tree.root_size[axis]) ** 2
        weight[face] = area * aspect * mean / (low_size + high_size)
        if not inside:  # a wall, or a steady stream, is left as it is
            changing = abs(early - late) / (abs(early) + abs(late) + 1e-3 * mean * low_size)
            weight[face] *= changing if changing > 0.01 else 0.0


@loop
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
    mesh: Mesh, share: Share, mass: tuple[np.ndarray, np.ndarray], shifts: np.ndarray
) -> Flow:
    """Return the flow from one set of (cells,) masses to the next.

    ``shifts`` (2, cells, 3) is each snapshot's share of the way that gas moves, in root cells.
    """
    unit = share.total(np.array([mass[1][share.owned].sum(), mesh.volume[share.owned].sum()]))
    unit = unit[0] / unit[1]
    start, end = mass[0] / unit, mass[1] / unit
    transfer, doubt, weight = (np.empty(len(mesh.faces.axis)) for _ in range(3))
    gas = mesh.tree, mesh.faces, np.stack([start, end]) / mesh.volume, shifts
    spread(functools.partial(_first_guess, *gas, transfer, doubt, weight), len(weight), 1 << 17)
    del gas
    least = np.minimum(start, end)
    appears = _explain_imbalance(mesh, share, transfer, doubt, end - start, least)
    missing = end - start - appears - _gathered(mesh, transfer)
    phi = poisson.solve(mesh, share, weight, missing, least)
    low, high = mesh.faces.cells.T
    phi = np.append(phi, [0, 0])  # beyond the rim, where cells are numbered -1 and -2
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
