"""Integrals over a spectrum of a function that slides with each element's magnetic field:

    integral of F(ln gamma^2 + offset) dn.

The synchrotron kernel at one frequency is such a function, with offset = ln(B / frequency).
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.fast.momentum.birth import set_birth_laws
from yt_cosmocr.fast.momentum.characteristics import ScaledTerms, scaled_terms, set_cooling
from yt_cosmocr.fast.momentum.fit import fit, per_energy
from yt_cosmocr.fast.momentum.pieces import cut_into_points
from yt_cosmocr.fast.momentum.remap import Memory, new_memory, new_workspace
from yt_cosmocr.fast.vectors.batches import gather, member, read_batch
from yt_cosmocr.fast.vectors.lanes import WIDTH, double, floor, single, where
from yt_cosmocr.fast.vectors.maths import clip, exp, log1p
from yt_cosmocr.fast.vectors.stack import doubles, pick, singles
from yt_cosmocr.kernels import loop, parallel_for, wide
from yt_cosmocr.momentum.grid import GridArrays, MomentumGrid

# The widest piece in ln p. Far above a cut-off's frequency, F falls by some tens of e-folds for
# each e-fold in p, and two Gauss points follow only a few.
PIECE_WIDTH = 0.04


class _Function(NamedTuple):
    logarithms: np.ndarray  # float32: ln F on an even grid
    spacing: float  # of that grid
    offsets: np.ndarray  # (n,) less the start of that grid


@loop
def _integrate(
    grid: GridArrays,
    terms: ScaledTerms,
    spectra: np.ndarray,
    elements: np.ndarray,
    function: _Function,
    memory: Memory,
    result: np.ndarray,
) -> None:
    work = new_workspace(grid, terms, memory)
    points = work.points
    table = function.logarithms
    spectrum = singles(memory.scratch, grid.columns)
    buffer = doubles(memory.scratch, 1)
    work.weights[0] = 1
    work.weights[1] = 0
    set_cooling(grid, terms, work.weights, single(0), work.cooling)
    for first in range(0, len(elements), WIDTH):
        read_batch(spectra, elements, first, wide(0), grid.columns, spectrum)
        offset = gather(function.offsets, elements, first, buffer)
        cut_off = fit(grid, spectrum, work.laws)
        spectral_age = per_energy(grid, spectrum, grid.spectral_age)
        set_birth_laws(grid, work.cooling, work.laws, cut_off, spectral_age, work.birth)
        count, _, _ = cut_into_points(
            grid, work.laws, work.birth, cut_off, single(0), PIECE_WIDTH, points
        )
        total = double(0)
        for point in range(count):
            position = single((log1p(exp(2 * single(points.x[point]))) + offset) / function.spacing)
            j = clip(floor(position), 0.0, len(table) - 2.0)
            low = pick(table, j)
            # F itself may be too small for single precision, so its fourth root is taken first.
            root = exp(0.25 * (low + (position - j) * (pick(table, j + 1) - low)))
            square = double(root) * root
            total += where(position > 0, square * square * points.number[point], 0)
        buffer[0] = total
        for lane in range(min(WIDTH, len(elements) - first)):
            result[member(elements, first, lane)] = buffer[0, lane]


def sliding_integral(
    grid: MomentumGrid,
    spectra: np.ndarray,
    offset: np.ndarray,
    table: tuple[float, float, np.ndarray],
) -> np.ndarray:
    """Return the (n,) integrals over (n, columns) electron spectra, each with its own offset.

    ``table`` is the start and the spacing of an even grid, and ln F on it. F is 0 below the grid.
    Bins near a cut-off are taken in the birth momentum that radiative losses, dp/dt ~ p^2, give.
    """
    start, spacing, logarithms = table
    function = _Function(logarithms.astype(np.float32), spacing, offset - start)
    rate = np.exp(grid.nodes - grid.nodes[-1])
    terms = scaled_terms(rate[None], np.zeros(1, bool), 0 * rate)
    arrays = grid.arrays
    spectra = np.ascontiguousarray(spectra, np.float32)
    held = np.flatnonzero(spectra[:, grid.total])
    result = np.zeros(len(spectra))

    def work(first: int, last: int) -> None:
        memory = new_memory(arrays, terms, PIECE_WIDTH)
        _integrate(arrays, terms, spectra, held[first:last], function, memory, result)

    parallel_for(work, len(held), 1024)
    return result
