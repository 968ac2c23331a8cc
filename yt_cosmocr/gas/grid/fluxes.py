"""The mass F that crosses each face between two snapshots.

Velocities interpolated in time give a first guess F0, which does not turn one snapshot's masses
into the next one's. It is corrected by the potential flow that does, as offline atmospheric
transport does with its winds (Bregman et al. 2003):

    F = F0 + w (phi_high - phi_low),    sum of F into a cell = m_later - m_earlier

The weight w is the face's area times the density, over the distance between the two cells, so the
correction is the one of least kinetic energy. Only the box's net gain or loss of mass is put down
to its boundary, or to gas that appears or vanishes.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from yt_cosmocr.fast.grid import solve_poisson
from yt_cosmocr.kernels import formula, loop, parallel_for, uint
from yt_cosmocr.mesh.faces import Faces
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.mesh.tree import Tree, size_of
from yt_cosmocr.parallel.subdomain import Subdomain

# A flux that is the same in both snapshots is still taken to be uncertain by this fraction.
STEADY_UNCERTAINTY = 0.05
# A flux through the boundary that changes by less than this fraction is steady, and not corrected.
STEADY_CHANGE = 0.01
# A flux of less than this fraction of a cell's mass is that of a wall.
WALL_FLUX = 1e-3


@dataclass(frozen=True)
class Flow:
    """Masses in g. Gas that appears does so first, and gas that vanishes does so last."""

    mass_flux: np.ndarray  # (faces,) float32, in ``unit``, from the low side to the high side
    unit: float
    first: np.ndarray  # (cells,) before any mass_flux
    last: np.ndarray  # (cells,) after all of it
    correction: float  # sum of |correction| over sum of |mass_flux|
    misplaced: float  # fraction of the mass that the uncorrected flow would have left misplaced


@formula
def _lesser(a: float, b: float) -> float:
    """One instruction, where ``min`` takes care of NaN in several."""
    return a if a < b else b


@formula
def _greater(a: float, b: float) -> float:
    return a if a > b else b


@formula
def _at_face(behind: float, own: float, ahead: float) -> float:
    """Return a cell's value on its face towards ``ahead``, by the monotonised central slope."""
    back, front = own - behind, ahead - own
    least, most = _lesser(_greater(back, front), 0.0), _greater(_lesser(back, front), 0.0)
    return own + _lesser(_greater(0.25 * (back + front), least), most)


@formula
def _flux(density: np.ndarray, speed: np.ndarray, cells: tuple[int, ...], axis: int) -> float:
    """Return the flux through the middle face of four cells in a row."""
    below, low, high, above = cells
    rising = _at_face(speed[below, axis], speed[low, axis], speed[high, axis])
    falling = _at_face(speed[above, axis], speed[high, axis], speed[low, axis])
    flux = _greater(rising, 0.0) * _at_face(density[below], density[low], density[high])
    return flux + _lesser(falling, 0.0) * _at_face(density[above], density[high], density[low])


