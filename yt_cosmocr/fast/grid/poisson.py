"""Solving  sum over faces of w (phi_cell - phi_neighbour) = r  on the leaf cells.

Conjugate gradients, preconditioned by the sum of one Jacobi step on every level of the mesh's
tree and an exact solve on groups of blocks. No level needs its neighbours' values, so the
iterations are the same however the blocks are spread over processes.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from yt_cosmocr.fast.grid.laplacian import MARGIN, Laplacian
from yt_cosmocr.fast.vectors.lanes import across
from yt_cosmocr.fast.vectors.rows import STRIDE, load, store
from yt_cosmocr.kernels import kernel, loop, parallel_for, uint, wide
from yt_cosmocr.mesh.faces import Faces
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.mesh.tree import EMPTY
from yt_cosmocr.parallel.subdomain import Subdomain

# The root mean square of the mass that is left unexplained, relative to each cell's own.
# Results on different numbers of processes differ by about as much.
TOLERANCE = 1e-5
# Far more than any mesh has needed. What is left counts as gas that appears or vanishes.
MAX_ITERATIONS = 2000
# Groups of blocks in the exact solve, so that it stays cheaper than one iteration.
MAX_COARSE = 4096
_CHUNK = 1 << 15
_ZEROS = np.zeros(STRIDE)


@kernel
def _parents(children: np.ndarray, cells: int) -> np.ndarray:
    """Return the parent of each leaf, then of each node; nodes count on from the leaves."""
    parent = np.full(cells + len(children), -1, np.int32)
    for node in range(len(children)):
        for link in children[node]:
            if link != EMPTY:
                parent[link if link >= 0 else cells - 2 - link] = cells + node
    return parent


@loop
def _diagonals(
    faces: Faces, weight: np.ndarray, level: np.ndarray, parent: np.ndarray, diagonal: np.ndarray
) -> None:
    """Add each face's weight to every leaf and node of whose surface it is a part."""
    for face in range(len(weight)):
        one, other = faces.cells[face, 0], faces.cells[face, 1]
        if one < 0 or other < 0:
            one = max(one, other)
            while one >= 0:
                diagonal[one] += weight[face]
                one = parent[one]
            continue
        lead = level[one] - level[other]
        while one != other:
            if lead >= 0:
                diagonal[one] += weight[face]
                one, lead = parent[one], lead - 1
            else:
                diagonal[other] += weight[face]
                other, lead = parent[other], lead + 1


class Families(NamedTuple):
    """Runs of consecutive leaves that have one parent. Most are 8 long, and fill a vector."""

    first: np.ndarray  # (runs + 1,) leaf
    node: np.ndarray  # (runs,)


@loop
def _step_and_gather(
    families: Families,
    parent: np.ndarray,
    inverse: np.ndarray,
    scale: np.ndarray,
    length: float,
    image: np.ndarray,
    residual: np.ndarray,
) -> tuple[float, float]:
    """Step the residual, and sum it up the tree.

    Returns its squared error, and its product with the Jacobi steps of all levels.
    """
    leaves, error, product = len(image), 0.0, 0.0
    errors = products = load(_ZEROS, 0)
    residual[leaves:] = 0.0
    for run, node in enumerate(families.node):
        low, high, total = wide(families.first[run]), wide(families.first[run + 1]), 0.0
        if high - low == STRIDE:
            all_own = load(residual, low) - load(image, low) * length
            store(residual, low, all_own)
            scaled, total = all_own * load(scale, low), across(all_own)
            errors += scaled * scaled
            products += all_own * all_own * load(inverse, low)
        else:
            for cell in range(low, high):
                residual[cell] = own = residual[cell] - length * image[cell]
                error, product = (
                    error + (own * scale[cell]) ** 2,
                    product + own * own * inverse[cell],
                )
                total += own
        residual[uint(leaves + node)] += total
    for node in range(len(parent) - 1, leaves - 1, -1):  # a node comes after its parent
        product += residual[node] ** 2 * inverse[node]
        if parent[node] >= 0:
            residual[uint(parent[node])] += residual[node]
    return error + across(errors), product + across(products)


@loop
def _scatter(
    parent: np.ndarray, inverse: np.ndarray, residual: np.ndarray, guess: np.ndarray
) -> None:
    """Add the Jacobi steps of the levels above the leaves to the blocks' ``guess`` (nodes,)."""
    leaves = len(parent) - len(guess)
    for node in range(len(guess)):
        above = parent[leaves + node] - leaves if parent[leaves + node] >= 0 else node
        guess[node] = guess[above] + inverse[leaves + node] * residual[leaves + node]


