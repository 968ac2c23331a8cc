"""Spectra made by diffusive shock acceleration, with ``decay`` = q - 3 = 3 / (r - 1)."""

import numpy as np

from yt_cosmocr.fast.momentum.fit import clear, fit, new_shape, room_for, write_row
from yt_cosmocr.fast.momentum.powerlaw import kinetic_energy, mean_energy
from yt_cosmocr.fast.vectors.batches import member, read_batch, write_batch
from yt_cosmocr.fast.vectors.lanes import WIDTH, Singles, double, single, some, where
from yt_cosmocr.fast.vectors.maths import exp, mean_of_decay
from yt_cosmocr.fast.vectors.stack import doubles, singles
from yt_cosmocr.kernels import formula, loop, wide
from yt_cosmocr.momentum.grid import GridArrays

_SIMPSON_STEPS = 6


@loop
def _power_laws(
    grid: GridArrays, laws: np.ndarray, cells: np.ndarray, room: np.ndarray, rows: np.ndarray
) -> None:
    shape, columns = new_shape(grid, room), 2 * grid.bins + 3
    row, law = singles(room, columns), doubles(room, 3)
    for first in range(0, len(cells), WIDTH):
        for lane in range(WIDTH):
            for k in range(3):
                law[k, lane] = laws[k, member(cells, first, lane)]
        lowest, decay = max(law[0], grid.edges[0]), single(law[2])
        for i in range(grid.bins):
            full, low = grid.edges[i + 1] - grid.edges[i], max(lowest, grid.edges[i])
            width = max(single(grid.edges[i + 1] - low), 0)
            fallen = exp(-decay * single(low - lowest)) * width * mean_of_decay(decay * width)
            momentum = exp(min(single(low - grid.edges[i]), full)) * grid.edge_momentum[i]
            shape.number[i] = law[1] * fallen
            shape.energy[i] = shape.number[i] * mean_energy(momentum, width, -decay * width, full)
        clear(row, columns)
        write_row(grid, shape.number, shape.energy, double(np.inf), double(0), row)
        write_batch(row, columns, rows, cells, first, wide(0))


def power_law_rows(
    grid: GridArrays, start: np.ndarray, density: np.ndarray, decay: np.ndarray
) -> np.ndarray:
    """Return the (n, columns) rows of dn/dx = density exp(-decay x) above ``start`` (finj.eq)."""
    laws = np.stack([start, density * np.exp(-decay * np.maximum(start, grid.edges[0])), decay])
    rows = np.zeros((len(start), 2 * grid.bins + 3), np.float32)
    _power_laws(grid, laws, np.flatnonzero(density > 0), room_for(grid), rows)
    return rows


@formula
def _convolve(
    momentum: Singles, width: Singles, seeds: Singles, tilt: Singles, decay: Singles, tail: Singles
) -> tuple[Singles, Singles, Singles]:
    """Carry G across a range from ``momentum`` that holds a power law of ``seeds`` particles.

    Returns G at its top, and the integrals of G and of G T over it.
    """
    step, slope = width * (1 / _SIMPSON_STEPS), tilt * (1 / _SIMPSON_STEPS)
    fade, grow, mismatch = exp(-decay * step), exp(step), slope + decay * step
    gained = seeds * (mean_of_decay(mismatch) / (mean_of_decay(tilt) * _SIMPSON_STEPS))
    lead = max(slope, -decay * step) - max(tilt, 0)
    number, energy = tail, tail * kinetic_energy(momentum)
    for point in range(1, _SIMPSON_STEPS + 1):
        tail, momentum = tail * fade + gained * exp(lead + slope * (point - 1)), momentum * grow
        weight = tail * (1 if point == _SIMPSON_STEPS else 4 if point % 2 else 2)
        number, energy = number + weight, energy + weight * kinetic_energy(momentum)
    return tail, number * step, energy * step


@loop
def _reaccelerate(
    grid: GridArrays,
    seeds: np.ndarray,
    decays: np.ndarray,
    cells: np.ndarray,
    room: np.ndarray,
    rows: np.ndarray,
) -> None:
    shape, result, columns = new_shape(grid, room), new_shape(grid, room), 2 * grid.bins + 3
    row, decay, none = singles(room, columns), singles(room, 1), single(0)
    for first in range(0, len(cells), WIDTH):
        read_batch(seeds, cells, first, wide(0), columns, row)
        for lane in range(WIDTH):
            decay[0, lane] = decays[member(cells, first, lane)]
        fit(grid, row, shape)
        tail = none
        for i in range(grid.bins):
            full, momentum = grid.edges[i + 1] - grid.edges[i], single(grid.edge_momentum[i])
            width, rest, entering = shape.fill[i] * full, (1 - shape.fill[i]) * full, tail
            tail, number, energy = _convolve(
                momentum, width, shape.number[i], shape.tilt[i], decay[0], tail
            )
            if some(rest > 0):
                tail, more, more_energy = _convolve(
                    momentum * exp(width), rest, none, none, decay[0], tail
                )
                number, energy = number + more, energy + more_energy
            result.number[i] = max(shape.number[i] + entering - tail, 0)
            result.energy[i] = where(number > 0, result.number[i] * (energy / number), 0)
        clear(row, columns)
        write_row(grid, result.number, result.energy, double(np.inf), double(0), row)
        write_batch(row, columns, rows, cells, first, wide(0))


def reaccelerated_rows(grid: GridArrays, seeds: np.ndarray, decay: np.ndarray) -> np.ndarray:
    """Return the downstream spectra of upstream ``seeds``, both (n, columns) and float32.

    Per gram of gas, the test-particle result f2(p) = q p^-q integral of f1 p'^(q-1) dp' reads

        dn2/dx = decay G(x),    G(x) = integral up to x of exp(-decay (x - x')) dn1,

    where G counts the particles lifted past x. Number is conserved, but for those lifted past
    the top of the grid. The shock's compression is part of this result.
    """
    rows, held = np.zeros_like(seeds), np.flatnonzero(seeds[:, 2 * grid.bins])
    _reaccelerate(grid, seeds, decay, held, room_for(grid), rows)
    return rows
