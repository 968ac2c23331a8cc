"""Groups of eight sibling leaves with such a group on every side, which vector code takes whole.

Bit ``axis`` of a leaf's place in its group says on which side of the group it lies.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.kernels import formula, kernel, uint
from yt_cosmocr.mesh.faces import Faces


class Octs(NamedTuple):
    first: np.ndarray  # (groups, 7) the first leaf of the group on each side, and then its own
    rest: np.ndarray  # the other leaves


@formula
def _is_oct(faces: Faces, start: int, first: np.ndarray) -> bool:
    """Tell from the faces alone, and fill ``first`` (7,)."""
    entry, first[6] = faces.first[6 * start], start
    if faces.first[6 * start + 48] != entry + 48:
        return False
    for side in range(6):
        bit = 1 << (side >> 1)
        outer = bit * (side & 1)  # a leaf that looks out of the group on this side
        first[side] = faces.neighbour[entry + 6 * outer + side] - (outer ^ bit)
        for place in range(8):
            group = first[side] if place & bit == outer else start
            if group < 0 or faces.neighbour[uint(entry + 6 * place + side)] != group + (
                place ^ bit
            ):
                return False
    return True


@kernel
def find_octs(faces: Faces, dim: int, wanted: np.ndarray) -> Octs:
    """Sort the leaves that are ``wanted`` (cells,), which is the same within a block."""
    first, rest = np.empty((len(wanted) // 8 + 1, 7), np.int32), np.empty(len(wanted), np.int32)
    cell = groups = others = 0
    while cell < len(wanted):
        whole = dim == 3 and cell + 8 <= len(wanted) and wanted[cell] and wanted[cell + 7]
        if whole and _is_oct(faces, cell, first[groups]):
            cell, groups = cell + 8, groups + 1
        else:
            rest[others] = cell
            cell, others = cell + 1, others + wanted[cell]
    return Octs(first[:groups], rest[:others])