@loop
def _turn(
    families: Families,
    inverse: np.ndarray,
    residual: np.ndarray,
    guess: np.ndarray,
    factors: tuple[float, float],
    direction: np.ndarray,
    phi: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Step phi by a length along ``direction``, and keep a fraction of that in the next one."""
    length, kept = factors
    for run in range(start, stop):
        low, high = wide(families.first[run]), wide(families.first[run + 1])
        above = guess[uint(families.node[run])]
        if high - low == STRIDE:
            old = load(direction, low)
            store(phi, low, load(phi, low) + old * length)
            store(direction, low, old * kept + (load(residual, low) * load(inverse, low) + above))
        else:
            for cell in range(low, high):
                phi[cell] += length * direction[cell]
                direction[cell] = kept * direction[cell] + (inverse[cell] * residual[cell] + above)


@loop
def _sum_between_groups(
    faces: Faces, weight: np.ndarray, group: np.ndarray, mine: np.ndarray, sums: np.ndarray
) -> None:
    """Fill ``sums`` (groups, 4): the weights to the next group on each axis, and the boundary."""
    for face in range(len(weight)):
        low, high = faces.cells[face, 0], faces.cells[face, 1]
        if low < 0 or high < 0:
            sums[group[max(low, high)], 3] += weight[face] * mine[max(low, high)]
        elif group[low] != group[high] and mine[low]:
            sums[group[low], faces.axis[face]] += weight[face]


class _Coarse:
    """The equation summed over groups of blocks, which every process solves whole."""

    def __init__(self, mesh: Mesh, subdomain: Subdomain, weight: np.ndarray) -> None:
        blocks, bits = mesh.tree.blocks, 0
        while np.prod(((np.array(blocks.shape) - 1) >> bits) + 1) > MAX_COARSE:
            bits += 1
        shape = ((np.array(blocks.shape) - 1) >> bits) + 1
        self.subdomain, self.size = subdomain, int(np.prod(shape))
        held = np.nonzero(blocks != EMPTY)
        self.nodes = -2 - blocks[held]
        self.groups = np.ravel_multi_index(tuple(index >> bits for index in held), shape)

        # Leaves are numbered block by block.
        counts = np.diff(mesh.tree.span[self.nodes], axis=1).ravel()
        group, sums = np.repeat(self.groups.astype(np.int16), counts), np.zeros((self.size, 4))
        _sum_between_groups(mesh.faces, weight, group, subdomain.mine, sums)
        sums = subdomain.total(sums)
        strength = sums[:, :3].ravel()
        here = np.arange(self.size).reshape(shape)
        above = np.stack([np.roll(here, -1, axis).ravel() for axis in range(3)], axis=1).ravel()
        matrix = sparse.coo_array((strength, (np.repeat(here, 3), above)), (self.size,) * 2)
        matrix = matrix + matrix.T
        diagonal = matrix.sum(axis=1) + sums[:, 3]
        # The slight excess fixes the constant in phi, which is otherwise free.
        diagonal = np.where(diagonal > 0, diagonal * (1 + 1e-7), 1e30)
        self.solver = splu((sparse.diags_array(diagonal) - matrix).tocsc(), "MMD_AT_PLUS_A")

    def solve(self, residual: np.ndarray, guess: np.ndarray) -> float:
        """Set the blocks' ``guess`` from ``residual``, both (nodes,), and return their product."""
        sums = self.subdomain.total(np.bincount(self.groups, residual[self.nodes], self.size))
        solution = 2 * self.solver.solve(sums)
        guess[self.nodes] = solution[self.groups]
        return solution @ sums


def solve(
    mesh: Mesh, subdomain: Subdomain, weight: np.ndarray, source: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """Return phi (cells,), 0 beyond the boundary, for a source that sums to 0 and is overwritten.

    ``scale`` (cells,) is one over the mass against which a cell's residual is measured.
    """
    faces, leaves, parent = mesh.faces, len(mesh), _parents(mesh.tree.children, len(mesh))
    residual = np.zeros(len(parent))
    _diagonals(faces, weight, mesh.level, parent, residual)
    inverse = np.divide(1, residual, out=np.zeros(len(parent), np.float32), where=residual > 1e-36)
    np.multiply(source, subdomain.mine, out=residual[:leaves])
    image = source
    image[:] = 0
    phi, padded = np.zeros(leaves), np.zeros(leaves + MARGIN)
    direction, guess = padded[MARGIN:], np.zeros(len(parent) - leaves)
    coarse, apply = _Coarse(mesh, subdomain, weight), Laplacian(mesh, subdomain.mine, weight)
    first = np.flatnonzero(np.diff(parent[:leaves], prepend=-1, append=-1)).astype(np.int32)
    families = Families(first, parent[first[:-1]] - leaves)
    allowed = TOLERANCE**2 * subdomain.total(np.array([len(subdomain.owned)]))[0]

    length, before = 0.0, np.inf
    for _ in range(MAX_ITERATIONS):
        sums = _step_and_gather(families, parent, inverse, scale, length, image, residual)
        error, product = subdomain.total(np.array(sums))
        if error <= allowed:
            break
        product += coarse.solve(residual[leaves:], guess)
        _scatter(parent, inverse, residual, guess)
        factors, length = (length, product / before), 0.0
        turn = partial(_turn, families, inverse, residual, guess, factors, direction, phi)
        parallel_for(turn, len(families.node), _CHUNK)
        subdomain.exchange_halo(direction, near=True)
        curvature = subdomain.total(np.array([apply(padded, image)]))[0]
        if not curvature > 0:
            break
        length, before = product / curvature, product
    phi += length * direction
    subdomain.exchange_halo(phi)
    return phi