@loop
def _first_guess(
    tree: Tree,
    faces: Faces,
    density: tuple[np.ndarray, np.ndarray],
    velocity: tuple[np.ndarray, np.ndarray],
    drifts: np.ndarray,
    aspect: np.ndarray,
    mass_flux: np.ndarray,
    uncertainty: np.ndarray,
    weight: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Fill ``mass_flux``, how far it may be off, and how readily it is corrected.

    The densities, in root cells, and the velocities are for both snapshots.
    Gas crosses a face from each side at that side's speed, as in an upwind hydro code.
    That leaves half as much to correct as averaging the two cells' momenta does.
    """
    sides = 2 * tree.dim
    for face in range(uint(start), uint(stop)):
        axis, one, other = uint(faces.axis[face]), faces.cells[face, 0], faces.cells[face, 1]
        low, high = uint(one if one >= 0 else other), uint(other if other >= 0 else one)
        before = faces.neighbour[uint(faces.first[low * uint(sides) + axis + axis])]
        after = faces.neighbour[uint(faces.first[high * uint(sides) + axis + axis + uint(1)])]
        below, above = (uint(before) if before >= 0 else low), (uint(after) if after >= 0 else high)
        stencil = below, low, high, above
        early = drifts[0, axis] * _flux(density[0], velocity[0], stencil, axis)
        late = drifts[1, axis] * _flux(density[1], velocity[1], stencil, axis)
        low_size, high_size = size_of(tree, low), size_of(tree, high)
        edge = min(low_size, high_size)
        area = (edge if tree.dim > 1 else 1.0) * (edge if tree.dim > 2 else 1.0)
        mass_flux[face] = area * (early + late)
        uncertainty[face] = area * (abs(early - late) + STEADY_UNCERTAINTY * abs(early + late))
        mean = np.sqrt((density[0][low] + density[0][high]) * (density[1][low] + density[1][high]))
        own = area * aspect[axis] * mean / (low_size + high_size)
        if min(one, other) < 0:  # a wall, or a steady stream, is left as it is
            changing = abs(early - late) / (abs(early) + abs(late) + WALL_FLUX * mean * low_size)
            own *= changing if changing > STEADY_CHANGE else 0.0
        weight[face] = own


@loop
def _sum_by_cell(faces: Faces, values: np.ndarray, sign: float, padded: np.ndarray) -> None:
    """The two entries before the cells' take what goes beyond the boundary."""
    for face in range(len(values)):
        padded[uint(faces.cells[face, 0] + 2)] += sign * values[face]
        padded[uint(faces.cells[face, 1] + 2)] += values[face]


def _gathered(mesh: Mesh, values: np.ndarray, sign: float = -1.0) -> np.ndarray:
    """Return what each cell gains from ``values`` on its faces; with sign = 1, their sum."""
    padded = np.zeros(len(mesh) + 2)
    _sum_by_cell(mesh.faces, values, sign, padded)
    return padded[2:]


@loop
def _correct(
    faces: Faces, weight: np.ndarray, phi: np.ndarray, mine: np.ndarray, mass_flux: np.ndarray
) -> tuple[float, float]:
    """Add the potential flow. Returns the sums, over cells' faces, of its size and the result's."""
    corrected, moved = 0.0, 0.0
    for face in range(len(weight)):
        rise, count = 0.0, 0
        for end in range(2):
            cell = faces.cells[face, end]
            if cell >= 0:
                rise, count = rise + (2 * end - 1) * phi[uint(cell)], count + mine[uint(cell)]
        mass_flux[face] += weight[face] * rise
        corrected += count * abs(weight[face] * rise)
        moved += count * abs(mass_flux[face])
    return corrected, moved


def _explain_imbalance(
    mesh: Mesh,
    subdomain: Subdomain,
    mass_flux: np.ndarray,
    uncertainty: np.ndarray,
    change: np.ndarray,
    mass: np.ndarray,
) -> np.ndarray:
    """Change the boundary's flux within its uncertainty, and return the gas that must appear."""
    cells, mine = subdomain.owned, subdomain.mine
    low, high = mesh.faces.cells.T
    boundary = np.flatnonzero(mesh.faces.cells < 0) >> 1
    own_boundary = boundary[mine[np.maximum(low[boundary], high[boundary])]]
    missing = change - _gathered(mesh, mass_flux)
    imbalance, leeway = subdomain.total(
        np.array([missing[cells].sum(), uncertainty[own_boundary].sum(dtype=float)])
    )
    through_boundary = np.clip(imbalance, -leeway, leeway)
    if through_boundary:
        mass_flux[boundary] += (
            np.where(low[boundary] < 0, 1.0, -1.0)
            * uncertainty[boundary]
            * (through_boundary / leeway)
        )
        missing = change - _gathered(mesh, mass_flux)
    rest = imbalance - through_boundary
    # The rest goes to cells whose change no error in the fluxes could explain, then to all.
    excess = np.maximum(np.sign(rest) * missing - _gathered(mesh, uncertainty, 1.0), 0)
    local, everywhere = subdomain.total(np.array([excess[cells].sum(), mass[cells].sum()]))
    placed = np.clip(rest, -local, local)
    return excess * (placed / local if placed else 0.0) + mass * ((rest - placed) / everywhere)


def mass_flow(
    mesh: Mesh,
    subdomain: Subdomain,
    mass: tuple[np.ndarray, np.ndarray],
    velocities: Sequence[np.ndarray],
    drifts: np.ndarray | None = None,
) -> Flow:
    """Return the flow from one set of (cells,) masses to the next.

    A snapshot's (cells, 3) velocity times its row of ``drifts`` (2, 3), by default 1, is its part
    of the way that gas moves, in root cells.
    """
    unit = subdomain.total(
        np.array([mass[1][subdomain.owned].sum(), mesh.volume[subdomain.owned].sum()])
    )
    unit, drifts = unit[0] / unit[1], np.ones((2, 3)) if drifts is None else drifts
    start, end = mass[0] / unit, mass[1] / unit
    mass_flux, uncertainty = (
        np.empty(len(mesh.faces.axis)),
        np.empty(len(mesh.faces.axis), np.float32),
    )
    weight, aspect = np.empty_like(uncertainty), (mesh.tree.root_size[0] / mesh.tree.root_size) ** 2
    gas = (
        mesh.tree,
        mesh.faces,
        (start / mesh.volume, end / mesh.volume),
        tuple(velocities),
        drifts,
        aspect,
    )
    parallel_for(
        functools.partial(_first_guess, *gas, mass_flux, uncertainty, weight), len(weight), 1 << 17
    )
    del gas
    least = np.minimum(start, end)
    missing = -_explain_imbalance(mesh, subdomain, mass_flux, uncertainty, end - start, least)
    missing += end - start - _gathered(mesh, mass_flux)
    scale, misplaced = (1 / least).astype(np.float32), np.abs(missing) @ subdomain.mine
    del uncertainty, least, start, end
    phi = solve_poisson(mesh, subdomain, weight, missing, scale)
    moved = _correct(mesh.faces, weight, phi, subdomain.mine, mass_flux)
    del phi, weight, missing

    # Whatever the solver leaves over also counts as gas that appears or vanishes.
    rounded = mass_flux.astype(np.float32)
    mass_flux[:] = rounded
    gain, end = _gathered(mesh, mass_flux), mass[1] / unit
    first = np.maximum(mass[0] / unit, end - gain)
    sums = subdomain.total(np.array([*moved, misplaced, end @ subdomain.mine]))
    last = first + gain
    for values in (first, last):
        values *= unit
        subdomain.exchange_halo(values)
    correction, misplaced = sums[0] / max(sums[1], 1e-300), sums[2] / sums[3] / 2
    return Flow(rounded, float(unit), first, last, correction, misplaced)
