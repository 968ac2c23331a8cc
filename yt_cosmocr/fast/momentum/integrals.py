"""Slopes of stored spectra, and integrals of any function F of momentum over them:

    integral of F dn = sum over bins of energy_i <F>_i / <T>_i,

where the means are over the bin's power law (Miniati 2001, eq. 7), and are tabulated by its slope.
"""

from collections.abc import Callable

import numpy as np

from yt_cosmocr.fast.momentum.fit import PowerLaws, fit, new_power_laws, scratch_for
from yt_cosmocr.fast.vectors.batches import read_batch, write_batch
from yt_cosmocr.fast.vectors.lanes import WIDTH, floor, some, where
from yt_cosmocr.fast.vectors.plain import plain
from yt_cosmocr.fast.vectors.rows import STRIDE, load, new_rows, padded, store
from yt_cosmocr.fast.vectors.stack import Stack, singles
from yt_cosmocr.kernels import formula, loop, parallel_for, wide
from yt_cosmocr.momentum import tables
from yt_cosmocr.momentum.grid import GridArrays, MomentumGrid, Selection

Work = Callable[[np.ndarray], None]

# With fewer occupied elements than this, numpy is done before a kernel would have been compiled.
WORTH_COMPILING = 1 << 20
# Gauss-Legendre points in a bin. They crowd at its ends, where a steep power law has its particles.
_POINTS = 48


@loop
def _fit_all(
    grid: GridArrays,
    spectra: np.ndarray,
    elements: np.ndarray,
    scratch: np.ndarray,
    filled: np.ndarray,
    scaled_slope: np.ndarray,
) -> None:
    laws = new_power_laws(grid, scratch)
    spectrum = singles(scratch, grid.columns)
    for first in range(0, len(elements), WIDTH):
        read_batch(spectra, elements, first, wide(0), grid.columns, spectrum)
        fit(grid, spectrum, laws)
        write_batch(laws.filled, grid.bins, filled, elements, first, wide(0))
        write_batch(laws.scaled_slope, grid.bins, scaled_slope, elements, first, wide(0))


def _fit_uncompiled(grid: GridArrays, spectra: np.ndarray) -> PowerLaws:
    """Return (bins, n) stacks for (n, columns) spectra."""
    laws = PowerLaws(*np.empty((len(PowerLaws._fields), grid.bins, len(spectra)), np.float32))
    plain(fit)(grid, np.ascontiguousarray(spectra.T), laws)
    return laws


def _over_occupied(spectra: np.ndarray, with_numpy: Work, with_kernel: Work) -> None:
    """Pass the indices of the occupied elements, in chunks, to the quicker of two calls."""
    elements = np.flatnonzero(spectra.any(axis=1))
    work = with_numpy if len(elements) < WORTH_COMPILING else with_kernel
    parallel_for(lambda a, b: work(elements[a:b]), len(elements), 1 << 16)


