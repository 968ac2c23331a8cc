"""Eight float32 values as one numba value, held in a vector register.

The compiler does not vectorise transport's short loops by itself, since their rows might
overlap. With this type they are written as vector code, for any processor that LLVM knows.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)


def padded(columns: int) -> int:
    """Return the columns that an array must have to hold so many and be transported."""
    return -(-columns // WIDTH) * WIDTH


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


register_model(Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """Return the lanes at a flat offset in a C-ordered float32 array."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4, typ=_VECTOR)

    return (
        (Lanes()(array, types.int64), build)
        if array.dtype == types.float32 and array.layout == "C"
        else None
    )


@intrinsic
def store(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return (
        (types.void(array, types.int64, value), build)
        if array.dtype == types.float32 and array.layout == "C"
        else None
    )


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """Return a number in all lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = ir.Constant(_VECTOR, None)
        for lane in range(WIDTH):
            result = builder.insert_element(result, arguments[0], ir.IntType(32)(lane))
        return result

    return Lanes()(types.float32), build


def _binary(operation: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        return Lanes()(a, b), lambda context, builder, signature, pair: operation(builder, *pair)

    return apply


def _operator(function: Any, instruction: str) -> None:
    apply = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",)))

    def implement(a, b):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        return (lambda a, b: apply(a, b)) if a == b == Lanes() else None

    overload(function, jit_options={"forceinline": True})(implement)


_operator(operator.add, "fadd")
_operator(operator.sub, "fsub")
_operator(operator.mul, "fmul")
lesser = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
greater = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
# The first value where it exceeds the second, else 0.
above = _binary(
    lambda builder, a, b: builder.select(
        builder.fcmp_ordered(">", a, b), a, ir.Constant(_VECTOR, None)
    )
)
