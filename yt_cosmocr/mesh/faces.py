"""The faces between leaf cells. Where levels meet, each fine face is listed by itself.

Side ``2 * axis`` of a cell is its low one along that axis, and ``2 * axis + 1`` its high one.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.kernels import formula, loop
from yt_cosmocr.mesh.tree import EMPTY, Tree, find

# What stands for the missing cell at the rim of the mesh.
BOX_EDGE = -1
REGION_EDGE = -2


class Faces(NamedTuple):
    cells: np.ndarray  # (faces, 2) the cell on the low and on the high side
    axis: np.ndarray  # (faces,) int8
    first: np.ndarray  # (cells * sides + 1,) where each side's entries start in the next two
    face: np.ndarray  # (entries,)
    neighbour: np.ndarray  # (entries,) the cell across that face


@formula
def _across(tree: Tree, cell: int, axis: int, high: int) -> int:
    """Return what lies across a side, or -3 if it is the other cell's turn to list the face."""
    level, step = np.int64(tree.level[cell]), 2 * high - 1
    along, count = tree.index[cell, axis] + step, tree.shape[axis] << level
    if not 0 <= along < count:
        if not tree.periodic[axis]:
            return BOX_EDGE
        along -= step * count
    i = along if axis == 0 else np.int64(tree.index[cell, 0])
    j = along if axis == 1 else np.int64(tree.index[cell, 1])
    k = along if axis == 2 else np.int64(tree.index[cell, 2])
    link = find(tree, level, i, j, k)
    if link == EMPTY:
        return REGION_EDGE
    return link if link >= 0 and (high or tree.level[link] < level) else -3


@loop
def _list_faces(tree: Tree, cells: np.ndarray, axes: np.ndarray, first: np.ndarray) -> int:
    """List the faces, and count those of side ``s`` into ``first[s + 2]``."""
    faces, sides = 0, 2 * tree.dim
    for cell in range(len(tree.level)):
        for side in range(sides):
            other = _across(tree, cell, side >> 1, side & 1)
            if other == -3:
                continue
            cells[faces, 1 - (side & 1)], cells[faces, side & 1] = cell, other
            axes[faces] = side >> 1
            faces += 1
            first[cell * sides + side + 2] += 1
            if other >= 0:
                first[other * sides + (side ^ 1) + 2] += 1
    return faces


@loop
def _sort_by_side(faces: Faces, cursor: np.ndarray, sides: int) -> None:
    for face in range(len(faces.axis)):
        for end in range(2):
            cell = faces.cells[face, end]
            if cell >= 0:
                side = cell * sides + 2 * faces.axis[face] + 1 - end
                faces.face[cursor[side]] = face
                faces.neighbour[cursor[side]] = faces.cells[face, 1 - end]
                cursor[side] += 1


def build_faces(tree: Tree) -> Faces:
    sides = 2 * tree.dim
    most = len(tree.level) * sides
    cells, axes = np.empty((most, 2), np.int32), np.empty(most, np.int8)
    first = np.zeros(most + 2, np.int32)
    count = _list_faces(tree, cells, axes, first)
    np.cumsum(first, out=first)
    face, neighbour = np.empty(first[-1], np.int32), np.empty(first[-1], np.int32)
    faces = Faces(cells[:count].copy(), axes[:count].copy(), first[:-1], face, neighbour)
    # Each side's cursor ends where the next side starts, which leaves ``first`` as it should be.
    _sort_by_side(faces, first[1:], sides)
    return faces
