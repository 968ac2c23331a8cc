"""The leaf cells on which a snapshot and its cosmic rays live."""

from functools import cached_property

import numpy as np
from scipy import sparse

from yt_cosmocr.errors import SnapshotError
from yt_cosmocr.mesh import tree as trees
from yt_cosmocr.mesh.domain import Domain
from yt_cosmocr.mesh.faces import Faces, build_faces


class Mesh:
    """Cells of any levels, which need not fill the box."""

    def __init__(self, domain: Domain, tree: trees.Tree) -> None:
        self.domain, self.tree = domain, tree
        self.level, self.index, self.dim = tree.level, tree.index, tree.dim

    @classmethod
    def from_cells(
        cls, domain: Domain, level: np.ndarray, index: np.ndarray
    ) -> tuple["Mesh", np.ndarray]:
        """Return the mesh of cells given in any order, and the leaf that each became.

        ``level`` is (cells,) and ``index`` (cells, 3). A cell may be given more than once.
        """
        level = np.ascontiguousarray(level, np.int8)
        index = np.ascontiguousarray(index, np.int32)
        shape = np.array(domain.shape, np.int64)
        leaf = np.empty(len(level), np.int32)
        capacity, nodes = len(level) // 6 + 64, -1
        while nodes == -1:
            blocks = np.full(((shape - 1) >> trees.BLOCK_LEVELS) + 1, trees.EMPTY, np.int32)
            children = np.full((capacity, 8), trees.EMPTY, np.int32)
            nodes = trees.insert(blocks, children, level, index, leaf)
            capacity *= 4
        if nodes < 0:
            raise SnapshotError("its leaf cells overlap, so its grids are not properly nested")
        children, span = children[:nodes].copy(), np.empty((nodes, 2), np.int32)
        order, number = np.empty_like(leaf), np.empty_like(leaf)
        order = order[: trees.renumber(blocks, children, span, order)]
        number[order] = np.arange(len(order), dtype=np.int32)
        tree = trees.Tree(
            blocks,
            children,
            span,
            level[order],
            index[order],
            shape,
            np.array(domain.periodic, bool),
            domain.root_size,
            domain.dim,
            int(level.max(initial=0)),
        )
        return cls(domain, tree), number[leaf]

    def leaves_of(self, level: np.ndarray, index: np.ndarray) -> np.ndarray | None:
        """Return the leaf that each given cell is, or None unless they are all the leaves, once."""
        leaf = np.empty(len(level), np.int32)
        if len(level) != len(self):
            return None
        given = np.ascontiguousarray(level, np.int8), np.ascontiguousarray(index, np.int32)
        return leaf if trees.identify(self.tree, *given, np.zeros(len(self), bool), leaf) else None

    def __len__(self) -> int:
        return len(self.level)

    def same_cells(self, other: "Mesh") -> bool:
        return self is other or (
            np.array_equal(self.level, other.level) and np.array_equal(self.index, other.index)
        )

    @cached_property
    def faces(self) -> Faces:
        return build_faces(self.tree)

    @cached_property
    def volume(self) -> np.ndarray:
        """Return (cells,) volumes in root cells."""
        return np.ldexp(1.0, -self.dim * self.level.astype(np.int32))

    def overlaps(self, level: np.ndarray, index: np.ndarray) -> sparse.csr_array:
        """Return the fraction of each given cell's volume that each leaf fills, (cells, leaves)."""
        level = np.ascontiguousarray(level, np.int8)
        ranges = np.empty((len(level), 2), np.int64)
        trees.overlap(self.tree, level, np.ascontiguousarray(index, np.int32), ranges)
        counts = ranges[:, 1] - ranges[:, 0]
        first = np.concatenate([[0], np.cumsum(counts)])
        leaves = np.arange(first[-1]) + np.repeat(ranges[:, 0] - first[:-1], counts)
        finer = np.maximum(self.level[leaves].astype(np.int32) - np.repeat(level, counts), 0)
        fraction = np.ldexp(1.0, -self.dim * finer)
        return sparse.csr_array((fraction, leaves, first), shape=(len(level), len(self)))
