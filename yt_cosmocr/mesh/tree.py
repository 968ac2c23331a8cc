"""Finding cells: a table of equal blocks, each the root of a binary tree in every resolved axis.

A block is 8 root cells across. A cell is named by its level and its integer index on that level.
Leaves are numbered block by block, depth first, so that those inside any node are consecutive.
A link is a leaf's number, EMPTY, or ``-2 - node``. Parts of the box that are not followed, by this
process or at all, are EMPTY and cost nothing.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.kernels import formula, kernel, loop, uint, wide

BLOCK_LEVELS = 3
EMPTY = -1
_SIZES = 0.5 ** np.arange(64)


class Tree(NamedTuple):
    blocks: np.ndarray  # (bx, by, bz) links
    children: np.ndarray  # (nodes, 8) links
    span: np.ndarray  # (nodes, 2) first leaf inside a node, and one past its last
    level: np.ndarray  # (cells,) int8
    index: np.ndarray  # type: ignore[assignment]  # (cells, 3) int32
    shape: np.ndarray  # (3,) root cells
    periodic: np.ndarray  # (3,) bool
    root_size: np.ndarray  # (3,) comoving cm
    dim: int
    depth: int  # finest level


@formula
def _octant(i: int, j: int, k: int, bit: int) -> int:
    return ((i >> bit) & 1) | (((j >> bit) & 1) << 1) | (((k >> bit) & 1) << 2)


@kernel
def insert(
    blocks: np.ndarray, children: np.ndarray, level: np.ndarray, index: np.ndarray, leaf: np.ndarray
) -> int:
    """Link cells into an empty tree. ``leaf[c]`` becomes the first cell equal to ``c``.

    Returns the number of nodes, -1 if ``children`` is too short, or -2 if cells are nested.
    """
    nodes = 0
    for cell in range(len(level)):
        i, j, k = index[cell, 0], index[cell, 1], index[cell, 2]
        bits = level[cell] + BLOCK_LEVELS
        links, slot = blocks[i >> bits, j >> bits], k >> bits
        for bit in range(bits - 1, -1, -1):
            if links[slot] >= 0:
                return -2
            if links[slot] == EMPTY:
                if nodes == len(children):
                    return -1
                links[slot] = -2 - nodes
                nodes += 1
            links, slot = children[-2 - links[slot]], _octant(i, j, k, bit)
        if links[slot] < EMPTY:
            return -2
        if links[slot] == EMPTY:
            links[slot] = cell
        leaf[cell] = links[slot]
    return nodes


@kernel
def renumber(blocks: np.ndarray, children: np.ndarray, span: np.ndarray, order: np.ndarray) -> int:
    """Number the leaves depth first. ``order`` gets their old numbers. Returns their count."""
    leaves = 0
    nodes, octants = np.empty(64, np.int64), np.empty(64, np.int64)
    for link in blocks.ravel():
        if link == EMPTY:
            continue
        top, nodes[0], octants[0] = 0, -2 - link, 0
        span[nodes[0], 0] = leaves
        while top >= 0:
            node, octant = nodes[top], octants[top]
            if octant == 8:
                span[node, 1] = leaves
                top -= 1
                continue
            octants[top] += 1
            child = children[node, octant]
            if child >= 0:
                order[leaves], children[node, octant] = child, leaves
                leaves += 1
            elif child < EMPTY:
                top += 1
                nodes[top], octants[top] = -2 - child, 0
                span[nodes[top], 0] = leaves
    return leaves


@formula
def find(tree: Tree, level: int, i: int, j: int, k: int) -> int:
    """Return the link to a cell of the box, or to the coarser leaf that holds it."""
    bits = level + BLOCK_LEVELS
    link = wide(tree.blocks[i >> bits, j >> bits, k >> bits])
    while link < EMPTY and bits > 0:
        bits -= 1
        link = wide(tree.children[-2 - link, _octant(i, j, k, bits)])
    return link


@formula
def _index_at(tree: Tree, axis: int, position: float) -> int:
    if axis >= tree.dim:
        return 0
    cells = tree.shape[axis] << tree.depth
    index = int(np.floor(position * (1 << tree.depth)))
    if 0 <= index < cells:
        return index
    return index % cells if tree.periodic[axis] else -1


@formula
def locate(tree: Tree, point: np.ndarray) -> int:
    """Return the leaf at a (3,) position, or EMPTY."""
    i, j = _index_at(tree, 0, point[0]), _index_at(tree, 1, point[1])
    k = _index_at(tree, 2, point[2])
    if i < 0 or j < 0 or k < 0:
        return EMPTY
    return find(tree, wide(tree.depth), i, j, k)


@formula
def size_of(tree: Tree, cell: int) -> float:
    """Return a leaf's edge in root cells."""
    return _SIZES[uint(tree.level[uint(cell)])]


@formula
def centre_of(tree: Tree, cell: int, axis: int) -> float:
    return (tree.index[uint(cell), uint(axis)] + 0.5) * size_of(tree, cell)


@formula
def separation(tree: Tree, cell: int, other: int, axis: int) -> float:
    """Return the shortest offset of ``cell`` from ``other`` along an axis, in comoving cm."""
    offset = centre_of(tree, cell, axis) - centre_of(tree, other, axis)
    if tree.periodic[axis] and abs(offset) > 0.5 * tree.shape[axis]:
        offset -= np.copysign(tree.shape[axis], offset)
    return offset * tree.root_size[axis]


@loop
def identify(
    tree: Tree, level: np.ndarray, index: np.ndarray, seen: np.ndarray, leaf: np.ndarray
) -> bool:
    """Fill ``leaf``, and return whether each given cell is a leaf that no other one is."""
    for cell in range(len(level)):
        i, j, k = wide(index[cell, 0]), wide(index[cell, 1]), wide(index[cell, 2])
        link = find(tree, wide(level[cell]), i, j, k)
        if link < 0 or tree.level[link] != level[cell] or seen[link]:
            return False
        leaf[cell], seen[link] = link, True
    return True


@loop
def overlap(tree: Tree, level: np.ndarray, index: np.ndarray, leaves: np.ndarray) -> None:
    """Fill ``leaves`` (cells, 2) with the range of leaves that overlap each given cell."""
    for cell in range(len(level)):
        i, j, k = wide(index[cell, 0]), wide(index[cell, 1]), wide(index[cell, 2])
        link = find(tree, wide(level[cell]), i, j, k)
        if link < EMPTY:
            leaves[cell, 0], leaves[cell, 1] = tree.span[-2 - link, 0], tree.span[-2 - link, 1]
        elif link == EMPTY:
            leaves[cell, 0], leaves[cell, 1] = 0, 0
        else:
            leaves[cell, 0], leaves[cell, 1] = link, link + 1
