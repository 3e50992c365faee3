"""Structs: named arrays with leading batch axes, of which a kernel sees one row.

    class Drone(Struct):
        position = scalar()
        path = array(np.int32, "slots")

    drones = Drone((missions, agents), {"slots": 400})

In Python `drones.path` is a NumPy array shaped (missions, agents, 400). In a kernel `drones[i]`
is row `i` of the flattened batch, `drones[i].path` is its 400 entries, and `drones[i].position`
is a number that can be assigned. A row is one pointer into a table of numbers and addresses, so it
costs nothing to pass, and a kernel that is given a row reaches only that row and what it links to.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gosc_env.jit import lowering
from gosc_env.moved_classes import outdated

Array = NDArray[Any]
Sizes = Mapping[str, int]
CACHE_LINE = 64
_START_AGAIN = "make the environment again, and reset it"


@dataclass(frozen=True)
class Field:
    dtype: np.dtype[Any]
    axes: tuple[str, ...] = ()
    initial: float | None = None
    target: "type[Struct] | None" = None
    cold: bool = False

    def shape(self, sizes: Sizes) -> tuple[int, ...]:
        return tuple(sizes[axis] for axis in self.axes)


def scalar(dtype: DTypeLike = np.int64, initial: float | None = 0) -> Any:
    """Declare one number per row. `clear` sets it to `initial`, unless that is None."""
    return Field(np.dtype(dtype), initial=initial)


def array(dtype: DTypeLike, *axes: str, initial: float | None = None, cold: bool = False) -> Any:
    """Declare an array per row, with named axes. A `cold` (rarely used) one isn't prefetched."""
    return Field(np.dtype(dtype), axes, initial, cold=cold)


def link(target: "type[Struct]") -> Any:
    """Declare a pointer to another struct's row, set by `connect`. Indexing reaches later rows."""
    return Field(np.dtype(np.int64), target=target)


def record_dtype(*names: str, **narrow: DTypeLike) -> np.dtype[Any]:
    """The dtype of list entries made of the named integers: int32, unless a type is given."""
    return np.dtype([*((name, np.int32) for name in names), *narrow.items()])


