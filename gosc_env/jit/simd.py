"""Sixteen float32 numbers as one value, for the loops over maps.

A map's rows are too short for a compiler to vectorise well by itself, so kernels say
`load(map, (x, y))` for `map[x, y : y + LANES]` and use `+ - * /` and `abs` on the result. LLVM maps
that onto whatever vector unit the CPU has. Rows are padded to a multiple of `LANES`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.polynomial import Chebyshev, Polynomial

LANES = 16
LOG2_E = math.log2(math.e)  # for `exp2`: eˣ = 2^(x·LOG2_E)
Lanes = Any

_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(_INT, LANES)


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


def _all(number: Any, kind: Any = _FLOATS) -> Any:
    return ir.Constant(kind, [number] * LANES)


def _broadcast(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_all(0, ir.VectorType(number.type, LANES)), number, _INT(0))
    return builder.shuffle_vector(first, first, _all(0, _INTS))


def _operands(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """The arguments as vectors: a number stands for itself in every lane."""
    vectors = []
    for kind, value in zip(signature.args, args, strict=True):
        if kind != _lanes:
            value = _broadcast(builder, context.cast(builder, value, kind, types.float32))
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


def _define_unary(symbol: Any, instructions: Callable[..., Any]) -> None:
    type_callable(symbol)(lambda _: lambda a: _lanes if a == _lanes else None)
    lower_builtin(symbol, _LanesType)(_emit(instructions))


def _absolute(builder: Any, vector: Any) -> Any:
    unsigned = builder.and_(builder.bitcast(vector, _INTS), _all(2**31 - 1, _INTS))
    return builder.bitcast(unsigned, _FLOATS)


_define_unary(operator.neg, ir.IRBuilder.fneg)
_define_unary(abs, _absolute)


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


def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    vector = builder.load(_pointer(context, builder, signature, args), align=1)
    return vector if signature.args[0].dtype == types.float32 else builder.sitofp(vector, _FLOATS)


@intrinsic
def load(typing: Any, values: Any, index: Any) -> Any:
    """The lanes that start at `index` of a float32 or integer array."""
    return _lanes(values, index), _load


@intrinsic
def load_sum(typing: Any, values: Any, index: Any, more: Any) -> Any:
    """`load` from the sum of an int32 array and a narrower one."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = builder.load(_pointer(context, builder, signature, args), align=1)
        narrow = _pointer(context, builder, _lanes(more, index), (args[2], args[1]))
        total = builder.add(wide, builder.sext(builder.load(narrow, align=1), _INTS))
        return builder.sitofp(total, _FLOATS)

    return _lanes(values, index, more), generate


@intrinsic
def load_invariant(typing: Any, table: Any, index: Any) -> Any:
    """`load` from a float32 table that kernels never write, so that it can move out of a loop."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _load(context, builder, signature, args)
        vector.set_metadata("invariant.load", builder.module.add_metadata([]))
        return vector

    return _lanes(table, index), generate


@intrinsic
def window(typing: Any, left: Any, right: Any, start: Any) -> Any:
    """Lanes `start` onwards of two values side by side: one shuffle, if `start` is a constant."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pair = ir.Constant(ir.VectorType(_INT, 2 * LANES), list(range(2 * LANES)))
        both = cgutils.alloca_once_value(builder, builder.shuffle_vector(args[0], args[1], pair))
        first = builder.gep(builder.bitcast(both, ir.FloatType().as_pointer()), [args[2]])
        return builder.load(builder.bitcast(first, _FLOATS.as_pointer()), align=1)

    return _lanes(left, right, types.int64), generate


@intrinsic
def store(typing: Any, values: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer, vector = _pointer(context, builder, signature, args), args[2]
        if values.dtype != types.float32:
            vector = builder.fptosi(vector, _INTS)
            if values.dtype != types.int32:
                vector = builder.trunc(vector, pointer.type.pointee)
        builder.store(vector, pointer, align=1)

    return types.void(values, index, lanes), generate


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _reduce(builder: Any, vector: Any, combine: Callable[..., Any]) -> Any:
    for half in (8, 4, 2, 1):
        swap = ir.Constant(_INTS, [lane ^ half for lane in range(LANES)])
        vector = combine(builder, vector, builder.shuffle_vector(vector, vector, swap))
    return builder.fpext(builder.extract_element(vector, _INT(0)), ir.DoubleType())


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS] * 3)
    fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f32")
    return builder.call(fused, [a, b, c])


