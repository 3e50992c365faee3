"""Teaches Numba to read and write the rows of a `Struct`.

A row is a pointer to words: a number itself, a link's address, or an array's address and shape.
"""

import functools
import hashlib
import operator
from typing import Any

from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)

from gosc_env.jit import fixed_sizes

_WORD = ir.IntType(64)


def columns(struct: Any) -> dict[str, int]:
    """The index of the word at which each field starts in a row."""
    starts, column = {}, 0
    for name, field in struct.fields.items():
        starts[name] = column
        column += 1 + len(field.axes)
    return starts


def width(struct: Any) -> int:
    """The number of 64-bit words in a row."""
    return sum(1 + len(field.axes) for field in struct.fields.values())


class RowType(types.Type):
    """Numba and the disk cache tell types apart by name, so the name ends in the layout's hash."""

    def __init__(self, struct: Any) -> None:
        self.struct = struct
        linked = [field.target._numba_type_ for field in struct.fields.values() if field.target]
        layout = hashlib.sha256(repr((struct.constant, struct.fields, linked)).encode())
        super().__init__(f"{struct.__module__}.{struct.__qualname__}_{layout.hexdigest()[:12]}")

    def field_type(self, name: str) -> Any:
        field = self.struct.fields[name]
        if field.target is not None:
            return field.target._numba_type_
        item = from_dtype(field.dtype)
        return types.Array(item, len(field.axes), "C") if field.axes else item


@register_model(RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, row: RowType) -> None:
        super().__init__(manager, row, _WORD.as_pointer())


@unbox(RowType)
def _unbox_row(row: RowType, struct: Any, c: Any) -> NativeValue:
    boxed = c.pyapi.object_getattr_string(struct, "_address")
    address = c.pyapi.long_as_longlong(boxed)
    c.pyapi.decref(boxed)
    return NativeValue(c.builder.inttoptr(address, _WORD.as_pointer()))


@infer_getattr
class _RowAttributes(AttributeTemplate):
    key = RowType

    def generic_resolve(self, row: RowType, name: str) -> Any:
        return row.field_type(name) if name in row.struct.fields else None


def _load_constant(builder: Any, pointer: Any) -> Any:
    value = builder.load(pointer)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _locate(context: Any, builder: Any, row: RowType, value: Any, name: str) -> tuple[Any, Any]:
    """A pointer to the field's first item, and its shape."""
    field = row.struct.fields[name]
    first, item = columns(row.struct)[name], context.get_data_type(from_dtype(field.dtype))
    if not (field.axes or field.target):
        return builder.bitcast(builder.gep(value, [_WORD(first)]), item.as_pointer()), []
    indices = range(first, first + 1 + len(field.axes))
    words = [_load_constant(builder, builder.gep(value, [_WORD(index)])) for index in indices]
    axes = zip(field.axes, words[1:], strict=True)
    shape = [fixed_sizes.value_of(builder, axis, stored) for axis, stored in axes]
    return builder.inttoptr(words[0], item.as_pointer()), shape


@lower_getattr_generic(RowType)
def _get_field(context: Any, builder: Any, row: RowType, value: Any, name: str) -> Any:
    field, kind = row.struct.fields[name], row.field_type(name)
    pointer, shape = _locate(context, builder, row, value, name)
    if field.target is not None:
        return pointer
    if not field.axes:
        number = _load_constant(builder, pointer) if row.struct.constant else builder.load(pointer)
        if row.struct.constant and kind == types.int64:
            return fixed_sizes.value_of(builder, name, number)
        return context.data_model_manager[kind].from_data(builder, number)
    return _make_array(context, builder, kind, pointer, shape, _WORD(field.dtype.itemsize))


def _make_array(context: Any, builder: Any, kind: Any, data: Any, shape: Any, itemsize: Any) -> Any:
    """A contiguous array that owns no memory. Numba's own way takes many more instructions."""
    strides = [itemsize]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    members = {
        "nitems": functools.reduce(builder.mul, shape),
        "itemsize": itemsize,
        "data": data,
        "shape": cgutils.pack_array(builder, shape),
        "strides": cgutils.pack_array(builder, strides),
    }
    model = context.data_model_manager[kind]
    result = model.get_value_type()(None)
    for name, member in members.items():
        result = model.set(builder, result, member, name)
    return result


@lower_setattr_generic(RowType)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    row, given = signature.args
    kind = row.field_type(name)
    pointer, _ = _locate(context, builder, row, args[0], name)
    context.pack_value(builder, kind, context.cast(builder, args[1], given, kind), pointer)


@type_callable(operator.getitem)
def _type_later_row(context: Any) -> Any:
    def typer(row: Any, index: Any) -> Any:
        return row if isinstance(row, RowType) and isinstance(index, types.Integer) else None

    return typer


@lower_builtin(operator.getitem, RowType, types.Integer)
def _later_row(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    row, index = signature.args
    steps = context.cast(builder, args[1], index, types.int64)
    return builder.gep(args[0], [builder.mul(steps, _WORD(width(row.struct)))])


@intrinsic
def clear(typing: Any, row: Any) -> Any:
    """In a kernel: put every field of a row that has an initial value back to it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for name, field in row.struct.fields.items():
            if field.initial is not None:
                pointer, shape = _locate(context, builder, row, args[0], name)
                initial = pointer.type.pointee(field.dtype.type(field.initial).item() + 0)
                count = functools.reduce(builder.mul, shape, _WORD(1))
                with cgutils.for_range(builder, count) as loop:
                    builder.store(initial, builder.gep(pointer, [loop.index]))

    return types.void(row), generate


@intrinsic
def as_record(typing: Any, values: Any, dtype: Any) -> Any:
    """In a kernel: the first entries of a contiguous array, as one record with named fields."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = context.make_array(values)(context, builder, args[0]).data
        return builder.bitcast(first, context.get_value_type(dtype.dtype))

    return dtype.dtype(values, dtype), generate
