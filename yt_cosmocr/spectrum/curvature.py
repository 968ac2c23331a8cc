"""The paper's number-only scheme: slopes from the numbers in neighbouring bins."""

import numpy as np

from yt_cosmocr.kernels import formula
from yt_cosmocr.spectrum.fit import Shape, mean_energy
from yt_cosmocr.spectrum.grid import GridArrays
from yt_cosmocr.spectrum.tables import MAX_TILT


@formula
def _centre(grid: GridArrays, shape: Shape, i: int) -> float:
    return grid.edges[i] + 0.5 * shape.width[i]


@formula
def _chord(grid: GridArrays, shape: Shape, i: int) -> float:
    """Return d ln(dn/dx) / dx between the centres of bins i and i + 1."""
    return (shape.root[i + 1] - shape.root[i]) / (
        _centre(grid, shape, i + 1) - _centre(grid, shape, i)
    )


@formula
def constant_curvature(
    grid: GridArrays, number: np.ndarray, cut: float, shape: Shape, energy: np.ndarray
) -> float:
    """Set ``energy`` (B,) to what ``number`` implies, and return the change in the total.

    A parabola in log-log through three bins gives the middle one its slope, and the outer one
    too at an end of the spectrum: q[i + 1] - q[i] = q[i] - q[i - 1]. A bin with no occupied
    neighbour keeps its energy. ``shape`` is scratch space.
    """
    bins, change = len(number), 0.0
    for i in range(bins):
        top = min(cut, grid.edges[i + 1]) if cut > grid.edges[i] else grid.edges[i + 1]
        shape.width[i], shape.tilt[i] = top - grid.edges[i], 0.0
    for _ in range(12):
        for i in range(bins):
            half = max(0.5 * abs(shape.tilt[i]), 1e-8)
            if number[i] > 0:  # ``root`` holds ln(dn/dx) at the centre
                shape.root[i] = np.log(number[i] / shape.width[i] * half / np.sinh(half))
        for i in range(bins):
            low = i - 1 if i > 0 and number[i - 1] > 0 else i
            high = i + 1 if i + 1 < bins and number[i + 1] > 0 else i
            if number[i] <= 0 or low == high:
                shape.tilt[i] = np.nan
                continue
            if low == i and high + 1 < bins and number[high + 1] > 0:
                high += 1
            elif high == i and low > 0 and number[low - 1] > 0:
                low -= 1
            index = _chord(grid, shape, low)
            if high - low == 2:
                span = _centre(grid, shape, high) - _centre(grid, shape, low)
                middle = _centre(grid, shape, low) + _centre(grid, shape, low + 1)
                bend = (_chord(grid, shape, low + 1) - index) / span
                index += bend * (2 * _centre(grid, shape, i) - middle)
            shape.tilt[i] = min(max(index * shape.width[i], -MAX_TILT), MAX_TILT)
    for i in range(bins):
        if not np.isnan(shape.tilt[i]):
            implied = number[i] * mean_energy(grid, grid.edges[i], shape.width[i], shape.tilt[i])
            change += implied - energy[i]
            energy[i] = implied
    return change
