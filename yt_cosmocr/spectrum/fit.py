"""From the moments of one cell's spectrum to its piecewise power law (piewi.eq), and back."""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.kernels import formula, kernel, uint
from yt_cosmocr.spectrum.grid import GridArrays
from yt_cosmocr.spectrum.tables import FILLS, GAUSS_ROWS, GAUSS_SCALE, MAX_TILT, MEANS, SERIES_STEPS

# Particles above a cut-off that number less than this share of what the bin below would lead
# one to expect are a trace of younger gas, and leave the cut-off where it is.
TRACE = 0.02
# A cut-off is raised if a bin's mean energy would lie higher than this in its occupied range.
MAX_PILE_UP = 0.95


class Shape(NamedTuple):
    """One spectrum. Each array is (B,); tables.py explains tilt, fill and root."""

    number: np.ndarray
    energy: np.ndarray
    width: np.ndarray  # occupied, from the bin's low edge
    tilt: np.ndarray
    root: np.ndarray


@kernel
def new_shape(grid: GridArrays) -> Shape:
    room = np.zeros((5, len(grid.edges) - 1))
    return Shape(room[0], room[1], room[2], room[3], room[4])


@formula
def energy_at(grid: GridArrays, x: float) -> float:
    """Return T / m c^2 at an x on the grid."""
    position = max((x - grid.edges[0]) * SERIES_STEPS, 0.0)
    step = int(position)
    part, row, series = position - step, uint(step), grid.series
    return series[row, 0] + part * (
        series[row, 1] + part * (series[row, 2] + part * series[row, 3])
    )


@formula
def expm1(z: float) -> float:
    """Return exp(z) - 1 to 1e-11, with no call to the library for the usual small z."""
    if abs(z) > 4:
        return np.expm1(z)
    u = z * (1 / 16)
    square = u * u
    tail = 1 / 720 + u * (1 / 5040) + square * (1 / 40320 + u * (1 / 362880))
    u += square * (1 / 2 + u * (1 / 6) + square * (1 / 24 + u * (1 / 120) + square * tail))
    for _ in range(4):
        u *= u + 2
    return u


@formula
def gauss_rule(grid: GridArrays, tilt: float) -> tuple[float, float, float]:
    """Return two positions in [0, 1] that stand for a power law, and the first one's weight."""
    position = (tilt / (GAUSS_SCALE + abs(tilt)) + 1) * (0.5 * (GAUSS_ROWS - 1))
    row = min(int(position), GAUSS_ROWS - 2)
    part, table, low, high = position - row, grid.gauss, uint(row), uint(row + 1)
    return (
        table[low, 0] + part * (table[high, 0] - table[low, 0]),
        table[low, 1] + part * (table[high, 1] - table[low, 1]),
        table[low, 2] + part * (table[high, 2] - table[low, 2]),
    )


@formula
def mean_energy(grid: GridArrays, start: float, width: float, tilt: float) -> float:
    """Return <T> for a power law from ``start`` to ``start + width``."""
    pieces = int(width / 0.75) + 1
    width, tilt = width / pieces, tilt / pieces
    first, second, weight = gauss_rule(grid, tilt)
    energy, number, share, ratio = 0.0, 0.0, 1.0, np.exp(tilt) if pieces > 1 else 1.0
    for piece in range(pieces):
        low = energy_at(grid, start + (piece + first) * width)
        high = energy_at(grid, start + (piece + second) * width)
        energy += share * (high + weight * (low - high))
        number += share
        share *= ratio
    return energy / number


@formula
def _continues(grid: GridArrays, shape: Shape, i: int) -> bool:
    if i + 1 == len(shape.number):
        return False
    expected = shape.number[i] * grid.edge_energy[i] / grid.edge_energy[i + 1]
    return shape.number[i + 1] > TRACE * expected


