"""Spectra made by diffusive shock acceleration (Miniati 2001, section 2, eqs. 5 and 6).

A shock of compression ratio r makes f ~ p^-q with q = 3 r / (r - 1), so dn/dx ~ exp[-(q - 3) x].
``MomentumSolver.reaccelerate`` in momentum/solver.py defines G.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.fast.momentum.fit import add_moments, fit, new_power_laws, scratch_for
from yt_cosmocr.fast.momentum.powerlaw import kinetic_energy, mean_energy
from yt_cosmocr.fast.vectors.batches import gather, read_batch, write_batch
from yt_cosmocr.fast.vectors.lanes import WIDTH, Singles, double, single, some, where
from yt_cosmocr.fast.vectors.maths import exp, mean_of_decay
from yt_cosmocr.fast.vectors.stack import clear, doubles, singles
from yt_cosmocr.kernels import formula, loop, wide
from yt_cosmocr.momentum.grid import GridArrays
from yt_cosmocr.momentum.thresholds import SIMPSON_INTERVALS


class _Injected(NamedTuple):
    """Arrays are (n,)."""

    start: np.ndarray  # the lowest x on the grid that gets particles
    at_start: np.ndarray  # dn/dx there, per gram
    q_minus_3: np.ndarray


@loop
def _inject(
    grid: GridArrays, law: _Injected, elements: np.ndarray, scratch: np.ndarray, spectra: np.ndarray
) -> None:
    laws = new_power_laws(grid, scratch)
    spectrum = singles(scratch, grid.columns)
    buffer = doubles(scratch, 1)
    for first in range(0, len(elements), WIDTH):
        start = gather(law.start, elements, first, buffer)
        at_start = gather(law.at_start, elements, first, buffer)
        q_minus_3 = single(gather(law.q_minus_3, elements, first, buffer))
        for i in range(grid.bins):
            full = grid.edges[i + 1] - grid.edges[i]
            low = max(start, grid.edges[i])
            width = max(single(grid.edges[i + 1] - low), 0)
            fallen = exp(-q_minus_3 * single(low - start))
            momentum = exp(min(single(low - grid.edges[i]), full)) * grid.edge_momentum[i]
            laws.number[i] = at_start * (fallen * width * mean_of_decay(q_minus_3 * width))
            laws.energy[i] = laws.number[i] * mean_energy(momentum, width, -q_minus_3 * width, full)
        clear(spectrum, grid.columns)
        add_moments(grid, laws.number, laws.energy, double(np.inf), double(0), spectrum)
        write_batch(spectrum, grid.columns, spectra, elements, first, wide(0))


def injected_spectra(
    grid: GridArrays, start: np.ndarray, amplitude: np.ndarray, slope: np.ndarray
) -> np.ndarray:
    """Return (n, columns) spectra of dn/dx = amplitude exp[(3 - slope) x] above x = ``start``."""
    start = np.maximum(start, grid.edges[0], dtype=float)
    q_minus_3 = np.asarray(slope - 3, float)
    law = _Injected(start, amplitude * np.exp(-q_minus_3 * start), q_minus_3)
    spectra = np.zeros((len(start), grid.columns), np.float32)
    _inject(grid, law, np.flatnonzero(amplitude > 0), scratch_for(grid), spectra)
    return spectra


class _Seeds(NamedTuple):
    """One power law of the upstream spectrum."""

    momentum: Singles  # p / m c at its start
    width: Singles  # in x
    number: Singles
    scaled_slope: Singles


@formula
def _convolve(
    seeds: _Seeds, q_minus_3: Singles, lifted: Singles
) -> tuple[Singles, Singles, Singles]:
    """Carry G, which is ``lifted`` at the start, across the range of one power law.

    Returns G at its top, which is exact, and three times the integrals of G and of G T over it.
    """
    step = seeds.width * (1 / SIMPSON_INTERVALS)
    rise = seeds.scaled_slope * (1 / SIMPSON_INTERVALS)
    fading = exp(-q_minus_3 * step)
    growth = exp(step)
    # The first interval adds gained exp(exponent) to G, and each next one exp(rise) times more.
    overlap = mean_of_decay(rise + q_minus_3 * step)
    gained = seeds.number * (overlap / (mean_of_decay(seeds.scaled_slope) * SIMPSON_INTERVALS))
    exponent = max(rise, -q_minus_3 * step) - max(seeds.scaled_slope, 0)
    momentum = seeds.momentum
    number = lifted
    energy = lifted * kinetic_energy(momentum)
    for point in range(1, SIMPSON_INTERVALS + 1):
        lifted = lifted * fading + gained * exp(exponent + rise * (point - 1))
        momentum *= growth
        weight = lifted * (1 if point == SIMPSON_INTERVALS else 4 if point % 2 else 2)
        number += weight
        energy += weight * kinetic_energy(momentum)
    return lifted, number * step, energy * step


@loop
def _reaccelerate(
    grid: GridArrays,
    upstream: np.ndarray,
    all_q_minus_3: np.ndarray,
    elements: np.ndarray,
    scratch: np.ndarray,
    downstream: np.ndarray,
) -> None:
    laws = new_power_laws(grid, scratch)
    result = new_power_laws(grid, scratch)
    spectrum = singles(scratch, grid.columns)
    buffer = singles(scratch, 1)
    for first in range(0, len(elements), WIDTH):
        read_batch(upstream, elements, first, wide(0), grid.columns, spectrum)
        q_minus_3 = gather(all_q_minus_3, elements, first, buffer)
        fit(grid, spectrum, laws)
        lifted = single(0)
        for i in range(grid.bins):
            full = grid.edges[i + 1] - grid.edges[i]
            momentum = single(grid.edge_momentum[i])
            seeds = _Seeds(momentum, laws.filled[i] * full, laws.number[i], laws.scaled_slope[i])
            entering = lifted
            lifted, number, energy = _convolve(seeds, q_minus_3, lifted)
            rest = (1 - laws.filled[i]) * full
            if some(rest > 0):
                empty = _Seeds(momentum * exp(seeds.width), rest, single(0), single(0))
                lifted, more, more_energy = _convolve(empty, q_minus_3, lifted)
                number += more
                energy += more_energy
            result.number[i] = max(laws.number[i] + entering - lifted, 0)
            result.energy[i] = where(number > 0, result.number[i] * (energy / number), 0)
        clear(spectrum, grid.columns)
        add_moments(grid, result.number, result.energy, double(np.inf), double(0), spectrum)
        write_batch(spectrum, grid.columns, downstream, elements, first, wide(0))


def reaccelerated_spectra(grid: GridArrays, seeds: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Return the downstream spectra of upstream ``seeds``, both (n, columns) and float32."""
    downstream = np.zeros_like(seeds)
    held = np.flatnonzero(seeds[:, grid.total])
    _reaccelerate(grid, seeds, slope - 3, held, scratch_for(grid), downstream)
    return downstream