class Struct:
    """A batch of rows with the fields that the subclass declares."""

    fields: ClassVar[dict[str, Field]] = {}
    constant: ClassVar[bool] = False  # kernels never write it, so loops need not reload its numbers
    _numba_type_: ClassVar[Any]
    newer_fields: tuple[str, ...] = ()  # that the pickle from which it came did not have

    def __init_subclass__(cls) -> None:
        own = {name: value for name, value in vars(cls).items() if isinstance(value, Field)}
        cls.fields = {**cls.fields, **own}
        cls._numba_type_ = lowering.RowType(cls)

    def __init__(self, batch: tuple[int, ...], sizes: Sizes) -> None:
        self._batch = batch
        self._rows: dict[str, Array] = {}
        self._allocate({name: batch + field.shape(sizes) for name, field in self._stored().items()})
        for name, field in self._stored().items():
            if field.initial:
                setattr(self, name, field.initial)

    @classmethod
    def _stored(cls) -> dict[str, Field]:
        return {name: field for name, field in cls.fields.items() if field.target is None}

    @classmethod
    def row_bytes(cls, sizes: Sizes) -> int:
        """The bytes that one row takes."""
        arrays = (field for field in cls.fields.values() if field.axes)
        held = sum(field.dtype.itemsize * math.prod(field.shape(sizes)) for field in arrays)
        return held + 8 * lowering.width(cls)

    def connect(self, name: str, target: "Struct", rows: Array | int = 0) -> None:
        """Point the link `name` of each row at the given row of `target`."""
        vars(self)[name] = target
        self._rows[name] = np.broadcast_to(rows, self._batch).flatten()
        addresses = target._address + self._rows[name] * target._table.strides[0]
        self._table[:, lowering.columns(type(self))[name]] = addresses

    def numbers(self) -> Iterator[tuple[str, int]]:
        """Yield the name and value of each size or constant, here and in linked structs."""
        for name, field in self.fields.items():
            if (value := vars(self).get(name)) is None:  # while it is unpickled
                continue
            if field.target:
                yield from value.numbers()
            elif field.axes:
                yield from zip(field.axes, value.shape[len(self._batch) :], strict=True)
            elif self.constant:
                yield from ((name, number) for number in value.flat)

    def hot_arrays(self) -> dict[int, Array]:
        """The arrays that are not `cold`, by address, in this batch and those it links to."""
        arrays = {self._address: self._table}
        for name, field in self.fields.items():
            value = vars(self)[name]
            if field.target and value._batch[:1] == self._batch[:1] and not value.constant:
                arrays |= value.hot_arrays()
            elif field.axes and value.size and not field.cold:
                arrays[value.ctypes.data] = value
        return arrays

    def _allocate(self, shapes: dict[str, tuple[int, ...]]) -> None:
        """Allocate the arrays, and a table with each row's numbers and its arrays' addresses.

        The arrays share one block, which is large enough for huge pages, and each starts on a
        cache line, so that no vector load straddles two. All is zeroed.
        """
        count, columns = math.prod(self._batch), lowering.columns(type(self))
        margin = CACHE_LINE // 8  # or two threads' tables could share a line, and fight over it
        words = np.zeros(count * lowering.width(type(self)) + 2 * margin, np.int64)
        self._table = words[margin:-margin].reshape(count, -1)
        self._address = self._table.ctypes.data
        sizes = {
            name: self.fields[name].dtype.itemsize * math.prod(shape)
            for name, shape in shapes.items()
            if self.fields[name].axes
        }
        block = np.zeros(sum(size + 2 * CACHE_LINE for size in sizes.values()), np.uint8)
        end = 0
        for name, shape in shapes.items():
            field, first = self.fields[name], columns[name]
            if not field.axes:
                word = self._table[:, first : first + 1].view(field.dtype)
                vars(self)[name] = word[:, 0].reshape(shape)
                continue
            start = end + CACHE_LINE - (block.ctypes.data + end) % CACHE_LINE
            end = start + sizes[name]
            values = vars(self)[name] = block[start:end].view(field.dtype).reshape(shape)
            self._table[:, first] = values.ctypes.data + np.arange(count) * (sizes[name] // count)
            self._table[:, first + 1 : first + 1 + len(field.axes)] = shape[len(self._batch) :]

    def __setattr__(self, name: str, value: Any) -> None:
        """Assigning to a field writes into its array, whose address kernels hold."""
        if name in self.fields:
            vars(self)[name][...] = value
        else:
            super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return {
            key: value for key, value in vars(self).items() if key not in ("_table", "newer_fields")
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        """What an earlier release's pickle lacks, be it a field or a part of one, starts afresh."""
        vars(self).update(state)
        stored = self._stored()
        ranks = {name: len(self._batch) + len(field.axes) for name, field in stored.items()}
        if any(name in state and state[name].ndim != rank for name, rank in ranks.items()):
            raise outdated(type(self).__name__, _START_AGAIN)
        if newer := tuple(name for name in self.fields if name not in state):
            self.newer_fields = newer
        shapes = {name: state[name].shape for name in stored if name in state}
        self._allocate({**shapes, **{name: self._shape_of_newer(name) for name in newer}})
        for name, field in stored.items():
            if name in newer:
                setattr(self, name, field.initial or 0)
            elif field.dtype.names and state[name].dtype != field.dtype:
                for part in {*field.dtype.names} & {*state[name].dtype.names}:
                    vars(self)[name][part] = state[name][part]
            else:
                setattr(self, name, state[name])
        for name, rows in list(self._rows.items()):
            self.connect(name, getattr(self, name), rows.reshape(self._batch))

    def _shape_of_newer(self, name: str) -> tuple[int, ...]:
        """The shape of a field that a pickle lacks, by the sizes of those that it has."""
        field, sizes = self.fields[name], dict(self.numbers())
        if field.target or not sizes.keys() >= {*field.axes}:
            raise outdated(type(self).__name__, _START_AGAIN)
        return self._batch + field.shape(sizes)

    def __getitem__(self, row: int) -> Self:
        """Row `row`, to hand to a kernel."""
        if not 0 <= row < len(self._table):
            raise IndexError(f"row {row} of {len(self._table)}")
        handle = object.__new__(type(self))
        vars(handle).update(_owner=self, _address=self._address + row * self._table.strides[0])
        return handle
