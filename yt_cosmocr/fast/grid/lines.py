"""Sweeping in place along lines of equal cells, with each face worked out once.

    ends              inner cells                  ends
    [ ][ ]  [ ][ ][ ][ ][ ][ ][ ][ ][ ][ ][ ][ ]  [ ][ ]

An inner cell depends only on its own line, and no other line on it. The ends, and cells that lie
in no long line, are swept by sweep.py beforehand and put back afterwards.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.fast.grid.sweep import (
    FLOOR,
    AdvectedScalars,
    Sweep,
    face_value,
    first_entry,
    moved,
    parabola,
)
from yt_cosmocr.fast.vectors.lanes import Singles, where
from yt_cosmocr.fast.vectors.rows import STRIDE, load, load_two, prefetch, store
from yt_cosmocr.kernels import formula, kernel, uint, wide

# The cells at each end. The stencil reaches so far.
END = 2
# Longer lines are cut, so that one fits in the processor's cache.
LONGEST = 256
# Rows are asked for from memory so many cells before they are needed.
_AHEAD = 6
# Face values that are held at once, in turn. The slot after them holds zeros, for empty donors.
FACE_SLOTS = 4


class Lines(NamedTuple):
    cells: np.ndarray  # line after line, each from low to high
    mass_flux: np.ndarray  # g through each one's high face in a step
    first: np.ndarray  # (lines + 1,) where each line starts in those
    rest: np.ndarray  # all cells that are not inner ones


@kernel
def find_lines(sweep: Sweep, cells: np.ndarray) -> Lines:
    """Return the lines that ``cells``, in rising order, form along the sweep's axis."""
    # The links are listed first, so that following them waits for one load a cell.
    place = np.full(len(sweep.level) + 2, -1, np.int32)
    for n, cell in enumerate(cells):
        place[uint(cell + 2)] = n
    link, through = np.empty(len(cells), np.int32), np.empty(len(cells))
    for n, cell in enumerate(cells):
        entry = first_entry(sweep, cell * sweep.sides + 2 * sweep.axis + 1)
        other, through[n] = sweep.faces.neighbour[uint(entry)], moved(sweep, entry)
        even = sweep.level[uint(max(other, 0))] == sweep.level[uint(cell)]
        link[n] = place[uint(other + 2)] if even else -1
    members, mass_flux = np.empty(len(cells), np.int32), np.empty(len(cells))
    first, lines, count = np.zeros(len(cells) // (2 * END) + 2, np.int64), 0, 0
    taken, inner = np.zeros(len(cells), np.bool_), np.zeros(len(cells), np.bool_)
    for start in range(len(cells)):  # in the tree's order, a line's lowest cell comes first
        n = start
        while n >= 0 and not taken[uint(n)] and count - first[lines] < LONGEST:
            taken[uint(n)], members[uint(count)], mass_flux[uint(count)] = True, n, through[uint(n)]
            n, count = link[uint(n)], count + 1
        if count - first[lines] > 2 * END + 1:
            for k in range(first[lines], count):
                inner[uint(members[k])] = first[lines] + END <= k < count - END
                members[k] = cells[uint(members[k])]
            lines += 1
            first[lines] = count
        count = first[lines]
    rest, others = np.empty(len(cells) - count + 2 * END * lines, np.int32), 0
    for n, cell in enumerate(cells):
        if not inner[n]:
            rest[others], others = cell, others + 1
    return Lines(members[:count], mass_flux[:count], first[: lines + 1], rest)


@formula
def _set_weights(mass_flux: np.ndarray, mass: np.ndarray, weights: np.ndarray) -> None:
    """Fill ``weights`` (5, LONGEST) by cell: those of its high face, then the fractions of its new
    mass that came in by either face."""
    for n in range(1, len(mass_flux) - END):
        low, own, high = mass_flux[uint(n - 1)], mass_flux[uint(n)], mass_flux[uint(n + 1)]
        here, there = mass[uint(n)], mass[uint(n + 1)]
        other = max(-low if own > 0 else high, 0.0)
        behind, ahead, bound = parabola(here if own > 0 else there, abs(own), other)
        weights[0, uint(n)], weights[1, uint(n)], weights[2, uint(n)] = behind, ahead, bound
        per_mass = 1 / (here + low - own)
        weights[3, uint(n)], weights[4, uint(n)] = low * per_mass, -own * per_mass


@formula
def _mixed(own: Singles, low: Singles, high: Singles, below: float, above: float) -> Singles:
    """Return a cell's new value from what crosses its two faces."""
    value = own + (low - own) * below + (high - own) * above
    return where(value > FLOOR, value, 0)


@formula
def _sweep_narrow(
    rows: np.ndarray, line: np.ndarray, mass_flux: np.ndarray, weights: np.ndarray
) -> None:
    """Sweep rows of one stride, of which a stencil stays in registers as it moves along."""
    before, own = load(rows, line[0] * STRIDE), load(rows, line[1] * STRIDE)
    low = after = load(rows, line[2] * STRIDE)
    for n in range(uint(1), uint(len(line) - END)):
        beyond = load(rows, line[n + uint(2)] * STRIDE)
        up, donor, down = (before, own, after) if mass_flux[n] > 0 else (beyond, after, own)
        high = face_value(up, donor, down, (weights[0, n], weights[1, n], weights[2, n]))
        if n >= END:
            store(rows, line[n] * STRIDE, _mixed(own, low, high, weights[3, n], weights[4, n]))
        before, own, after, low = own, after, beyond, high


@formula
def _cross(
    rows: np.ndarray,
    line: np.ndarray,
    n: int,
    rising: bool,
    weights: np.ndarray,
    face_values: np.ndarray,
    slot: int,
) -> None:
    """Write what crosses the high face of the line's cell n."""
    width, donor, way = rows.shape[1], n + 1 - rising, 2 * rising - 1
    up, down = line[uint(donor - way)] * width, line[uint(donor + way)] * width
    at, to, v = line[uint(donor)] * width, slot * width, 0
    own = weights[0, uint(n)], weights[1, uint(n)], weights[2, uint(n)]
    while v + STRIDE < width:
        wide_stencil = load_two(rows, up + v), load_two(rows, at + v), load_two(rows, down + v)
        store(
            face_values, to + v, face_value(wide_stencil[0], wide_stencil[1], wide_stencil[2], own)
        )
        v += 2 * STRIDE
    if v < width:
        store(
            face_values,
            to + v,
            face_value(load(rows, up + v), load(rows, at + v), load(rows, down + v), own),
        )


@formula
def _mix(
    rows: np.ndarray,
    cell: int,
    weights: np.ndarray,
    n: int,
    face_values: np.ndarray,
    low: int,
    high: int,
) -> None:
    """Update a cell from the face_values of its two faces, which are in these slots."""
    width, below, above = rows.shape[1], weights[3, uint(n)], weights[4, uint(n)]
    at, low, high, v = cell * width, low * width, high * width, 0
    while v + STRIDE < width:
        faces = load_two(face_values, low + v), load_two(face_values, high + v)
        store(rows, at + v, _mixed(load_two(rows, at + v), faces[0], faces[1], below, above))
        v += 2 * STRIDE
    if v < width:
        last = load(face_values, low + v), load(face_values, high + v)
        store(rows, at + v, _mixed(load(rows, at + v), last[0], last[1], below, above))


@formula
def _sweep_rows(
    rows: np.ndarray,
    line: np.ndarray,
    mass_flux: np.ndarray,
    weights: np.ndarray,
    held: np.ndarray,
    occupied: np.ndarray,
    face_values: np.ndarray,
) -> None:
    """Update each cell one face late, when no face needs its old value any more."""
    low = high = wide(FACE_SLOTS)
    for n in range(1, len(line) - END + 1):
        if n + _AHEAD < len(line) and held[uint(n + _AHEAD)]:
            start = line[uint(n + _AHEAD)] * rows.shape[1]
            for v in range(start, start + rows.shape[1], 2 * STRIDE):
                prefetch(rows, v)
        rising, slot = mass_flux[uint(n)] > 0, wide(FACE_SLOTS)
        if n < len(line) - END and held[uint(n + 1 - rising)] and mass_flux[uint(n)] != 0:
            slot = n & (FACE_SLOTS - 1)
            _cross(rows, line, n, rising, weights, face_values, slot)
        if n > END and (held[uint(n - 1)] or min(low, high) < FACE_SLOTS):
            occupied[uint(line[uint(n - 1)])] = True
            _mix(rows, wide(line[uint(n - 1)]), weights, n - 1, face_values, low, high)
        low, high = high, slot


@kernel
def sweep_lines(
    lines: Lines, start: int, stop: int, scalars: AdvectedScalars, face_values: np.ndarray
) -> None:
    """Sweep the inner cells of a range of lines.

    ``face_values`` is (FACE_SLOTS + 1, columns) of zeros.
    """
    rows, mass, held = scalars.values, np.empty(LONGEST), np.empty(LONGEST, np.bool_)
    weights = np.empty((5, LONGEST + STRIDE), np.float32)
    narrow = rows.shape[1] == STRIDE
    for index in range(start, stop):
        line = lines.cells[lines.first[index] : lines.first[index + 1]]
        mass_flux = lines.mass_flux[lines.first[index] : lines.first[index + 1]]
        occupied = 0
        for n in range(len(line)):
            mass[n] = scalars.mass[uint(line[n])]
            held[n] = scalars.occupied[uint(line[n])]
            occupied += held[n]
            if narrow:
                prefetch(rows, line[n] * STRIDE)
        for n in range(uint(END), uint(len(line) - END)):
            scalars.mass[uint(line[n])] = mass[n] + mass_flux[n - uint(1)] - mass_flux[n]
        if occupied == 0:
            continue
        _set_weights(mass_flux, mass, weights)
        if narrow and occupied == len(line):
            _sweep_narrow(rows, line, mass_flux, weights)
        else:
            _sweep_rows(rows, line, mass_flux, weights, held, scalars.occupied, face_values)
