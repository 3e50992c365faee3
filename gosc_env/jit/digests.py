"""Names compiled code after everything that goes into it.

Numba's own cache notices a change only in a kernel's file. Here a kernel is known by its code,
its arguments' layouts, the values of the constants that it reads, and in the same way by each
kernel that it calls, through whatever modules they were imported. What cannot be known in this
way is never taken as unchanged: it raises `Uncacheable`, and that kernel is not cached.
"""

import contextlib
import dis
import enum
import functools
import hashlib
import sys
from pathlib import Path
from types import CodeType, EllipsisType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba import types
from numba.extending import is_jitted

# What these define is covered by `platform_digest`, so its name is enough.
_PLATFORM = ("builtins.", "math.", "_operator.", "operator.", "numpy.", "numba.", "gosc_env.jit.")
_JIT_SOURCE = hashlib.sha256(
    b"\0".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()
_NUMBA_SETTINGS = "BOUNDSCHECK DEBUGINFO_DEFAULT LOOP_VECTORIZE OPT SLP_VECTORIZE USING_SVML"


class Uncacheable(Exception):
    """A kernel uses something whose changes would go unseen."""


def platform_digest(target: Any) -> str:
    """Hash what all kernels share: the CPU, the compiler and its settings, and this package."""
    versions = [sys.implementation.cache_tag, *(m.__version__ for m in (numba, llvmlite, np))]
    settings = [getattr(numba.config, name, None) for name in _NUMBA_SETTINGS.split()]
    return _hash(target.codegen().magic_tuple(), versions, settings, _JIT_SOURCE)


class Digests:
    """Hashes each kernel once, at first sight, just as Numba freezes a constant on first use."""

    def __init__(self) -> None:
        self._kernels: dict[Any, str] = {}

    def of(self, kernel: Any, arguments: tuple[Any, ...]) -> str:
        return _hash(self._kernel(kernel), self._value(arguments))

    def forget(self, kernel: Any) -> None:
        self._kernels.pop(kernel, None)

    def _kernel(self, kernel: Any) -> str:
        if kernel not in self._kernels:
            function = kernel.py_func
            self._kernels[kernel] = _hash(
                _name(function),
                sorted(kernel.targetoptions.items()),
                sorted(kernel.locals.items()),
                self._value((function.__code__, function.__defaults__, *_used_by(function))),
            )
        return self._kernels[kernel]

    def _value(self, value: Any) -> Any:
        """A description whose `repr` is the same in every process."""
        match value:
            case enum.Enum():
                return self._value(type(value)), value.name
            case np.ndarray() | np.generic():
                return repr(value.dtype), value.shape, _hash(value.tobytes())
            case None | int() | float() | complex() | str() | bytes():
                return value
            case slice() | EllipsisType() | np.dtype():
                return value
            case tuple():
                return self._value(type(value)), [self._value(item) for item in value]
            case CodeType():
                parts = value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames
                return parts, value.co_argcount, self._value(value.co_consts)
            case types.Type():
                return self._numba_type(value)
            case enum.EnumType():
                members: Any = value.__members__
                return _name(value), [(name, self._value(members[name].value)) for name in members]
            case type() if hasattr(value, "_fields"):
                return _name(value), value._fields, self._value(value.__new__.__defaults__)
            case _ if is_jitted(value):
                return self._kernel(value)
            case _ if _name(value).startswith(_PLATFORM):
                return _name(value)
        raise Uncacheable(value)

    def _numba_type(self, kind: Any) -> Any:
        if isinstance(kind, types.Dispatcher):
            raise Uncacheable(kind)
        members = kind.types if isinstance(kind, types.BaseTuple) else ()
        return str(kind), self._value((getattr(kind, "instance_class", None), *members))


def functions_of(function: Any) -> set[Any]:
    """A kernel's Python function, and those of all the kernels that it calls."""
    found, unread = {function}, [function]
    while unread:
        with contextlib.suppress(KeyError, AttributeError, ValueError):  # Numba will name the typo
            called = {value.py_func for value in _used_by(unread.pop()) if is_jitted(value)}
            unread += called - found
            found |= called
    return found


def _used_by(function: Any) -> list[Any]:
    used = [_look_up(function, path) for path in _global_paths(function.__code__)]
    return used + [cell.cell_contents for cell in function.__closure__ or ()]


@functools.cache
def _global_paths(code: CodeType) -> list[list[str]]:
    """Each global that `code` reads, with the attributes that follow: `a.b` is ["a", "b"]."""
    paths: list[list[str]] = []
    path: list[str] = []
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            paths.append(path := [instruction.argval])
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            path.append(instruction.argval)
        elif instruction.opname != "EXTENDED_ARG":
            path = []
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return paths + [path for constant in inner for path in _global_paths(constant)]


def _look_up(function: Any, path: list[str]) -> Any:
    """The first thing along `path` that is not a module."""
    first, *attributes = path
    namespace = function.__globals__ if first in function.__globals__ else function.__builtins__
    value = namespace[first]
    while attributes and isinstance(value, ModuleType):
        value = getattr(value, attributes.pop(0))
    return value


def _name(value: Any) -> str:
    if isinstance(value, np.ufunc) and vars(np).get(value.__name__) == value:
        return f"numpy.{value.__name__}"  # older NumPy gives these no module
    name = getattr(value, "__qualname__", None)
    return f"{getattr(value, '__module__', None)}.{name}" if name else ""


def _hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()
