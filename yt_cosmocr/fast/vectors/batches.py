"""Turning the rows of a batch of WIDTH cells into a stack of their columns, and back.

rows[cell, column]  <->  stack[column, lane]
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from yt_cosmocr.fast.vectors.lanes import WIDTH
from yt_cosmocr.fast.vectors.rows import STRIDE, ask_for
from yt_cosmocr.fast.vectors.stack import Stack
from yt_cosmocr.kernels import formula, routine, uint, wide


@formula
def member(order: np.ndarray, start: int, lane: int) -> int:
    """Return a lane's entry in the batch from ``start``. Spare lanes repeat the last."""
    return uint(order[uint(min(start + lane, len(order) - 1))])


@formula
def gather(values: np.ndarray, order: np.ndarray, start: int, buffer: Stack) -> Any:
    """Return a batch of (n,) ``values`` as lanes, in the precision of the one-entry ``buffer``."""
    for lane in range(WIDTH):
        buffer[0, lane] = values[member(order, start, lane)]
    return buffer[0]


def _shuffled(builder: Any, pair: list[Any], picks: Any) -> Any:
    mask = [int(pick) for pick in picks]
    return builder.shuffle_vector(
        *pair, ir.Constant(ir.VectorType(ir.IntType(32), len(mask)), mask)
    )


def _places(context: Any, builder: Any, call: Any, values: Any) -> tuple[list[Any], list[Any]]:
    """Return the addresses of a block of STRIDE columns: in each lane's row, and in the stack."""
    rows, cells = (context.make_array(call.args[k])(context, builder, values[k]) for k in (0, 1))
    start, column, stack, first = values[2:]
    width = builder.extract_value(rows.shape, 1)
    last = builder.sub(cells.nitems, start.type(1))
    starts = []
    for lane in range(WIDTH):
        n = builder.add(start, start.type(lane))
        cell = builder.load(
            builder.gep(cells.data, [builder.select(builder.icmp_signed("<", n, last), n, last)])
        )
        address = builder.gep(rows.data, [builder.add(builder.mul(cell, width), column)])
        starts.append(builder.bitcast(address, ir.VectorType(ir.FloatType(), STRIDE).as_pointer()))
    return starts, [builder.gep(stack, [builder.add(first, first.type(k))]) for k in range(STRIDE)]


def _transposition(emit: Any) -> Any:
    @intrinsic
    def move(
        typing: Any, rows: Any, cells: Any, start: Any, column: Any, stack: Any, first: Any
    ) -> Any:
        call = types.void(rows, cells, types.int64, types.int64, stack, types.int64)
        fits = rows == types.float32[:, ::1] and cells == types.int64[::1]
        return (call, lambda *given: emit(given[1], *_places(*given))) if fits else None

    return move


def _emit_read(builder: Any, rows: list[Any], stack: list[Any]) -> None:
    """Parting even from odd entries three times over sorts them by column."""
    parts = [builder.load(address, align=4) for address in rows]
    every = np.arange(2 * WIDTH)
    if WIDTH > STRIDE:
        parts = [_shuffled(builder, parts[k : k + 2], every[:WIDTH]) for k in range(0, WIDTH, 2)]
    for _ in range(3):
        pairs = [parts[k : k + 2] for k in range(0, STRIDE, 2)]
        parts = [_shuffled(builder, pair, every[odd::2]) for odd in (0, 1) for pair in pairs]
    for part, address in zip(parts, stack, strict=True):
        builder.store(part, address, align=4)


def _emit_write(builder: Any, rows: list[Any], stack: list[Any]) -> None:
    """The reverse. Spare lanes are written first, so that the last cell's own lane prevails."""
    parts = [builder.load(address, align=4) for address in stack]
    halves = np.arange(2 * WIDTH).reshape(2, WIDTH).T.reshape(2, WIDTH)
    for _ in range(3):
        pairs = [parts[k :: STRIDE // 2] for k in range(STRIDE // 2)]
        parts = [_shuffled(builder, pair, half) for pair in pairs for half in halves]
    for lane in reversed(range(WIDTH)):
        part = parts[lane * STRIDE // WIDTH]
        picks = np.arange(STRIDE) + lane * STRIDE % WIDTH
        builder.store(_shuffled(builder, [part, part], picks), rows[lane], align=4)


_read_block = _transposition(_emit_read)
_write_block = _transposition(_emit_write)


@routine
def read_batch(
    rows: np.ndarray, cells: np.ndarray, start: int, column: int, count: int, row: Stack
) -> None:
    """Fill ``row`` with ``count`` columns of the batch of ``cells`` from ``start``."""
    for lane in range(WIDTH):
        ask_for(rows, wide(member(cells, start + WIDTH, lane)), column, count)
        for i in range(count if count < STRIDE else 0):
            row[i, lane] = rows[member(cells, start, lane), column + i]
    for i in range(0, count if count >= STRIDE else 0, STRIDE):
        first = min(i, count - STRIDE)  # the last block overlaps the one before
        _read_block(rows, cells, start, column + first, row, first)


@routine
def write_batch(
    row: Stack, count: int, rows: np.ndarray, cells: np.ndarray, start: int, column: int
) -> None:
    """The reverse of ``read_batch``."""
    for lane in range(min(WIDTH, len(cells) - start)):
        for i in range(count if count < STRIDE else 0):
            rows[member(cells, start, lane), column + i] = row[i, lane]
    for i in range(0, count if count >= STRIDE else 0, STRIDE):
        first = min(i, count - STRIDE)
        _write_block(rows, cells, start, column + first, row, first)