def _exp2(builder: Any, x: Any) -> Any:
    """2ⁿ·2ᶠ for the nearest integer n, with 2ᶠ from a Chebyshev interpolant on |f| ≤ 1/2."""
    interpolant = Chebyshev.interpolate(np.exp2, 5, domain=(-0.5, 0.5))
    *lower, highest = interpolant.convert(kind=Polynomial).coef.tolist()
    rounder = _all(1.5 * 2**23)  # adding it leaves the nearest integer in the low bits
    shifted = builder.fadd(x, rounder)
    fraction, series = builder.fsub(x, builder.fsub(shifted, rounder)), _all(highest)
    for coefficient in reversed(lower):
        series = _multiply_add(builder, series, fraction, _all(coefficient))
    exponent = builder.shl(builder.bitcast(shifted, _INTS), _all(23, _INTS))
    return builder.bitcast(builder.add(builder.bitcast(series, _INTS), exponent), _FLOATS)


@intrinsic
def exp2(typing: Any, x: Any) -> Any:
    """2ˣ within 3e-7 relative. The caller keeps x within ±125."""
    return _lanes(x), _emit(_exp2)


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, in one instruction where the CPU has it."""
    return _lanes(a, b, c), _emit(_multiply_add)


def _mask(builder: Any, bits: Any) -> Any:
    low = builder.trunc(bits, ir.IntType(LANES))
    return builder.bitcast(low, ir.VectorType(ir.IntType(1), LANES))


@intrinsic
def from_bits(typing: Any, bits: Any) -> Any:
    """1 in lane i if bit i is set, else 0."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(_mask(builder, args[0]), _all(1.0), _all(0.0))

    return _lanes(types.int64), generate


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
def only_where(typing: Any, condition: Any, lanes: Any) -> Any:
    """`lanes`, with 0 where the condition is 0."""

    def instructions(builder: Any, conditions: Any, vector: Any) -> Any:
        return builder.select(builder.fcmp_ordered("!=", conditions, _all(0.0)), vector, _all(0.0))

    return _lanes(condition, lanes), _emit(instructions)


@intrinsic
def reduce_sum(typing: Any, lanes: Any) -> Any:
    return types.float64(lanes), _emit(lambda ops, vector: _reduce(ops, vector, ir.IRBuilder.fadd))


@intrinsic
def reduce_max(typing: Any, lanes: Any) -> Any:
    return types.float64(lanes), _emit(lambda ops, vector: _reduce(ops, vector, _larger))


@intrinsic
def mask_at_least(typing: Any, lanes: Any, level: Any) -> Any:
    """An integer in which bit i is set if lane i is at least `level`."""

    def instructions(builder: Any, vector: Any, levels: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(">=", vector, levels), ir.IntType(LANES))
        return builder.zext(mask, ir.IntType(64))

    return types.int64(lanes, level), _emit(instructions)


@intrinsic
def add_where(typing: Any, counts: Any, index: Any, bits: Any, amount: Any) -> Any:
    """Add `amount` to lane i of an integer array if bit i is set."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = _pointer(context, builder, signature, args)
        step = _broadcast(builder, builder.trunc(args[3], context.get_data_type(counts.dtype)))
        steps = builder.select(_mask(builder, args[2]), step, _all(0, step.type))
        builder.store(builder.add(builder.load(pointer, align=1), steps), pointer, align=1)

    return types.void(counts, index, types.int64, types.int64), generate


@intrinsic
def prefetch(typing: Any, address: Any) -> Any:
    """Start to fetch an address into the cache. It is only a hint, so any number is safe."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = cgutils.voidptr_t
        kind = ir.FunctionType(ir.VoidType(), [pointer, _INT, _INT, _INT])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(hint, [builder.inttoptr(args[0], pointer), _INT(0), _INT(2), _INT(1)])

    return types.void(types.int64), generate
