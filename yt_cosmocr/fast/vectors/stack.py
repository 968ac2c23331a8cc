"""Arrays of lanes, carved from scratch memory that the caller of a kernel owns.

``stack[i]`` is a set of lanes, and ``stack[i, lane]`` one number. A stack is a bare pointer, so
it is cheap to pass, and its indices are not checked unless NUMBA_BOUNDSCHECK is set.
"""

import operator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

from yt_cosmocr.fast.vectors.lanes import WIDTH, Lanes, Singles, convert
from yt_cosmocr.kernels import formula, wide

# For annotations.
Stack = Any

_LINE = 4 * WIDTH  # bytes of one set of Singles
_CHECKED = bool(numba.config.BOUNDSCHECK)


class StackType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.lanes = Lanes(dtype)
        super().__init__(f"Stack({dtype})")


register_model(StackType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, kind.lanes.vector.as_pointer())
)


def _item(stack: Any, index: Any) -> Any:
    if not isinstance(stack, StackType):
        return None
    return stack.lanes if isinstance(index, types.Integer) else stack.dtype


@infer_global(operator.getitem)
class _Get(AbstractTemplate):
    def generic(self, kinds: Any, keywords: Any) -> Any:
        return (item := _item(*kinds)) and signature(item, *kinds)


@infer_global(operator.setitem)
class _Set(AbstractTemplate):
    def generic(self, kinds: Any, keywords: Any) -> Any:
        return _item(*kinds[:2]) and signature(types.none, *kinds)


def _address(context: Any, builder: Any, call: Any, values: Any) -> Any:
    index = call.args[1]
    vector = call.args[0].lanes.vector
    parts = [(values[1], index)]
    if isinstance(index, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True))
    row, *lane = (context.cast(builder, *part, types.int64) for part in parts)
    if _CHECKED:  # the length is kept just before the stack
        before = builder.gep(builder.bitcast(values[0], row.type.as_pointer()), [row.type(-1)])
        with builder.if_then(builder.icmp_unsigned(">=", row, builder.load(before)), False):
            context.call_conv.return_user_exc(builder, IndexError, ("beyond a stack of lanes",))
    address = builder.gep(values[0], [row])
    if not lane:
        return address
    return builder.gep(builder.bitcast(address, vector.element.as_pointer()), lane)


@lower_builtin(operator.getitem, StackType, types.Integer)
@lower_builtin(operator.getitem, StackType, types.BaseTuple)
def _get(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, call, values), align=4)


@lower_builtin(operator.setitem, StackType, types.Integer, types.Any)
@lower_builtin(operator.setitem, StackType, types.BaseTuple, types.Any)
def _set(context: Any, builder: Any, call: Any, values: Any) -> Any:
    item = _item(*call.args[:2])
    if isinstance(item, Lanes):
        value = convert(context, builder, values[2], call.args[2], item)
    else:
        value = context.cast(builder, values[2], call.args[2], item)
    builder.store(value, _address(context, builder, call, values), align=4)
    return context.get_dummy_value()


def new_scratch(lines: int) -> np.ndarray:
    """Return memory for stacks of so many Singles in all. Doubles count twice.

    Its first entry is the next free one, which starts a cache line.
    """
    scratch = np.empty((lines + 64) * _LINE // 8, np.int64)
    scratch[0] = (_LINE - scratch.ctypes.data % _LINE) // 8
    return scratch


@formula
def _reserve(scratch: np.ndarray, length: int, lines: int) -> int:
    start = scratch[0] + _LINE // 8
    scratch[0] = start + length * lines * (_LINE // 8)
    if scratch[0] > len(scratch):
        raise MemoryError("a kernel's scratch memory is too small")
    scratch[start - 1] = length
    return start


def _pointer(dtype: Any) -> Any:
    @intrinsic
    def point(typing: Any, scratch: Any, start: Any) -> Any:
        def build(context: Any, builder: Any, call: Any, values: Any) -> Any:
            data = context.make_array(scratch)(context, builder, values[0]).data
            return builder.bitcast(builder.gep(data, [values[1]]), Lanes(dtype).vector.as_pointer())

        return StackType(dtype)(scratch, types.int64), build

    return point


_singles_at, _doubles_at = _pointer(types.float32), _pointer(types.float64)


@formula
def singles(scratch: np.ndarray, length: int) -> Stack:
    """Return a stack whose values are not set."""
    return _singles_at(scratch, _reserve(scratch, wide(length), wide(1)))


@formula
def doubles(scratch: np.ndarray, length: int) -> Stack:
    return _doubles_at(scratch, _reserve(scratch, wide(length), wide(2)))


@formula
def clear(stack: Stack, length: int) -> None:
    for i in range(length):
        stack[i] = 0


@intrinsic
def pick(typing: Any, table: Any, index: Singles) -> Any:
    """Return the entries of a flat float32 array at whole indices, which must lie inside it."""

    def build(context: Any, builder: Any, call: Any, values: Any) -> Any:
        data = context.make_array(table)(context, builder, values[0]).data
        integer = ir.IntType(32)
        offsets = builder.fptosi(values[1], ir.VectorType(integer, WIDTH))
        result = ir.Constant(index.vector, None)
        for lane in map(integer, range(WIDTH)):
            value = builder.load(builder.gep(data, [builder.extract_element(offsets, lane)]))
            result = builder.insert_element(result, value, lane)
        return result

    return (index(table, index), build) if table == types.float32[::1] else None
