"""The faces between leaf cells. Where levels meet, each fine face is listed by itself.

Side ``2 * axis`` of a cell is its low one along that axis, and ``2 * axis + 1`` its high one. A
side has one face, or several if the cells across it are finer. Those of side ``s`` of cell ``c``
are the entries ``first[n]`` to ``first[n + 1] - 1``, where ``n = 2 * dim * c + s``.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.kernels import formula, loop
from yt_cosmocr.mesh.tree import EMPTY, Tree, find

# What stands for the missing cell at a boundary of the mesh.
BOX_EDGE = -1
REGION_EDGE = -2
# A face is listed by its finer cell or, between equals, by the one on its low side.
_LISTED_BY_NEIGHBOUR = -3

# Faces and entries are numbered with 32 bits, since the transport's speed is set by the bytes that
# it reads. There are more entries than faces, cells or tree nodes, so this limit is the first met.
MAX_ENTRIES = np.iinfo(np.int32).max


class Faces(NamedTuple):
    """The list of faces, and the way from a cell to its faces and neighbours."""

    cells: np.ndarray  # (faces, 2) the cell on the low and on the high side
    axis: np.ndarray  # (faces,) int8
    first: np.ndarray  # (cells * sides + 1,) where each side's entries start in the next two
    face: np.ndarray  # (entries,)
    neighbour: np.ndarray  # (entries,) the cell across that face


@formula
def _across(tree: Tree, cell: int, axis: int, high: int) -> int:
    """Return the leaf across a side, the kind of boundary there, or _LISTED_BY_NEIGHBOUR."""
    level = np.int64(tree.level[cell])
    step = 2 * high - 1
    along = tree.index[cell, axis] + step
    cells_along = tree.shape[axis] << level
    if not 0 <= along < cells_along:
        if not tree.periodic[axis]:
            return BOX_EDGE
        along -= step * cells_along
    i = along if axis == 0 else np.int64(tree.index[cell, 0])
    j = along if axis == 1 else np.int64(tree.index[cell, 1])
    k = along if axis == 2 else np.int64(tree.index[cell, 2])
    link = find(tree, level, i, j, k)
    if link == EMPTY:
        return REGION_EDGE
    return link if link >= 0 and (high or tree.level[link] < level) else _LISTED_BY_NEIGHBOUR


@loop
def _list_faces(tree: Tree, cells: np.ndarray, axes: np.ndarray, counts: np.ndarray) -> int:
    """Fill ``cells`` and ``axes``, count each side's faces into ``counts``, return their number."""
    faces = 0
    sides = 2 * tree.dim
    for cell in range(len(tree.level)):
        for side in range(sides):
            axis = side >> 1
            high = side & 1
            other = _across(tree, cell, axis, high)
            if other == _LISTED_BY_NEIGHBOUR:
                continue
            cells[faces, 1 - high] = cell
            cells[faces, high] = other
            axes[faces] = axis
            faces += 1
            counts[cell * sides + side] += 1
            if other >= 0:
                counts[other * sides + (side ^ 1)] += 1
    return faces


@loop
def _sort_by_side(faces: Faces, cursor: np.ndarray, sides: int) -> None:
    """Fill the entries. ``cursor`` starts at each side's first entry, and ends past its last."""
    for face in range(len(faces.axis)):
        for end in range(2):
            cell = faces.cells[face, end]
            if cell >= 0:
                side = cell * sides + 2 * faces.axis[face] + 1 - end
                faces.face[cursor[side]] = face
                faces.neighbour[cursor[side]] = faces.cells[face, 1 - end]
                cursor[side] += 1


def check_entries(entries: float, cells: float) -> None:
    """Refuse a mesh whose face list, of this many entries in one process, cannot be numbered."""
    if entries > MAX_ENTRIES:
        raise SettingsError(
            f"{cells:.3g} cells are too many for one process, whose 32-bit list of faces can hold "
            f"about {cells * MAX_ENTRIES / entries:.3g}. Use more MPI processes, which may share "
            "a machine, or a lower max_level, or a region."
        )


def build_faces(tree: Tree) -> Faces:
    """Return the faces of a tree's leaves."""
    leaves = len(tree.level)
    sides = 2 * tree.dim
    all_sides = leaves * sides
    check_entries(all_sides, leaves)
    cells = np.empty((all_sides, 2), np.int32)
    axes = np.empty(all_sides, np.int8)
    # The counts go two places up. Their running sum then has each side's start one place up, as
    # its cursor, and a cursor ends at the next side's start, which is what belongs in its place.
    first = np.zeros(all_sides + 2, np.int32)
    count = _list_faces(tree, cells, axes, first[2:])
    entries = int(first.sum(dtype=np.int64))
    check_entries(entries, leaves)
    np.cumsum(first, out=first)
    faces = Faces(
        cells=cells[:count].copy(),
        axis=axes[:count].copy(),
        first=first[:-1],
        face=np.empty(entries, np.int32),
        neighbour=np.empty(entries, np.int32),
    )
    _sort_by_side(faces, first[1:], sides)
    return faces
