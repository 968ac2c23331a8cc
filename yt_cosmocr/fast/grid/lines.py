"""Sweeping in place along lines of equal cells, with each face worked out once.

    ends              inner cells                  ends
    [ ][ ]  [ ][ ][ ][ ][ ][ ][ ][ ][ ][ ][ ][ ]  [ ][ ]

An inner cell depends only on its own line, and no other line on it. The ends, and cells that lie
in no long line, are swept by sweep.py beforehand and put back afterwards.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.fast.grid.sweep import FLOOR, Cargo, Sweep, crossing, first_entry, moved, parabola
from yt_cosmocr.fast.vectors.lanes import Singles, where
from yt_cosmocr.fast.vectors.rows import STRIDE, load, load_two, prefetch, store
from yt_cosmocr.kernels import formula, kernel, uint, wide

# The cells at each end. The stencil reaches so far.
END = 2
# Longer lines are cut, so that one fits in the processor's cache.
LONGEST = 256
# Rows are asked for from memory so many cells before they are needed.
_AHEAD = 6


class Lines(NamedTuple):
    cells: np.ndarray  # line after line, each from low to high
    transfer: np.ndarray  # g through each one's high face in a step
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
    members, transfer = np.empty(len(cells), np.int32), np.empty(len(cells))
    first, lines, count = np.zeros(len(cells) // (2 * END) + 2, np.int64), 0, 0
    taken, inner = np.zeros(len(cells), np.bool_), np.zeros(len(cells), np.bool_)
    for start in range(len(cells)):  # in the tree's order, a line's lowest cell comes first
        n = start
        while n >= 0 and not taken[uint(n)] and count - first[lines] < LONGEST:
            taken[uint(n)], members[uint(count)], transfer[uint(count)] = True, n, through[uint(n)]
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
    return Lines(members[:count], transfer[:count], first[: lines + 1], rest)


@formula
def _set_weights(transfer: np.ndarray, mass: np.ndarray, weights: np.ndarray) -> None:
    """Fill ``weights`` (5, LONGEST) by cell: those of its high face, then the shares of its new
    mass that came in by either face."""
    for n in range(1, len(transfer) - END):
        low, own, high = transfer[uint(n - 1)], transfer[uint(n)], transfer[uint(n + 1)]
        here, there = mass[uint(n)], mass[uint(n + 1)]
        other = max(-low if own > 0 else high, 0.0)
        behind, ahead, room = parabola(here if own > 0 else there, abs(own), other)
        weights[0, uint(n)], weights[1, uint(n)], weights[2, uint(n)] = behind, ahead, room
        per_mass = 1 / (here + low - own)
        weights[3, uint(n)], weights[4, uint(n)] = low * per_mass, -own * per_mass


@formula
def _mixed(own: Singles, low: Singles, high: Singles, below: float, above: float) -> Singles:
    """Return a cell's new value from what crosses its two faces."""
    value = own + (low - own) * below + (high - own) * above
    return where(value > FLOOR, value, 0)


@formula
def _sweep_tracers(
    tracers: np.ndarray, line: np.ndarray, transfer: np.ndarray, weights: np.ndarray
) -> None:
    """They are few, so a stencil of them stays in registers as it moves along the line."""
    width = tracers.shape[1]
    for v in range(0, width, STRIDE):
        before, own = load(tracers, line[0] * width + v), load(tracers, line[1] * width + v)
        low = after = load(tracers, line[2] * width + v)
        for n in range(uint(1), uint(len(line) - END)):
            beyond = load(tracers, line[n + uint(2)] * width + v)
            rising, limits = transfer[n] > 0, (weights[0, n], weights[1, n], weights[2, n])
            up, donor, down = (before, own, after) if rising else (beyond, after, own)
            high = crossing(up, donor, down, limits)
            if n >= END:
                store(
                    tracers,
                    line[n] * width + v,
                    _mixed(own, low, high, weights[3, n], weights[4, n]),
                )
            before, own, after, low = own, after, beyond, high