def power_laws(grid: MomentumGrid, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the (n, bins) filled widths w in ln p, and (3 - q) w, of (n, columns) spectra."""
    filled = np.ones((len(spectra), grid.bins), np.float32)
    scaled_slope = np.zeros((len(spectra), grid.bins), np.float32)
    arrays = grid.arrays
    spectra = np.ascontiguousarray(spectra, np.float32)

    def with_numpy(elements: np.ndarray) -> None:
        laws = _fit_uncompiled(arrays, spectra[elements])
        filled[elements] = laws.filled.T
        scaled_slope[elements] = laws.scaled_slope.T

    def with_kernel(elements: np.ndarray) -> None:
        _fit_all(arrays, spectra, elements, scratch_for(arrays), filled, scaled_slope)

    _over_occupied(spectra, with_numpy, with_kernel)
    return filled * np.diff(grid.edges), scaled_slope.astype(float)


def slopes(grid: MomentumGrid, spectra: np.ndarray) -> np.ndarray:
    """Return (n, bins) q = -d ln f / d ln p, and 0 in empty bins."""
    width, scaled_slope = power_laws(grid, spectra)
    return np.where(grid.numbers(spectra) > 0, 3 - scaled_slope / width, 0.0)


def at_momentum(grid: MomentumGrid, spectra: np.ndarray, x: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the (n,) dn/dx and slope q at an x on the grid. Both are 0 above a cut-off."""
    i = int(np.clip(np.searchsorted(grid.edges, x, "right") - 1, 0, grid.bins - 1))
    width, z = (values[:, i] for values in power_laws(grid, spectra))
    position = (x - grid.edges[i]) / width
    number = grid.numbers(spectra)[:, i]
    density = number * np.exp(z * np.minimum(position, 1)) / tables.mean_of_exp(z) / width
    density[position > 1 + 1e-6] = 0  # beyond the round-off of a width in single precision
    return density, np.where(density > 0, 3 - z / width, 0)


@formula
def _list_entries(table: np.ndarray, laws: PowerLaws, entries: Stack, amounts: Stack) -> int:
    """List the rows of the table that each lane adds up, by pairs, and return their count."""
    bins, levels, means, _ = table.shape
    count = 0
    for i in range(bins):
        filled = laws.filled[i] * (levels - 1)
        root_mean = laws.root_mean[i] * (means - 1)
        level = min(floor(filled), levels - 2)
        k = min(floor(root_mean), means - 2)
        for step in range(2):
            amount = laws.energy[i] * (filled - level if step else level + 1 - filled)
            if some(amount > 0):
                entries[count] = where(amount > 0, (level + (i * levels + step)) * means + k, 0)
                amounts[2 * count] = amount * (k + 1 - root_mean)
                amounts[2 * count + 1] = amount * (root_mean - k)
                count += 1
    return count


@loop
def _integrate(
    grid: GridArrays,
    table: np.ndarray,
    selection: Selection,
    scratch: np.ndarray,
    result: np.ndarray,
) -> None:
    spectra, elements, column = selection
    outputs = result.shape[1]
    laws = new_power_laws(grid, scratch)
    spectrum = singles(scratch, grid.columns)
    entries = singles(scratch, 2 * grid.bins)
    amounts = singles(scratch, 4 * grid.bins)
    for first in range(0, len(elements), WIDTH):
        read_batch(spectra, elements, first, column, grid.columns, spectrum)
        fit(grid, spectrum, laws)
        count = _list_entries(table, laws, entries, amounts)
        for lane in range(min(WIDTH, len(elements) - first)):
            for v in range(0, outputs, STRIDE):
                low = high = load(result, (first + lane) * outputs + v)
                for n in range(count):
                    at = wide(entries[n, lane]) * outputs + v
                    low += load(table, at) * amounts[2 * n, lane]
                    high += load(table, at + outputs) * amounts[2 * n + 1, lane]
                store(result, (first + lane) * outputs + v, low + high)


class Integral:
    """The sum over a spectrum's particles of ``function``, tabulated at ``means`` slopes a bin.

    ``function`` takes (points,) p / m c and returns (points, outputs). Its values should be of
    order one or not far below, since sums are taken in single precision.
    """

    def __init__(
        self, grid: MomentumGrid, function: Callable[[np.ndarray], np.ndarray], means: int = 65
    ) -> None:
        self.grid = grid
        scaled_slopes = tables.scaled_slopes(grid.edges, means)[..., None]
        widths = tables.filled_widths(grid.edges)
        nodes, weights = np.polynomial.legendre.leggauss(_POINTS)
        position = (nodes + 1) / 2
        self.outputs = function(np.exp(grid.edges[:1])).size
        axes = scaled_slopes.shape[:3]
        self.table = new_rows(int(np.prod(axes)), padded(self.outputs)).reshape(*axes, -1)
        for i, z in enumerate(scaled_slopes):
            momentum = np.exp(grid.edges[i] + widths[i, :, None] * position)
            number = weights * np.exp(z * (position - (z > 0)))
            values = function(momentum.ravel()).reshape(*momentum.shape, -1)
            # Per unit energy, a function that grows with momentum varies less with the slope.
            energy = number @ tables.kinetic_energy(momentum)[..., None]
            self.table[i, ..., : self.outputs] = number @ values / energy

    def over(self, selection: Selection) -> np.ndarray:
        """Return (n, padded outputs) in float32, always by the kernel."""
        grid = self.grid.arrays
        result = new_rows(len(selection.elements), self.table.shape[-1])
        _integrate(grid, self.table, selection, scratch_for(grid), result)
        return result

    def __call__(self, spectra: np.ndarray) -> np.ndarray:
        """Return (n, outputs) for (n, columns) spectra."""
        grid = self.grid.arrays
        result = np.zeros((len(spectra), self.outputs))
        table = self.table.reshape(-1, self.table.shape[-1])[:, : self.outputs]
        spectra = np.ascontiguousarray(spectra, np.float32)

        def with_numpy(elements: np.ndarray) -> None:
            laws = _fit_uncompiled(grid, spectra[elements])
            entries = np.empty((2 * grid.bins, len(elements)), np.intp)
            amounts = np.empty((4 * grid.bins, len(elements)), np.float32)
            count = plain(_list_entries)(self.table, laws, entries, amounts)
            result[elements] = sum(
                table[entries[n // 2] + n % 2] * amounts[n, :, None] for n in range(2 * count)
            )

        def with_kernel(elements: np.ndarray) -> None:
            result[elements] = self.over(Selection(spectra, elements, 0))[:, : self.outputs]

        _over_occupied(spectra, with_numpy, with_kernel)
        return result
