"""Declares what an option accepts, once, for validation, `--help` and the manual."""

import abc
import dataclasses
import numbers
import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from gosc_env.errors import OptionError, unknown_name


class Check(Protocol):
    """Returns a value in its normal form, or raises `OptionError`. `str` describes the range."""

    def __call__(self, name: str, value: Any) -> Any: ...


def invalid_value(name: str, wanted: object, value: Any) -> OptionError:
    return OptionError(f"{name} must be {wanted}, not {reprlib.repr(value)}")


def is_list(value: Any) -> bool:
    """Whether the value is an array with at least one axis, or a sequence other than text."""
    if hasattr(value, "ndim"):
        return bool(value.ndim > 0)
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def python_scalar(value: Any) -> Any:
    """Convert a scalar of NumPy or PyTorch to Python's own, and return other values as they are."""
    return value.item() if getattr(value, "ndim", None) == 0 else value


@dataclass(frozen=True)
class Integer:
    low: int
    high: int

    def __call__(self, name: str, value: Any) -> int:
        value = python_scalar(value)
        whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
        if not (whole and self.low <= int(value) <= self.high):
            raise invalid_value(name, self, value)
        return int(value)

    def __str__(self) -> str:
        return f"an integer from {self.low:,} to {self.high:,}"


@dataclass(frozen=True)
class Number:
    low: float
    high: float

    def __call__(self, name: str, value: Any) -> float:
        value = python_scalar(value)
        real = isinstance(value, int | float | np.floating)
        if isinstance(value, bool) or not (real and self.low <= value <= self.high):
            raise invalid_value(name, self, value)
        return float(value)

    def __str__(self) -> str:
        return f"a number from {self.low:g} to {self.high:g}"


class Choice:
    def __init__(self, *names: str) -> None:
        self.names = names

    def __call__(self, name: str, value: Any) -> str:
        if not isinstance(value, str):
            raise invalid_value(name, self, value)
        if value not in self.names:
            raise unknown_name(name, value, self.names)
        return str(value)

    def __str__(self) -> str:
        return " or ".join(self.names)


@dataclass(frozen=True)
class Predicate:
    """Accepts any value that passes `test`. Errors and help describe it as `wanted`."""

    wanted: str
    test: Callable[[Any], object]
    convert: Callable[[Any], Any] = lambda value: value

    def __call__(self, name: str, value: Any) -> Any:
        if not self.test(value):
            raise invalid_value(name, self, value)
        return self.convert(value)

    def __str__(self) -> str:
        return self.wanted


@dataclass(frozen=True)
class Maybe:
    check: Check

    def __call__(self, name: str, value: Any) -> Any:
        return None if value is None else self.check(name, value)

    def __str__(self) -> str:
        return f"{self.check}, or None"


@dataclass(frozen=True)
class ListOf:
    check: Check
    fewest: int
    most: int

    def __call__(self, name: str, value: Any) -> tuple[Any, ...]:
        if not (is_list(value) and self.fewest <= len(value) <= self.most):
            raise invalid_value(name, self, value)
        return tuple(self.check(f"{name}[{i}]", item) for i, item in enumerate(value))

    def __str__(self) -> str:
        count = self.most if self.fewest == self.most else f"{self.fewest} to {self.most:,}"
        return f"a list of {count}, each {self.check}"


@dataclass(frozen=True)
class OneOrList:
    """Checks a list with `many`, and any other value with `one`."""

    one: Check
    many: Check
    wanted: str = ""  # describes the list, in place of the description of `many`

    def __call__(self, name: str, value: Any) -> Any:
        return (self.many if is_list(value) else self.one)(name, value)

    def __str__(self) -> str:
        return f"{self.one}, or {self.wanted or self.many}"


def one_or_each(check: Check, each: str = "agent") -> OneOrList:
    return OneOrList(check, ListOf(check, 1, 64), f"a list with one for each {each}")


class FileCheck(abc.ABC):
    """A check that reads a file at once and returns its content. A path starts from `folder`."""

    @abc.abstractmethod
    def __call__(self, name: str, value: Any, folder: Path = Path()) -> Any: ...


SEED = Integer(0, 2**63 - 1)


def option(default: Any, check: Check, meaning: str) -> Any:
    """A dataclass field that `check_options` validates."""
    return dataclasses.field(default=default, metadata={"check": check, "meaning": meaning})


def check_options(options: Any) -> None:
    """Validate and normalise, in place, each `option` of a dataclass."""
    for field in dataclasses.fields(options):
        if "check" in field.metadata:
            value = field.metadata["check"](field.name, getattr(options, field.name))
            object.__setattr__(options, field.name, value)