@formula
def _cross(
    rows: np.ndarray,
    line: np.ndarray,
    n: int,
    rising: bool,
    weights: np.ndarray,
    crossings: np.ndarray,
    slot: int,
) -> None:
    """Write what crosses the high face of the line's cell n."""
    width, donor, way = rows.shape[1], n + 1 - rising, 2 * rising - 1
    up, down = line[uint(donor - way)] * width, line[uint(donor + way)] * width
    at, to, v = line[uint(donor)] * width, slot * width, 0
    own = weights[0, uint(n)], weights[1, uint(n)], weights[2, uint(n)]
    while v + STRIDE < width:
        wide_stencil = load_two(rows, up + v), load_two(rows, at + v), load_two(rows, down + v)
        store(crossings, to + v, crossing(wide_stencil[0], wide_stencil[1], wide_stencil[2], own))
        v += 2 * STRIDE
    if v < width:
        store(
            crossings,
            to + v,
            crossing(load(rows, up + v), load(rows, at + v), load(rows, down + v), own),
        )


@formula
def _mix(
    rows: np.ndarray,
    cell: int,
    weights: np.ndarray,
    n: int,
    crossings: np.ndarray,
    low: int,
    high: int,
) -> None:
    """Update a cell from the crossings of its two faces, which are in these slots."""
    width, below, above = rows.shape[1], weights[3, uint(n)], weights[4, uint(n)]
    at, low, high, v = cell * width, low * width, high * width, 0
    while v + STRIDE < width:
        faces = load_two(crossings, low + v), load_two(crossings, high + v)
        store(rows, at + v, _mixed(load_two(rows, at + v), faces[0], faces[1], below, above))
        v += 2 * STRIDE
    if v < width:
        last = load(crossings, low + v), load(crossings, high + v)
        store(rows, at + v, _mixed(load(rows, at + v), last[0], last[1], below, above))


@formula
def _sweep_rows(
    rows: np.ndarray,
    line: np.ndarray,
    transfer: np.ndarray,
    weights: np.ndarray,
    held: np.ndarray,
    occupied: np.ndarray,
    crossings: np.ndarray,
) -> None:
    """``crossings`` has four slots that faces take in turn, and one of zeros for empty donors.

    A cell is updated one face late, when no crossing needs its old value any more.
    """
    low = high = wide(4)
    for n in range(1, len(line) - END + 1):
        if n + _AHEAD < len(line) and held[uint(n + _AHEAD)]:
            start = line[uint(n + _AHEAD)] * rows.shape[1]
            for v in range(start, start + rows.shape[1], 2 * STRIDE):
                prefetch(rows, v)
        rising, slot = transfer[uint(n)] > 0, wide(4)
        if n < len(line) - END and held[uint(n + 1 - rising)] and transfer[uint(n)] != 0:
            slot = n & 3
            _cross(rows, line, n, rising, weights, crossings, slot)
        if n > END and (held[uint(n - 1)] or min(low, high) < 4):
            occupied[uint(line[uint(n - 1)])] = True
            _mix(rows, wide(line[uint(n - 1)]), weights, n - 1, crossings, low, high)
        low, high = high, slot


@kernel
def sweep_lines(lines: Lines, start: int, stop: int, cargo: Cargo, crossings: np.ndarray) -> None:
    """Sweep the inner cells of a range of lines. ``crossings`` is (5, columns) of zeros."""
    tracers, mass, held = cargo.tracers, np.empty(LONGEST), np.empty(LONGEST, np.bool_)
    weights = np.empty((5, LONGEST + STRIDE), np.float32)
    for index in range(start, stop):
        line = lines.cells[lines.first[index] : lines.first[index + 1]]
        transfer, anything = lines.transfer[lines.first[index] : lines.first[index + 1]], False
        for n in range(len(line)):
            mass[n], held[n] = cargo.mass[uint(line[n])], cargo.occupied[uint(line[n])]
            anything |= held[n]
            prefetch(tracers, line[n] * tracers.shape[1])
        _set_weights(transfer, mass, weights)
        _sweep_tracers(tracers, line, transfer, weights)
        for n in range(uint(END), uint(len(line) - END)):
            cargo.mass[uint(line[n])] = mass[n] + transfer[n - uint(1)] - transfer[n]
        if anything:
            _sweep_rows(cargo.rows, line, transfer, weights, held, cargo.occupied, crossings)
