"""Structs: named arrays with leading batch axes, of which a kernel sees one row.

    class Drone(Struct):
        position = scalar()
        path = array(np.int32, "slots")

    drones = Drone((missions, agents), {"slots": 400})

In Python `drones.path` is a NumPy array shaped (missions, agents, 400). In a kernel `drones[i]`
is row `i` of the flattened batch, `drones[i].path` is its 400 entries, and `drones[i].position`
is a number that can be assigned. A row is one pointer into a table of addresses, so it costs
nothing to pass, and a kernel that is given a row reaches only that row and what it links to.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gosc_env.jit import lowering

Array = NDArray[Any]
Sizes = Mapping[str, int]


@dataclass(frozen=True)
class Field:
    dtype: np.dtype[Any]
    axes: tuple[str, ...] = ()
    initial: float | None = None
    target: "type[Struct] | None" = None

    def shape(self, sizes: Sizes) -> tuple[int, ...]:
        return tuple(sizes[axis] for axis in self.axes)


def scalar(dtype: DTypeLike = np.int64, initial: float | None = 0) -> Any:
    """One number a row. `clear` sets it to `initial`, or leaves it alone if that is None."""
    return Field(np.dtype(dtype), initial=initial)


def array(dtype: DTypeLike, *axes: str, initial: float | None = None) -> Any:
    """An array a row, whose axes are named in the struct's sizes."""
    return Field(np.dtype(dtype), axes, initial)


def link(target: "type[Struct]") -> Any:
    """A row of another struct, set by `connect`. Indexing it reaches the rows that follow."""
    return Field(np.dtype(np.int64), target=target)


def record(*names: str) -> np.dtype[Any]:
    """The dtype of list entries made of the named integers."""
    return np.dtype([(name, np.int64) for name in names])


class Struct:
    """A batch of rows with the fields that the subclass declares."""

    fields: ClassVar[dict[str, Field]] = {}
    _numba_type_: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        own = {name: value for name, value in vars(cls).items() if isinstance(value, Field)}
        cls.fields = {**cls.fields, **own}
        cls._numba_type_ = lowering.RowType(cls)

    def __init__(self, batch: tuple[int, ...], sizes: Sizes) -> None:
        self._batch = batch
        self._rows: dict[str, Array] = {}
        for name, field in self.fields.items():
            if field.target is None:
                values = np.zeros(batch + field.shape(sizes), field.dtype)
                if field.initial:
                    values[...] = field.initial
                vars(self)[name] = values
        self._build_table()

    @classmethod
    def row_bytes(cls, sizes: Sizes) -> int:
        """The memory that one row takes."""
        return sum(f.dtype.itemsize * math.prod(f.shape(sizes)) for f in cls.fields.values())

    def connect(self, name: str, target: "Struct", rows: Array | int = 0) -> None:
        """Point the link `name` of each row at the given row of `target`."""
        vars(self)[name] = target
        self._rows[name] = np.broadcast_to(rows, self._batch).flatten()
        addresses = target._address + self._rows[name] * target._table.strides[0]
        self._table[:, lowering.columns(type(self))[name]] = addresses

    def _build_table(self) -> None:
        columns = lowering.columns(type(self))
        count = math.prod(self._batch)
        self._table = np.zeros((count, lowering.width(type(self))), np.int64)
        self._address = self._table.ctypes.data
        for name, field in self.fields.items():
            if field.target is None:
                values = np.require(getattr(self, name), requirements="CWA")
                vars(self)[name] = values
                shape = values.shape[len(self._batch) :]
                step = values.itemsize * math.prod(shape)
                first = columns[name]
                self._table[:, first] = values.ctypes.data + np.arange(count) * step
                self._table[:, first + 1 : first + 1 + len(shape)] = shape

    def __setattr__(self, name: str, value: Any) -> None:
        """Assigning to a field writes into its array, whose address kernels hold."""
        if name in self.fields:
            vars(self)[name][...] = value
        else:
            super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_table"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._build_table()
        for name, rows in list(self._rows.items()):
            self.connect(name, getattr(self, name), rows.reshape(self._batch))

    def __getitem__(self, row: int) -> Self:
        """Row `row`, to hand to a kernel."""
        if not 0 <= row < len(self._table):
            raise IndexError(f"row {row} of {len(self._table)}")
        handle = object.__new__(type(self))
        vars(handle).update(_owner=self, _address=self._address + row * self._table.strides[0])
        return handle


clear = lowering.clear
