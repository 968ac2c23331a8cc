"""Spectra made by diffusive shock acceleration, with ``decay`` = q - 3 = 3 / (r - 1)."""

import numpy as np

from yt_cosmocr.kernels import formula, kernel
from yt_cosmocr.spectrum.fit import energy_at, fit, mean_energy, new_shape, write_row
from yt_cosmocr.spectrum.grid import GridArrays

_SIMPSON_STEPS = 6


@kernel
def power_law_rows(
    grid: GridArrays, start: np.ndarray, density: np.ndarray, decay: np.ndarray, rows: np.ndarray
) -> None:
    """Add dn/dx = density exp(-decay x) above x = ``start`` (finj.eq) to ``rows`` (n, columns)."""
    shape = new_shape(grid)
    for n in range(len(rows)):
        for i in range(len(shape.number)):
            low = max(grid.edges[i], start[n])
            width = grid.edges[i + 1] - low
            shape.number[i], shape.energy[i] = 0.0, 0.0
            if width > 0 and density[n] > 0:
                tilt = -decay[n] * width
                number = -density[n] * np.exp(-decay[n] * low) * np.expm1(tilt) / decay[n]
                shape.number[i] = number
                shape.energy[i] = number * mean_energy(grid, low, width, tilt)
        write_row(grid, shape.number, shape.energy, np.inf, 0.0, rows[n])


@formula
def _convolve(
    grid: GridArrays,
    start: float,
    width: float,
    seeds: float,
    tilt: float,
    decay: float,
    tail: float,
) -> tuple[float, float, float]:
    """Carry G across a range that holds a power law of ``seeds`` particles.

    Returns G at its top, and the integrals of G and of G T over it.
    """
    step, slope = width / _SIMPSON_STEPS, tilt / _SIMPSON_STEPS
    fade, rise = np.exp(-decay * step), np.exp(slope)
    gained = 0.0
    if seeds > 0:
        mismatch = slope + decay * step
        spread = (rise - fade) / mismatch if abs(mismatch) > 1e-6 else fade
        norm = slope / np.expm1(tilt) if abs(tilt) > 1e-9 else 1 / _SIMPSON_STEPS
        gained = seeds * norm * spread
    number, energy = tail, tail * energy_at(grid, start)
    for point in range(1, _SIMPSON_STEPS + 1):
        tail, gained = tail * fade + gained, gained * rise
        weight = tail * (1 if point == _SIMPSON_STEPS else 4 if point % 2 else 2)
        number, energy = number + weight, energy + weight * energy_at(grid, start + point * step)
    return tail, number * step, energy * step


@kernel
def reaccelerate_rows(
    grid: GridArrays, seeds: np.ndarray, decay: np.ndarray, rows: np.ndarray
) -> None:
    """Add the downstream spectra of upstream ``seeds`` to ``rows``; both are (n, columns).

    Per gram of gas, the test-particle result f2(p) = q p^-q integral of f1 p'^(q-1) dp' reads

        dn2/dx = decay G(x),    G(x) = integral up to x of exp(-decay (x - x')) dn1,

    where G counts the particles lifted past x. Number is conserved, but for those lifted past
    the top of the grid. The shock's compression is part of this result.
    """
    shape, result = new_shape(grid), new_shape(grid)
    for n in range(len(rows)):
        if fit(grid, seeds[n], shape) == -np.inf:
            continue
        tail = 0.0
        for i in range(len(shape.number)):
            low, width, entering = grid.edges[i], shape.width[i], tail
            tail, number, energy = _convolve(
                grid, low, width, shape.number[i], shape.tilt[i], decay[n], tail
            )
            rest = grid.edges[i + 1] - low - width
            if rest > 1e-9:
                tail, more, more_energy = _convolve(
                    grid, low + width, rest, 0.0, 0.0, decay[n], tail
                )
                number, energy = number + more, energy + more_energy
            result.number[i] = max(shape.number[i] + entering - tail, 0.0)
            result.energy[i] = result.number[i] * energy / number if number > 0 else 0.0
        write_row(grid, result.number, result.energy, np.inf, 0.0, rows[n])
