"""Reading and writing the rows of a C-ordered float32 array, a few columns at a time."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from yt_cosmocr.fast.vectors.lanes import WIDTH, Lanes
from yt_cosmocr.kernels import formula

# The columns of a row that are worked on at once: 256 bits of float32, which any
# processor with vector registers handles well.
STRIDE = 8


def padded(columns: int) -> int:
    """Return the columns that an array must have to hold so many and be read in strides."""
    return -(-columns // STRIDE) * STRIDE


def new_rows(count: int, columns: int) -> np.ndarray:
    """Return zeros that start at a cache line, so that no stride lies across two."""
    flat = np.zeros(count * columns + 16, np.float32)
    start = -flat.ctypes.data % 64 // 4
    return flat[start : start + count * columns].reshape(count, columns)


def _address(context: Any, builder: Any, call: Any, values: Any, kind: Any) -> Any:
    array = context.make_array(call.args[0])(context, builder, values[0])
    return builder.bitcast(builder.gep(array.data, [values[1]]), kind.as_pointer())


def _loader(width: int) -> Any:
    @intrinsic
    def read(typing: Any, array: Any, offset: Any) -> Any:
        part = Lanes(array.dtype, width)

        def build(context: Any, builder: Any, call: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, call, values, part.vector), align=4)

        return (part(array, types.int64), build) if array.layout == "C" else None

    return read


# The values of one stride, of two, and of a batch of cells, at a flat offset. These and ``store``
# take float64 too.
load = _loader(STRIDE)
load_two = _loader(2 * STRIDE)
load_batch = _loader(WIDTH)


@intrinsic
def store(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, call: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, call, values, value.vector), align=4)

    fits = array.layout == "C" and array.dtype == value.dtype
    return (types.void(array, types.int64, value), build) if fits else None


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Start to bring the cache line at a flat offset from memory."""

    def build(context: Any, builder: Any, call: Any, values: Any) -> None:
        address = _address(context, builder, call, values, ir.IntType(8))
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, flag(0), flag(3), flag(1)])

    return types.void(array, types.int64), build


@formula
def ask_for(rows: np.ndarray, cell: int, column: int, count: int) -> None:
    """Start to bring a part of a row from memory."""
    for v in range(0, count + 15, 16):
        prefetch(rows, cell * rows.shape[1] + column + min(v, count - 1))
