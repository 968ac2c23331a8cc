"""Solving  sum over faces of w (phi_cell - phi_neighbour) = r  on the leaf cells.

Conjugate gradients, preconditioned by the sum of one Jacobi step on every level of the mesh's
tree and an exact solve on groups of blocks. No level needs its neighbours' values, so the
iterations are the same however the blocks are spread over processes.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from yt_cosmocr.kernels import kernel, loop, spread, uint
from yt_cosmocr.mesh.faces import Faces
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.mesh.share import Share
from yt_cosmocr.mesh.tree import BLOCK_LEVELS, EMPTY

# The root mean square of the mass that is left unexplained, relative to each cell's own.
TOLERANCE = 3e-5
MAX_ITERATIONS = 2000
MAX_COARSE = 4096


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


@loop
def _apply(
    first: np.ndarray,
    neighbour: np.ndarray,
    weight: np.ndarray,
    diagonal: np.ndarray,
    cells: np.ndarray,
    phi: np.ndarray,
    result: np.ndarray,
) -> float:
    """Multiply by the matrix, whose off-diagonal part is in CSR form. Returns phi . result."""
    product = 0.0
    for cell in cells:
        total, entry = diagonal[cell] * phi[cell], first[cell]
        while entry < first[cell + uint(1)]:
            total -= weight[entry] * phi[neighbour[entry]]
            entry += uint(1)
        result[cell] = total
        product += phi[cell] * total
    return product


@loop
def _step_and_gather(
    cells: np.ndarray,
    parent: np.ndarray,
    scale: np.ndarray,
    length: float,
    direction: np.ndarray,
    image: np.ndarray,
    phi: np.ndarray,
    residual: np.ndarray,
) -> float:
    """Step along ``direction``, sum the residual up the tree, and return its squared error."""
    leaves, error = len(phi), 0.0
    for node in range(leaves, len(parent)):
        residual[node] = 0.0
    for cell in cells:
        phi[cell] += length * direction[cell]
        residual[cell] -= length * image[cell]
        residual[uint(parent[cell])] += residual[cell]
        error += (residual[cell] * scale[cell]) ** 2
    for node in range(len(parent) - 1, leaves - 1, -1):  # a node comes after its parent
        if parent[node] >= 0:
            residual[parent[node]] += residual[node]
    return error


@loop
def _scatter(
    cells: np.ndarray,
    leaves: int,
    parent: np.ndarray,
    inverse: np.ndarray,
    residual: np.ndarray,
    guess: np.ndarray,
) -> float:
    """Add each level's Jacobi step to the blocks' ``guess``. Returns guess . residual."""
    product = 0.0
    for node in range(leaves, len(parent)):
        above = guess[parent[node]] if parent[node] >= 0 else guess[node]
        guess[node] = above + inverse[node] * residual[node]
    for cell in cells:
        guess[cell] = guess[uint(parent[cell])] + inverse[cell] * residual[cell]
        product += guess[cell] * residual[cell]
    return product


class _Coarse:
    """The equation summed over groups of blocks, which every process solves whole."""

    def __init__(self, mesh: Mesh, share: Share, weight: np.ndarray) -> None:
        blocks, bits = mesh.tree.blocks, 0
        while np.prod(((np.array(blocks.shape) - 1) >> bits) + 1) > MAX_COARSE:
            bits += 1
        shape = ((np.array(blocks.shape) - 1) >> bits) + 1
        self.share, self.size = share, int(np.prod(shape))
        held = np.nonzero(blocks != EMPTY)
        self.nodes = len(mesh) - 2 - blocks[held]
        self.groups = np.ravel_multi_index(tuple(index >> bits for index in held), shape)

        shifts = (mesh.level + np.int32(BLOCK_LEVELS + bits))[:, None]
        group = np.ravel_multi_index(tuple((mesh.index >> shifts).T), shape)
        low, high = np.ascontiguousarray(mesh.faces.cells.T)
        inner, group = np.minimum(low, high) >= 0, group.astype(np.int16)
        between = np.flatnonzero(inner & (group[low] != group[high]) & share.mine[low])
        # A group has one neighbour on its high side along each axis, and then the rim.
        links = group[low[between]].astype(np.int64) * 4 + mesh.faces.axis[between]
        sums = np.bincount(links, weight[between], 4 * self.size)
        rim = np.flatnonzero(~inner)
        cells = np.maximum(low[rim], high[rim])
        sums[3::4] = np.bincount(group[cells], weight[rim] * share.mine[cells], self.size)
        sums = share.total(sums).reshape(-1, 4)
        strength = sums[:, :3].ravel()
        here = np.arange(self.size).reshape(shape)
        above = np.stack([np.roll(here, -1, axis).ravel() for axis in range(3)], axis=1).ravel()
        matrix = sparse.coo_array((strength, (np.repeat(here, 3), above)), (self.size,) * 2)
        matrix = matrix + matrix.T
        diagonal = matrix.sum(axis=1) + sums[:, 3]
        # The slight excess fixes the constant in phi, which is otherwise free.
        diagonal = np.where(diagonal > 0, diagonal * (1 + 1e-7), 1e30)
        self.solver = splu((sparse.diags_array(diagonal) - matrix).tocsc(), "MMD_AT_PLUS_A")

    def solve(self, residual: np.ndarray, guess: np.ndarray) -> None:
        sums = self.share.total(np.bincount(self.groups, residual[self.nodes], self.size))
        guess[self.nodes] = 2 * self.solver.solve(sums)[self.groups]


def solve(
    mesh: Mesh, share: Share, weight: np.ndarray, source: np.ndarray, mass: np.ndarray
) -> np.ndarray:
    """Return phi (cells,), which is 0 beyond the rim, for a source that sums to 0."""
    faces, cells, leaves, sides = mesh.faces, share.owned.astype(np.uint32), len(mesh), 2 * mesh.dim
    phi, direction, image, scale = np.zeros(leaves), np.zeros(leaves), np.zeros(leaves), 1 / mass
    parent = _parents(mesh.tree.children, leaves)
    residual, guess, diagonal = np.zeros((3, len(parent)))
    residual[:leaves] = source
    _diagonals(faces, weight, mesh.level, parent, diagonal)
    inverse = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0)
    coarse, first = _Coarse(mesh, share, weight), faces.first[::sides].astype(np.uint64)
    matrix = (
        first,
        np.maximum(faces.neighbour, 0).view(np.uint32),
        weight[faces.face] * (faces.neighbour >= 0),
    )
    allowed = TOLERANCE**2 * share.total(np.array([len(cells)]))[0]

    def apply(start: int, stop: int) -> float:
        return _apply(*matrix, diagonal, cells[start:stop], direction, image)

    length, before = 0.0, np.inf
    for _ in range(MAX_ITERATIONS):
        error = _step_and_gather(cells, parent, scale, length, direction, image, phi, residual)
        if share.total(np.array([error]))[0] <= allowed:
            break
        coarse.solve(residual, guess)
        product = _scatter(cells, leaves, parent, inverse, residual, guess)
        product = share.total(np.array([product]))[0]
        direction *= product / before
        direction += guess[:leaves]
        share.refresh(direction, near=True)
        curvature = share.total(np.array([sum(spread(apply, len(cells), 1 << 17))]))[0]
        if not curvature > 0:
            break
        length, before = product / curvature, product
    share.refresh(phi)
    return phi
