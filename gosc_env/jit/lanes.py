"""Sixteen float32 numbers as one value, for the loops over maps.

A map's rows are too short for a compiler to vectorise well by itself, so kernels say
`load(map, (x, y))` for `map[x, y : y + LANES]` and use `+ - * /` on the result. LLVM maps that
onto whatever vector unit the CPU has. Rows are padded to a multiple of `LANES`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
Lanes = Any

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(ir.IntType(32), LANES)


def padded(length: int) -> int:
    return -(-length // LANES) * LANES


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _all(number: float, kind: Any = _FLOATS) -> Any:
    return ir.Constant(kind, [number] * LANES)


def _operands(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """The arguments as vectors: a number stands for itself in every lane."""
    vectors = []
    for kind, value in zip(signature.args, args, strict=True):
        if kind != _lanes:
            number = context.cast(builder, value, kind, types.float32)
            value = builder.insert_element(_all(0.0), number, ir.IntType(32)(0))
            value = builder.shuffle_vector(value, value, _all(0, _INTS))
        vectors.append(value)
    return vectors


def _emit(instructions: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's code generator for `instructions(builder, *vectors)`."""
    return lambda context, builder, signature, args: instructions(
        builder, *_operands(context, builder, signature, args)
    )


def _define_operator(symbol: Any, instructions: Callable[..., Any]) -> None:
    type_callable(symbol)(lambda _: lambda a, b: _lanes if _lanes in (a, b) else None)
    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(symbol, *pair)(_emit(instructions))


_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.iadd, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)
_define_operator(operator.truediv, ir.IRBuilder.fdiv)


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, index = signature.args[:2]
    indices = [
        context.cast(builder, value, part, types.intp)
        for value, part in zip(cgutils.unpack_tuple(builder, args[1]), index, strict=True)
    ]
    values = context.make_array(kind)(context, builder, args[0])
    first = cgutils.get_item_pointer(context, builder, kind, values, indices)
    if context.enable_boundscheck:
        last = [*indices[:-1], builder.add(indices[-1], indices[-1].type(LANES - 1))]
        for checked in (indices, last):
            cgutils.get_item_pointer(context, builder, kind, values, checked, boundscheck=True)
    item = context.get_data_type(kind.dtype)
    return builder.bitcast(first, ir.VectorType(item, LANES).as_pointer())


@intrinsic
def load(typing: Any, values: Any, index: Any) -> Any:
    """The lanes that start at `index` of a float32 or integer array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = builder.load(_pointer(context, builder, signature, args), align=1)
        return vector if values.dtype == types.float32 else builder.sitofp(vector, _FLOATS)

    return _lanes(values, index), generate


@intrinsic
def store(typing: Any, values: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, signature, args), align=1)

    return types.void(values, index, lanes), generate


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _reduce(builder: Any, vector: Any, combine: Callable[..., Any]) -> Any:
    for half in (8, 4, 2, 1):
        swap = ir.Constant(_INTS, [lane ^ half for lane in range(LANES)])
        vector = combine(builder, vector, builder.shuffle_vector(vector, vector, swap))
    return builder.fpext(builder.extract_element(vector, ir.IntType(32)(0)), ir.DoubleType())


def _exp(builder: Any, x: Any) -> Any:
    """2ⁿ·eʳ with |r| ≤ ln(2)/2, and eʳ from its Taylor series."""
    multiply_add = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(_FLOATS, [_FLOATS] * 3), f"llvm.fmuladd.v{LANES}f32"
    )
    rounder = _all(1.5 * 2**23)  # adding it leaves the nearest integer in the low bits
    ln2_high = 355 / 512  # few enough bits that n times it is exact
    shifted = builder.call(multiply_add, [x, _all(1 / math.log(2)), rounder])
    n = builder.fsub(shifted, rounder)
    r = builder.call(multiply_add, [n, _all(-ln2_high), x])
    r = builder.call(multiply_add, [n, _all(ln2_high - math.log(2)), r])
    series = _all(1 / math.factorial(6))
    for power in range(5, -1, -1):
        series = builder.call(multiply_add, [series, r, _all(1 / math.factorial(power))])
    exponent = builder.shl(builder.bitcast(shifted, _INTS), _all(23, _INTS))
    return builder.bitcast(builder.add(builder.bitcast(series, _INTS), exponent), _FLOATS)


@intrinsic
def exp(typing: Any, x: Any) -> Any:
    """eˣ within 3e-7 relative. The caller keeps x within ±87."""
    return _lanes(x), _emit(_exp)


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    return _lanes(number), _emit(lambda builder, vector: vector)


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    return _lanes(a, b), _emit(_larger)


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    return _lanes(a, b), _emit(lambda ops, a, b: ops.select(ops.fcmp_ordered("<", a, b), a, b))


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    return types.float64(lanes), _emit(lambda ops, vector: _reduce(ops, vector, ir.IRBuilder.fadd))


@intrinsic
def largest(typing: Any, lanes: Any) -> Any:
    return types.float64(lanes), _emit(lambda ops, vector: _reduce(ops, vector, _larger))


@intrinsic
def reaches(typing: Any, lanes: Any, level: Any) -> Any:
    """Whether any lane is at least `level`."""

    def instructions(builder: Any, vector: Any, levels: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(">=", vector, levels), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(lanes, level), _emit(instructions)
