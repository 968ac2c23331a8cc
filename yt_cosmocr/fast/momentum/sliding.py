"""Integrals over a spectrum of a function that slides with each cell's magnetic field."""

import numpy as np

from yt_cosmocr.fast.momentum.characteristics import RateTerms, rate_terms, set_clock
from yt_cosmocr.fast.momentum.fit import fit, per_energy
from yt_cosmocr.fast.momentum.pieces import cut_into_points
from yt_cosmocr.fast.momentum.remap import new_workspace, workroom
from yt_cosmocr.fast.momentum.warp import set_warp
from yt_cosmocr.fast.vectors.batches import member, read_batch
from yt_cosmocr.fast.vectors.lanes import WIDTH, double, floor, single, where
from yt_cosmocr.fast.vectors.maths import clip, exp, log1p
from yt_cosmocr.fast.vectors.stack import doubles, pick, singles
from yt_cosmocr.kernels import loop, parallel_for, wide
from yt_cosmocr.momentum.grid import GridArrays, MomentumGrid

PIECE = 0.04


@loop
def _slide_rows(
    grid: GridArrays,
    terms: RateTerms,
    rows: np.ndarray,
    cells: np.ndarray,
    offset: np.ndarray,
    step: float,
    table: np.ndarray,
    room: np.ndarray,
    most: int,
    result: np.ndarray,
) -> None:
    work, row = new_workspace(grid, terms, room, most), singles(room, rows.shape[1])
    own, points = doubles(room, 1), work.points
    work.weights[0], work.weights[1] = 1, 0
    set_clock(grid, terms, work.weights, single(0), work.clock)
    for first in range(0, len(cells), WIDTH):
        read_batch(rows, cells, first, wide(0), rows.shape[1], row)
        for lane in range(WIDTH):
            own[0, lane] = offset[member(cells, first, lane)]
        cut = fit(grid, row, work.shape)
        set_warp(grid, work.clock, work.shape, cut, per_energy(grid, row, 2), work.warp)
        count, _ = cut_into_points(grid, work.shape, work.warp, cut, single(0), PIECE, points)
        total = double(0)
        for point in range(count):
            position = single((log1p(exp(2 * single(points.x[point]))) + own[0]) / step)
            j = clip(floor(position), 0.0, len(table) - 2.0)
            low = pick(table, j)
            root = exp(0.25 * (low + (position - j) * (pick(table, j + 1) - low)))
            square = double(root) * root  # F itself may be too small for single precision
            total += where(position > 0, square * square * points.number[point], 0)
        own[0] = total
        for lane in range(min(WIDTH, len(cells) - first)):
            result[member(cells, first, lane)] = own[0, lane]


def sliding_integral(
    grid: MomentumGrid, rows: np.ndarray, offset: np.ndarray, table: tuple[float, float, np.ndarray]
) -> np.ndarray:
    """Return the (n,) sums over electrons of F(ln gamma^2 + offset), with an offset for each row.

    ``table`` is the start and the step of an even grid, and ln F on it. F is 0 below the grid.
    Bins near a cut-off are warped as radiative losses, dp/dt ~ p^2, would have bent them.
    """
    arrays, rows, result = grid.arrays, np.ascontiguousarray(rows, np.float32), np.zeros(len(rows))
    rate, (start, step, values) = np.exp(arrays.nodes - arrays.nodes[-1]), table
    terms = rate_terms(rate[None], np.zeros(1, bool), 0 * rate)
    held, lookup = np.flatnonzero(rows[:, grid.total]), (offset - start, step, np.float32(values))

    def work(a: int, b: int) -> None:
        _slide_rows(arrays, terms, rows, held[a:b], *lookup, *workroom(arrays, 1, PIECE), result)

    parallel_for(work, len(held), 1024)
    return result
