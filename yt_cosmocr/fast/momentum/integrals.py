"""Slopes of stored spectra, and integrals of any function of momentum over them."""

from collections.abc import Callable

import numpy as np

from yt_cosmocr.fast.momentum.fit import Shape, fit, new_shape, room_for
from yt_cosmocr.fast.vectors.batches import read_batch, write_batch
from yt_cosmocr.fast.vectors.lanes import WIDTH, floor, some, where
from yt_cosmocr.fast.vectors.plain import plain
from yt_cosmocr.fast.vectors.rows import STRIDE, load, new_rows, padded, store
from yt_cosmocr.fast.vectors.stack import Stack, singles
from yt_cosmocr.kernels import formula, loop, parallel_for, wide
from yt_cosmocr.momentum import tables
from yt_cosmocr.momentum.grid import GridArrays, MomentumGrid

Work = Callable[[np.ndarray], None]

# With fewer occupied cells than this, numpy is done before a kernel would have been compiled.
WORTH_COMPILING = 1 << 20


@loop
def _fit_rows(
    grid: GridArrays,
    rows: np.ndarray,
    cells: np.ndarray,
    room: np.ndarray,
    fill: np.ndarray,
    tilt: np.ndarray,
) -> None:
    shape, row = new_shape(grid, room), singles(room, rows.shape[1])
    for first in range(0, len(cells), WIDTH):
        read_batch(rows, cells, first, wide(0), rows.shape[1], row)
        fit(grid, row, shape)
        write_batch(shape.fill, grid.bins, fill, cells, first, wide(0))
        write_batch(shape.tilt, grid.bins, tilt, cells, first, wide(0))


def _shape_of(grid: GridArrays, rows: np.ndarray) -> Shape:
    """Return (B, n) stacks for (n, columns) rows, without compiling."""
    shape = Shape(*np.empty((len(Shape._fields), grid.bins, len(rows)), np.float32))
    plain(fit)(grid, np.ascontiguousarray(rows.T), shape)
    return shape


def _over_occupied(rows: np.ndarray, with_numpy: Work, with_kernel: Work) -> None:
    """Pass the numbers of the rows that are not empty, in chunks, to the quicker of two calls."""
    cells = np.flatnonzero(rows.any(axis=1))
    work = with_numpy if len(cells) < WORTH_COMPILING else with_kernel
    parallel_for(lambda a, b: work(cells[a:b]), len(cells), 1 << 16)


def power_laws(grid: MomentumGrid, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the (n, B) occupied widths and tilts of (n, columns) rows."""
    fill, tilt = (
        np.ones((len(rows), grid.bins), np.float32),
        np.zeros((len(rows), grid.bins), np.float32),
    )
    arrays, rows = grid.arrays, np.ascontiguousarray(rows, np.float32)

    def with_numpy(cells: np.ndarray) -> None:
        shape = _shape_of(arrays, rows[cells])
        fill[cells], tilt[cells] = shape.fill.T, shape.tilt.T

    def with_kernel(cells: np.ndarray) -> None:
        _fit_rows(arrays, rows, cells, room_for(arrays), fill, tilt)

    _over_occupied(rows, with_numpy, with_kernel)
    return fill * np.diff(grid.edges), tilt.astype(float)


def slopes(grid: MomentumGrid, rows: np.ndarray) -> np.ndarray:
    """Return (n, B) q = -d ln f / d ln p, and 0 in empty bins."""
    width, tilt = power_laws(grid, rows)
    return np.where(grid.numbers(rows) > 0, 3 - tilt / width, 0.0)


@formula
def _list_entries(table: np.ndarray, shape: Shape, entries: Stack, amounts: Stack) -> int:
    """List the rows of the table that each lane adds up, by pairs, and return their count."""
    count, (bins, fills, means, _) = 0, table.shape
    for i in range(bins):
        fill, root = shape.fill[i] * (fills - 1), shape.root[i] * (means - 1)
        level, k = min(floor(fill), fills - 2), min(floor(root), means - 2)
        for step in range(2):
            amount = shape.energy[i] * (fill - level if step else level + 1 - fill)
            if some(amount > 0):
                entries[count] = where(amount > 0, (level + (i * fills + step)) * means + k, 0)
                amounts[2 * count], amounts[2 * count + 1] = (
                    amount * (k + 1 - root),
                    amount * (root - k),
                )
                count += 1
    return count


@loop
def _fold_rows(
    grid: GridArrays,
    table: np.ndarray,
    rows: np.ndarray,
    cells: np.ndarray,
    column: int,
    room: np.ndarray,
    result: np.ndarray,
) -> None:
    shape, columns, outputs = new_shape(grid, room), 2 * grid.bins + 3, result.shape[1]
    row, entries = singles(room, columns), singles(room, 2 * grid.bins)
    amounts = singles(room, 4 * grid.bins)
    for first in range(0, len(cells), WIDTH):
        read_batch(rows, cells, first, column, columns, row)
        fit(grid, row, shape)
        count = _list_entries(table, shape, entries, amounts)
        for lane in range(min(WIDTH, len(cells) - first)):
            for v in range(0, outputs, STRIDE):
                low = high = load(result, (first + lane) * outputs + v)
                for n in range(count):
                    at = wide(entries[n, lane]) * outputs + v
                    low += load(table, at) * amounts[2 * n, lane]
                    high += load(table, at + outputs) * amounts[2 * n + 1, lane]
                store(result, (first + lane) * outputs + v, low + high)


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
        self.outputs = table[0].shape[-1]
        axes = len(table), *table[0].shape[:2]
        self.table = new_rows(int(np.prod(axes)), padded(self.outputs)).reshape(*axes, -1)
        self.table[..., : self.outputs] = table

    def of_cells(self, rows: np.ndarray, cells: np.ndarray, column: int) -> np.ndarray:
        """Return (n, padded outputs) for the spectra that start at ``rows[cells, column]``."""
        grid, result = self.grid.arrays, new_rows(len(cells), self.table.shape[-1])
        _fold_rows(grid, self.table, rows, cells, column, room_for(grid), result)
        return result

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """Return (n, outputs) for (n, columns) rows."""
        grid, result = self.grid.arrays, np.zeros((len(rows), self.outputs))
        table = self.table.reshape(-1, self.table.shape[-1])[:, : self.outputs]
        rows = np.ascontiguousarray(rows, np.float32)

        def with_numpy(cells: np.ndarray) -> None:
            entries = np.empty((2 * grid.bins, len(cells)), np.intp)
            amounts = np.empty((4 * grid.bins, len(cells)), np.float32)
            count = plain(_list_entries)(self.table, _shape_of(grid, rows[cells]), entries, amounts)
            result[cells] = sum(
                table[entries[n // 2] + n % 2] * amounts[n, :, None] for n in range(2 * count)
            )

        def with_kernel(cells: np.ndarray) -> None:
            result[cells] = self.of_cells(rows, cells, 0)[:, : self.outputs]

        _over_occupied(rows, with_numpy, with_kernel)
        return result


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
