"""Integrals over a spectrum of a function that slides with each cell's magnetic field."""

import numpy as np

from yt_cosmocr.kernels import kernel, spread
from yt_cosmocr.spectrum.characteristics import RateTerms, new_clock, set_clock
from yt_cosmocr.spectrum.fit import expm1, fit, gauss_rule, new_shape
from yt_cosmocr.spectrum.grid import GridArrays, MomentumGrid
from yt_cosmocr.spectrum.warp import MAX_SAMPLES, aged_by, mean_age, warped_index

PIECE = 0.08


@kernel
def _slide_rows(
    grid: GridArrays,
    terms: RateTerms,
    rows: np.ndarray,
    offset: np.ndarray,
    start: float,
    step: float,
    table: np.ndarray,
    result: np.ndarray,
) -> None:
    shape, clock, row = new_shape(grid), new_clock(grid), np.zeros(rows.shape[1])
    samples = np.zeros((3, MAX_SAMPLES))
    set_clock(grid, terms, np.ones(2), 0.0, 1.0, clock)
    for n in range(len(rows)):
        for i in range(len(row)):
            row[i] = rows[n, i]
        cut = fit(grid, row, shape)
        if cut == -np.inf or row[-3] == 0:
            continue
        age = mean_age(grid, clock, row[-1] / row[-3], cut)
        for i in range(len(shape.number)):
            if shape.number[i] == 0:
                continue
            low, width = grid.edges[i], shape.width[i]
            index = warped_index(grid, clock, shape, i, age, samples) if age > 0 else np.inf
            back = age if index < np.inf else 0.0
            index = index if index < np.inf else shape.tilt[i] / width
            index, pieces = index if abs(index) > 1e-9 else 1e-9, int(width / PIECE) + 1
            y, density, total, norm = aged_by(grid, clock, i, low, -back), 1.0, 0.0, 0.0
            for piece in range(pieces):
                span = aged_by(grid, clock, i, low + (piece + 1) * width / pieces, -back) - y
                number = density * expm1(index * span)
                near, far, share = gauss_rule(grid, index * span)
                for part, own in ((near, share), (far, 1 - share)):
                    square = np.exp(2 * aged_by(grid, clock, i, y + part * span, back))
                    position = (np.log1p(square) + offset[n] - start) / step
                    if position > 0:
                        j = min(int(position), len(table) - 2)
                        value = table[j] + (position - j) * (table[j + 1] - table[j])
                        total += number * own * np.exp(value)
                y, density, norm = y + span, density + number, norm + number
            result[n] += shape.number[i] * total / norm


def sliding_integral(
    grid: MomentumGrid, rows: np.ndarray, offset: np.ndarray, table: tuple[float, float, np.ndarray]
) -> np.ndarray:
    """Return the (n,) sums over electrons of F(ln gamma^2 + offset), with an offset for each row.

    ``table`` is the start and the step of an even grid, and ln F on it. F is 0 below the grid.
    Bins near a cut-off are warped as radiative losses, dp/dt ~ p^2, would have bent them.
    """
    arrays, rows, result = grid.arrays, np.ascontiguousarray(rows, np.float32), np.zeros(len(rows))
    rate = np.exp(arrays.nodes - arrays.nodes[-1])
    terms = RateTerms(rate[None], np.zeros(1, bool), 0 * rate)
    spread(
        lambda a, b: _slide_rows(arrays, terms, rows[a:b], offset[a:b], *table, result[a:b]),
        len(rows),
        1024,
    )
    return result
