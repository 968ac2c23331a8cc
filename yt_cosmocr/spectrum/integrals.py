"""Slopes of stored spectra, and integrals of any function of momentum over them."""

from collections.abc import Callable

import numpy as np

from yt_cosmocr.kernels import formula, kernel, spread, uint
from yt_cosmocr.spectrum import tables
from yt_cosmocr.spectrum.fit import fit, new_shape
from yt_cosmocr.spectrum.grid import GridArrays, MomentumGrid


@kernel
def _fit_rows(grid: GridArrays, rows: np.ndarray, width: np.ndarray, tilt: np.ndarray) -> None:
    shape, row = new_shape(grid), np.zeros(rows.shape[1])
    for n in range(len(rows)):
        for i in range(len(row)):
            row[i] = rows[n, i]
        if fit(grid, row, shape) > -np.inf:
            for i in range(len(shape.number)):
                width[n, i], tilt[n, i] = shape.width[i], shape.tilt[i]


def power_laws(grid: MomentumGrid, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the (n, B) occupied widths and tilts of (n, columns) rows."""
    width = np.tile(np.diff(grid.edges), (len(rows), 1))
    tilt = np.zeros_like(width)
    arrays, rows = grid.arrays, np.ascontiguousarray(rows, np.float32)
    spread(lambda a, b: _fit_rows(arrays, rows[a:b], width[a:b], tilt[a:b]), len(rows))
    return width, tilt


def slopes(grid: MomentumGrid, rows: np.ndarray) -> np.ndarray:
    """Return (n, B) q = -d ln f / d ln p, and 0 in empty bins."""
    width, tilt = power_laws(grid, rows)
    return np.where(grid.numbers(rows) > 0, 3 - tilt / width, 0.0)


@formula
def _add_rows(
    table: np.ndarray, at: tuple[int, int, int], low: float, high: float, result: np.ndarray, n: int
) -> None:
    below, above, total = (
        table[at[0], at[1], at[2]],
        table[at[0], at[1], at[2] + uint(1)],
        result[n],
    )
    for out in range(len(total)):
        total[out] += low * below[out] + high * above[out]


@kernel
def _fold_rows(
    grid: GridArrays,
    table: np.ndarray,
    rows: np.ndarray,
    cells: np.ndarray,
    column: int,
    result: np.ndarray,
) -> None:
    shape = new_shape(grid)
    row = np.zeros(2 * len(shape.number) + 3)
    fills, means = table.shape[1] - 1, table.shape[2] - 1
    for n in range(len(cells)):
        for i in range(len(row)):
            row[i] = rows[cells[n], column + i]
        if fit(grid, row, shape) == -np.inf:
            continue
        for i in range(len(shape.number)):
            fill = shape.width[i] / (grid.edges[i + 1] - grid.edges[i]) * fills
            f, k = min(int(fill), fills - 1), min(int(shape.root[i] * means), means - 1)
            part = shape.root[i] * means - k
            for level, weight in ((f, f + 1 - fill), (f + 1, fill - f)):
                if weight > 1e-9 and shape.number[i] > 0:
                    amount = weight * shape.energy[i]
                    low, high = np.float32(amount * (1 - part)), np.float32(amount * part)
                    _add_rows(table, (i, uint(level), uint(k)), low, high, result, n)


class Integral:
    """The sum over a spectrum's particles of ``function``, tabulated by each bin's slope.

    ``function`` takes (points,) p / m c and returns (points, outputs). Its values should be of
    order one or not far below, since sums are taken in single precision.
    """

    def __init__(
        self, grid: MomentumGrid, function: Callable[[np.ndarray], np.ndarray], means: int = 65
    ) -> None:
        self.grid = grid
        tilts, widths = tables.tilts(grid.edges, means), tables.occupied_widths(grid.edges)
        # Gauss-Legendre points crowd at the ends, where a steep power law has its particles.
        nodes, weights = np.polynomial.legendre.leggauss(48)
        position, table = (nodes + 1) / 2, []
        for start, width, tilt in zip(grid.edges, widths, tilts[..., None], strict=False):
            momentum = np.exp(start + width[:, None] * position)
            share = weights * np.exp(tilt * (position - (tilt > 0)))
            values = function(momentum.ravel()).reshape(*momentum.shape, -1)
            # Per unit energy, a function that grows with momentum varies less with the slope.
            table.append(share @ values / (share @ tables.kinetic_energy(momentum)[..., None]))
        self.table = np.array(table, np.float32)

    def of_cells(self, rows: np.ndarray, cells: np.ndarray, column: int) -> np.ndarray:
        """Return (n, outputs) for the spectra that start at ``rows[cells, column]``."""
        result = np.zeros((len(cells), self.table.shape[-1]), np.float32)
        _fold_rows(self.grid.arrays, self.table, rows, cells, column, result)
        return result

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """Return (n, outputs) for (n, columns) rows."""
        rows = np.ascontiguousarray(rows, np.float32)
        parts = spread(lambda a, b: self.of_cells(rows, np.arange(a, b), 0), len(rows))
        return np.concatenate(parts or [np.zeros((0, self.table.shape[-1]))]).astype(float)


def at_momentum(grid: MomentumGrid, rows: np.ndarray, x: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the (n,) dn/dx and slope q at an x on the grid. Both are 0 above a cut-off."""
    i = int(np.clip(np.searchsorted(grid.edges, x, "right") - 1, 0, grid.bins - 1))
    width, tilt = (values[:, i] for values in power_laws(grid, rows))
    part = (x - grid.edges[i]) / width
    density = (
        grid.numbers(rows)[:, i]
        * np.exp(tilt * np.minimum(part, 1))
        / tables.mean_of_exp(tilt)
        / width
    )
    density[part > 1 + 1e-6] = 0
    return density, np.where(density > 0, 3 - tilt / width, 0)
