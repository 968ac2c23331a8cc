"""Between the rows of a float32 array and lanes: along a row, or across cells."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from yt_cosmocr.kernels import formula, routine, uint, wide
from yt_cosmocr.simd.lanes import WIDTH, Lanes
from yt_cosmocr.simd.stack import Stack

# The columns of a row that are worked on at once.
STRIDE = 8
_PART = Lanes(types.float32, STRIDE)


def padded(columns: int) -> int:
    """Return the columns that an array must have to hold so many and be read in strides."""
    return -(-columns // STRIDE) * STRIDE


def _address(context: Any, builder: Any, call: Any, values: Any, kind: Any) -> Any:
    array = context.make_array(call.args[0])(context, builder, values[0])
    return builder.bitcast(builder.gep(array.data, [values[1]]), kind.as_pointer())


def _is_rows(array: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C"


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """Return the STRIDE values at a flat offset."""

    def build(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, call, values, _PART.vector), align=4)

    return (_PART(array, types.int64), build) if _is_rows(array) else None


@intrinsic
def store(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, call: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, call, values, _PART.vector), align=4)

    return (types.void(array, types.int64, _PART), build) if _is_rows(array) else None


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Start to bring the cache line at a flat offset from memory."""

    def build(context: Any, builder: Any, call: Any, values: Any) -> None:
        address, flag = _address(context, builder, call, values, ir.IntType(8)), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, flag(0), flag(3), flag(1)])

    return types.void(array, types.int64), build


@formula
def member(order: np.ndarray, start: int, lane: int) -> int:
    """Return a lane's entry in the batch from ``start``. Spare lanes repeat the last."""
    return uint(order[uint(min(start + lane, len(order) - 1))])


@formula
def ask_for(rows: np.ndarray, cell: int, column: int, count: int) -> None:
    """Start to bring a part of a row from memory."""
    for v in range(0, count + 15, 16):
        prefetch(rows, cell * rows.shape[1] + column + min(v, count - 1))


@routine
def read_batch(
    rows: np.ndarray, cells: np.ndarray, start: int, column: int, count: int, row: Stack
) -> None:
    """Fill ``row`` with ``count`` columns of the batch of ``cells`` from ``start``."""
    for lane in range(WIDTH):
        cell = member(cells, start, lane)
        ask_for(rows, wide(member(cells, start + WIDTH, lane)), column, count)
        for i in range(count):
            row[i, lane] = rows[cell, uint(column + i)]


@routine
def write_batch(
    row: Stack, count: int, rows: np.ndarray, cells: np.ndarray, start: int, column: int
) -> None:
    for lane in range(min(WIDTH, len(cells) - start)):
        cell = member(cells, start, lane)
        for i in range(count):
            rows[cell, uint(column + i)] = row[i, lane]
