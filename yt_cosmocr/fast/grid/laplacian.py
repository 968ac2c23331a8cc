"""The product of a vector with the matrix  sum over faces of w (value - neighbour's value)."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from yt_cosmocr.fast.grid.octs import Octs, find_octs
from yt_cosmocr.fast.vectors.lanes import Doubles
from yt_cosmocr.fast.vectors.rows import load, store
from yt_cosmocr.kernels import formula, loop, parallel_for, uint, wide
from yt_cosmocr.mesh.faces import Faces
from yt_cosmocr.mesh.mesh import Mesh

# A vector comes after so many zeros, which are its values beyond the boundary.
MARGIN = 8


@intrinsic(prefer_literal=True)
def _across(typing: Any, own: Any, other: Any, side: Any) -> Any:
    """Return the value across a side from each leaf of an oct, with ``other`` on that side."""
    if not isinstance(side, types.IntegerLiteral):
        return None
    bit, high = 1 << side.literal_value // 2, side.literal_value % 2
    picks = [(place ^ bit) + 8 * (bool(place & bit) == high) for place in range(8)]
    mask = ir.Constant(ir.VectorType(ir.IntType(32), 8), picks)
    return own(own, other, side), lambda _, builder, __, values: builder.shuffle_vector(
        *values[:2], mask
    )


@loop
def _lay_out(faces: Faces, octs: Octs, weight: np.ndarray, by_side: np.ndarray) -> None:
    """Fill ``by_side`` (groups, 6, 8) with the weights of each leaf's faces."""
    for group in range(len(octs.first)):
        entry = faces.first[6 * octs.first[group, 6]]
        for place in range(8):
            for side in range(6):
                by_side[group, side, place] = weight[
                    uint(faces.face[uint(entry + 6 * place + side)])
                ]


@formula
def _beside(octs: Octs, padded: np.ndarray, group: int, side: int) -> Doubles:
    return load(padded, wide(octs.first[uint(group), side]) + MARGIN)


@loop
def _on_octs(
    octs: Octs,
    by_side: np.ndarray,
    padded: np.ndarray,
    result: np.ndarray,
    start: int,
    stop: int,
    sums: np.ndarray,
) -> None:
    product = load(sums, 0)
    for group in range(start, stop):
        own, at = _beside(octs, padded, group, 6), 48 * group
        total = load(by_side, at) * (own - _across(own, _beside(octs, padded, group, 0), 0))
        total += load(by_side, at + 8) * (own - _across(own, _beside(octs, padded, group, 1), 1))
        total += load(by_side, at + 16) * (own - _across(own, _beside(octs, padded, group, 2), 2))
        total += load(by_side, at + 24) * (own - _across(own, _beside(octs, padded, group, 3), 3))
        total += load(by_side, at + 32) * (own - _across(own, _beside(octs, padded, group, 4), 4))
        total += load(by_side, at + 40) * (own - _across(own, _beside(octs, padded, group, 5), 5))
        store(result, wide(octs.first[uint(group), 6]), total)
        product += own * total
    store(sums, 0, product)


@loop
def _on_cells(
    faces: Faces,
    sides: int,
    weight: np.ndarray,
    padded: np.ndarray,
    result: np.ndarray,
    cells: np.ndarray,
) -> float:
    product = 0.0
    for cell in cells:
        own, total = padded[uint(cell + MARGIN)], 0.0
        for entry in range(
            uint(faces.first[uint(cell * sides)]), uint(faces.first[uint((cell + 1) * sides)])
        ):
            other = padded[uint(faces.neighbour[entry] + MARGIN)]
            total += weight[uint(faces.face[entry])] * (own - other)
        result[uint(cell)] = total
        product += own * total
    return product


class Laplacian:
    """For (faces,) float32 weights, on the cells that are ``mine``."""

    def __init__(self, mesh: Mesh, mine: np.ndarray, weight: np.ndarray) -> None:
        self.faces, self.sides, self.weight = mesh.faces, 2 * mesh.dim, weight
        self.octs = find_octs(mesh.faces, mesh.dim, mine)
        self.by_side = np.empty((len(self.octs.first), 6, 8), np.float32)
        _lay_out(mesh.faces, self.octs, weight, self.by_side)

    def __call__(self, padded: np.ndarray, result: np.ndarray) -> float:
        """Write the product to ``result`` (cells,), and return that of the two vectors."""

        def on_octs(start: int, stop: int) -> float:
            sums = np.zeros(8)
            _on_octs(self.octs, self.by_side, padded, result, start, stop, sums)
            return sums.sum()

        def on_cells(start: int, stop: int) -> float:
            cells = self.octs.rest[start:stop]
            return _on_cells(self.faces, self.sides, self.weight, padded, result, cells)

        whole = parallel_for(on_octs, len(self.by_side), 1 << 16)
        return sum(whole) + sum(parallel_for(on_cells, len(self.octs.rest), 1 << 17))
