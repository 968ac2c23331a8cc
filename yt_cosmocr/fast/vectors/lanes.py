"""Several numbers as one numba value, held in vector registers.

The compiler vectorises neither loops over cells that branch and search, nor short loops over rows
that might overlap. With this type they are written as vector code, for any processor that LLVM
knows. Arithmetic, comparisons, ``min``, ``max`` and ``abs`` act lane by lane. A plain number
stands for itself in every lane, and single with double precision gives double.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

# The cells that are worked on at once: one register of Singles. numba keeps the code that it
# compiles apart by these features.
_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
WIDTH = 16 if "+avx512f" in _FEATURES else 8

# For annotations: lanes of float32, of float64, and of truth values.
Singles = Any
Doubles = Any
Mask = Any

_ELEMENTS = {
    types.float32: ir.FloatType(),
    types.float64: ir.DoubleType(),
    types.boolean: ir.IntType(1),
}
_INT = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, dtype: Any, width: int = WIDTH) -> None:
        self.dtype = dtype
        self.width = width
        super().__init__(f"Lanes({dtype}, {width})")

    @property
    def vector(self) -> ir.VectorType:
        return ir.VectorType(_ELEMENTS[self.dtype], self.width)


register_model(Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def convert(context: Any, builder: Any, value: Any, kind: Any, to: Lanes) -> Any:
    """Emit the code that turns a number, or lanes of another precision, into lanes."""
    if kind == to:
        return value
    if isinstance(kind, Lanes):
        return (builder.fpext if to.dtype == types.float64 else builder.fptrunc)(value, to.vector)
    empty = ir.Constant(to.vector, None)
    value = context.cast(builder, value, kind, to.dtype)
    first = ir.Constant(ir.VectorType(_INT, to.width), None)
    return builder.shuffle_vector(builder.insert_element(empty, value, _INT(0)), empty, first)


def _common(*kinds: Any) -> Lanes | None:
    """Return the type in which these are combined, or None if they are not lanes and numbers."""
    lanes = [kind for kind in kinds if isinstance(kind, Lanes)]
    if not lanes or not all(isinstance(kind, Lanes | types.Number) for kind in kinds):
        return None
    return max(lanes, key=lambda kind: kind.dtype == types.float64)


def _define(function: Any, count: int, emit: Callable[..., Any], truth: bool = False) -> None:
    """Give one of Python's operators or built-in functions its meaning for lanes."""

    def typer(self: Any, kinds: Any, keywords: Any) -> Any:
        if len(kinds) != count or (common := _common(*kinds)) is None:
            return None
        return signature(Lanes(types.boolean, common.width) if truth else common, *kinds)

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        pairs = zip(values, call.args, strict=True)
        common = _common(*call.args) or Lanes(types.float32)
        return emit(builder, *(convert(context, builder, *pair, common) for pair in pairs))

    infer_global(function)(type("OnLanes", (AbstractTemplate,), {"generic": typer}))
    mixed = [(Lanes, types.Number), (types.Number, Lanes)] if count == 2 else []
    for kinds in [(Lanes,) * count, *mixed]:
        lower_builtin(function, *kinds)(lower)


def _instruction(name: str, **options: Any) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*values, **options)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _choice(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


def _library(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        vector = values[0].type
        suffix = f"v{vector.count}{vector.element.intrinsic_name}"
        kind = ir.FunctionType(vector, [vector] * len(values))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
        return builder.call(function, values)

    return emit


for _name, _code in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), 2, _instruction(_code, flags=("contract",)))
for _name, _code in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "==")):
    _define(getattr(operator, _name), 2, _comparison(_code), truth=True)
_define(operator.ne, 2, _comparison("!="), truth=True)
_define(operator.and_, 2, _instruction("and_"))
_define(operator.or_, 2, _instruction("or_"))
_define(operator.invert, 1, _instruction("not_"))
_define(operator.neg, 1, _instruction("fneg"))
_define(min, 2, _choice("<"))
_define(max, 2, _choice(">"))
_define(abs, 1, _library("fabs"))


def _precision(dtype: Any) -> Any:
    @intrinsic
    def apply(typing: Any, value: Any) -> Any:
        to = Lanes(dtype, getattr(value, "width", WIDTH))
        return to(value), lambda context, builder, call, values: convert(
            context, builder, values[0], call.args[0], to
        )

    return apply


def _function(emit: Callable[..., Any], result: Any = None) -> Any:
    @intrinsic
    def apply(typing: Any, value: Any) -> Any:
        return (result or value)(value), lambda _, builder, __, values: emit(builder, values[0])

    return apply


def _test(sign: str, bits: int) -> Callable[..., Any]:
    word = ir.IntType(WIDTH)
    return lambda builder, mask: builder.icmp_signed(sign, builder.bitcast(mask, word), word(bits))


def _integers(value: int) -> Any:
    return ir.Constant(ir.VectorType(_INT, WIDTH), [value] * WIDTH)


def _power_of_two(builder: Any, exponent: Any) -> Any:
    biased = builder.add(builder.fptosi(exponent, _integers(0).type), _integers(127))
    return builder.bitcast(builder.shl(biased, _integers(23)), exponent.type)


def _exponent(builder: Any, value: Any) -> Any:
    biased = builder.lshr(builder.bitcast(value, _integers(0).type), _integers(23))
    return builder.sitofp(builder.sub(biased, _integers(127)), value.type)


# A number, or lanes, as lanes of this precision.
single = _precision(types.float32)
double = _precision(types.float64)
sqrt = _function(_library("sqrt"))
floor = _function(_library("floor"))
# Whether a mask holds in any lane, and in all.
some = _function(_test("!=", 0), types.boolean)
every = _function(_test("==", -1), types.boolean)
# 2^n for whole n from -126 to 127, and the floor of log2 of a positive number; both for Singles.
power_of_two = _function(_power_of_two)
exponent = _function(_exponent)


@intrinsic
def where(typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Return ``yes`` in the lanes where the mask holds, and ``no`` in the others."""
    to = _common(yes, no) or Lanes(types.float32, mask.width)

    def build(context: Any, builder: Any, call: Any, values: Any) -> Any:
        pair = (convert(context, builder, values[k], call.args[k], to) for k in (1, 2))
        return builder.select(values[0], *pair)

    return to(mask, yes, no), build


@intrinsic
def across(typing: Any, value: Any) -> Any:
    """Return the sum over lanes, taken in pairs."""

    def build(context: Any, builder: Any, call: Any, values: Any) -> Any:
        part = values[0]
        while (half := part.type.count // 2) > 0:
            picks = (ir.VectorType(_INT, half)(list(range(k, k + half))) for k in (0, half))
            part = builder.fadd(*(builder.shuffle_vector(part, part, pick) for pick in picks))
        return builder.extract_element(part, _INT(0))

    return value.dtype(value), build


@intrinsic
def add_product(typing: Any, total: Any, a: Any, b: Any) -> Any:
    """Return total + a b, rounded in the same way wherever it is used."""
    return total(total, total, total), lambda _, builder, __, values: _library("fmuladd")(
        builder, values[1], values[2], values[0]
    )