@formula
def _settle_cut_off(grid: GridArrays, shape: Shape, cut: float) -> tuple[int, float]:
    """Return the bin of the cut-off and its x, moved if the numbers contradict it."""
    i = len(shape.number) - 1
    while i > 0 and (cut <= grid.edges[i] or shape.number[i] == 0):
        i -= 1
    if _continues(grid, shape, i):
        if i > 0 and not _continues(grid, shape, i - 1):
            return i - 1, grid.edges[i]
        while _continues(grid, shape, i):
            i += 1
        return i, grid.edges[i + 1]
    return i, min(cut, grid.edges[i + 1])


@formula
def _tilt_from_mean(grid: GridArrays, i: int, fill: float, root: float) -> float:
    position = root * (MEANS - 1)
    k = min(int(position), MEANS - 2)
    row = min(int(fill * (FILLS - 1)), FILLS - 2)
    part, table = position - k, grid.tilt
    value = table[i, row + 1, k] + part * (table[i, row + 1, k + 1] - table[i, row + 1, k])
    if fill < 1:
        below = table[i, row, k] + part * (table[i, row, k + 1] - table[i, row, k])
        value = below + (fill * (FILLS - 1) - row) * (value - below)
    mean = root * root
    return min(max(value / max(mean * (1 - mean), 1e-12), -MAX_TILT), MAX_TILT)


@formula
def fit(grid: GridArrays, row: np.ndarray, shape: Shape) -> float:
    """Fill ``shape`` from a row, and return the x of the cut-off, or -inf if the row is empty."""
    bins, total = len(shape.number), 0.0
    for i in range(bins):
        lower, upper = np.float64(row[i]), np.float64(row[bins + i])
        shape.number[i] = lower + upper
        shape.energy[i] = lower * grid.edge_energy[i] + upper * grid.edge_energy[i + 1]
        total += lower + upper
    if total == 0:
        return -np.inf
    depth = row[2 * bins + 1] / np.float64(row[2 * bins]) if row[2 * bins] > 0 else 0.0
    cut_bin, cut = _settle_cut_off(grid, shape, grid.edges[bins] - depth)
    for i in range(bins):
        full = grid.edges[i + 1] - grid.edges[i]
        shape.width[i], shape.tilt[i], shape.root[i], fill = full, 0.0, 0.0, 1.0
        if shape.number[i] == 0:
            continue
        mean = row[bins + i] / shape.number[i]
        if i == cut_bin and cut < grid.edges[i + 1]:
            low, span = grid.edge_energy[i], grid.edge_energy[i + 1] - grid.edge_energy[i]
            reach = (energy_at(grid, cut) - low) / span
            needed = max(mean / MAX_PILE_UP, 1e-9)
            if reach < needed:
                reach = min(needed, 1.0)
                top = low + reach * span
                cut = 0.5 * np.log(top * (top + 2))
            mean /= reach
            fill = min((cut - grid.edges[i]) / full, 1.0)
            shape.width[i] = fill * full
        shape.root[i] = np.sqrt(min(mean, 1.0))
        shape.tilt[i] = _tilt_from_mean(grid, i, fill, shape.root[i])
    return cut


@formula
def write_row(
    grid: GridArrays,
    number: np.ndarray,
    energy: np.ndarray,
    cut: float,
    wear: float,
    row: np.ndarray,
) -> float:
    """Add (B,) moments with a cut-off at x = ``cut`` to a row.

    Returns the energy that had to be added to keep each mean inside its bin.
    """
    bins, total, wanted = len(number), 0.0, 0.0
    for i in range(bins):
        count, low = max(number[i], 0.0), grid.edge_energy[i]
        span = grid.edge_energy[i + 1] - low
        upper = min(max((energy[i] - count * low) / span, 0.0), count)
        row[i] += count - upper
        row[bins + i] += upper
        total += count * low + upper * span
        wanted += energy[i]
    row[2 * bins] += total
    row[2 * bins + 1] += total * max(grid.edges[bins] - max(cut, grid.edges[0]), 0.0)
    row[2 * bins + 2] += min(total * wear, 1e36)  # within single precision
    return total - wanted
