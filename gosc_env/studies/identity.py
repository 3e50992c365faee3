"""Fingerprints of what decides a mission's result, so that stale rows are never reused.

A user's policy is followed through its attributes, its code, the globals and modules that the code
uses, and the files that it names. Libraries count by name and version.
"""

import contextlib
import dataclasses
import dis
import functools
import hashlib
import importlib.util
import inspect
import os
import re
import site
import sys
import sysconfig
import types
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gosc_env import __version__
from gosc_env.errors import OptionError
from gosc_env.policy.base import Component

_PACKAGE = Path(__file__).resolve().parents[1]
_ENGINE = ("jit/*", "world/*", "radio/*", "sim/*", "api/*", "policy/*", "bench/rollout")
_OURS = ("gosc_env", "gosc_policies")
_LIBRARIES = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
_INCIDENTAL = {"_key", "_abc_impl", "__dict__", "__weakref__", "__doc__", "__firstlineno__"}
_INCIDENTAL |= {"__dataclass_fields__", "__dataclass_params__", "__annotations__", "__slotnames__"}


def digest(*parts: str | bytes) -> str:
    pieces = (p if isinstance(p, bytes) else p.encode(errors="backslashreplace") for p in parts)
    return hashlib.sha256(b"\0".join(pieces)).hexdigest()[:32]


@functools.cache
def engine() -> str:
    """The package's version and the simulator's source, which an editable install may change."""
    sources = (path for part in _ENGINE for path in sorted(_PACKAGE.glob(f"{part}.py")))
    return digest(__version__, *(path.read_bytes() for path in sources))


def fingerprint(thing: Any) -> str:
    try:
        return _Walk().of(thing)
    except RecursionError:
        raise OptionError(
            f"{type(thing).__name__} is nested too deeply to tell whether it has changed: "
            "give it a fingerprint() method that returns a string"
        ) from None


def own_modules(thing: Any) -> list[types.ModuleType]:
    """The user's modules that `thing` depends on."""
    walk = _Walk()
    walk.of(thing)
    return [sys.modules[name] for name in sorted(walk.modules) if name in sys.modules]


def _top(module: str | None) -> str:
    return (module or "").partition(".")[0]


@functools.cache
def _shipped_source(name: str) -> str:
    """A module of shipped policies, with those of its siblings that it draws on."""
    found, waiting = set(), [name] if _top(name) != __name__.partition(".")[0] else []
    while waiting:
        found.add(module := waiting.pop())
        for value in vars(sys.modules[module]).values():
            home = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", "")
            if str(home).startswith(f"{_top(name)}.") and home not in found:
                waiting.append(home)
    return digest(*(_file(sys.modules[module].__file__) for module in sorted(found)))


def _file(path: Any) -> str:
    try:
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, TypeError):
        pass
    return ""


def _import_own(name: str, members: Iterable[str], package: str | None) -> list[types.ModuleType]:
    """The module, and those of `members` that are modules. Libraries are not imported."""
    found = []
    with contextlib.suppress(Exception):  # the policy meets the same error if it gets that far
        name = importlib.util.resolve_name(name, package)
        spec = importlib.util.find_spec(_top(name))
        library = not spec or (spec.origin or "").startswith(_LIBRARIES)
        if _top(name) in (*_OURS, *sys.stdlib_module_names) or (
            library and not _within(name, package)
        ):
            return []
        found.append(importlib.import_module(name))
        for member in members:
            with contextlib.suppress(ImportError):
                found.append(importlib.import_module(f"{name}.{member}"))
    return found


def _within(name: str, package: str | None) -> bool:
    return _top(name) == _top(package)


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


class _Walk:
    def __init__(self) -> None:
        self.modules: set[str] = set()
        self._packages: set[str] = set()  # installed, but the home of a policy
        self._seen: dict[int, tuple[Any, str]] = {}

    def of(self, thing: Any) -> str:
        if thing is None or isinstance(thing, bool | int | float | complex | np.generic):
            return repr(thing)
        if id(thing) not in self._seen:
            self._seen[id(thing)] = thing, "cycle"
            self._seen[id(thing)] = thing, digest(*self._parts(thing))
        return self._seen[id(thing)][1]

    def _all(self, things: Iterable[Any]) -> list[str]:
        return [self.of(thing) for thing in things]

    def _parts(self, thing: Any) -> Iterable[str | bytes]:
        if isinstance(thing, bytes | bytearray):
            return ["bytes", bytes(thing)]
        if isinstance(thing, str | Path):
            return ["text", str(thing), _file(thing), self._referent(str(thing))]
        if isinstance(thing, np.ndarray):
            data = self._all(thing.flat) if thing.dtype.hasobject else [thing.tobytes()]
            return [str(thing.dtype), str(thing.shape), *data]
        if type(thing) in (list, tuple):
            return ["list", *self._all(thing)]
        if isinstance(thing, set | frozenset):
            return ["set", *sorted(self._all(thing))]
        if type(thing) in (dict, types.MappingProxyType):
            return ["dict", *self._all(part for pair in list(thing.items()) for part in pair)]
        if inspect.ismodule(thing):
            return [thing.__name__, _file(thing.__file__) if self._is_own(thing.__name__) else ""]
        if inspect.isclass(thing):
            return self._class(thing)
        if inspect.isfunction(thing):
            return self._function(thing)
        return [self.of(type(thing)), self.of(self._state(thing))]

    def _referent(self, text: str) -> str:
        """What a "module:name" option refers to. Making the policy has imported it."""
        match = re.fullmatch(r"([\w./]+?)(?:\.py)?:(\w+)", text)
        module = match and sys.modules.get(match[1].replace("/", "."))
        return self.of(getattr(module, match[2], None)) if match and module else ""

    def _is_own(self, name: str | None) -> bool:
        if not name or _top(name) in (*_OURS, *sys.stdlib_module_names):
            return False
        file = getattr(sys.modules.get(name), "__file__", None) or ""
        if _top(name) not in self._packages and file.startswith(_LIBRARIES):
            return False
        self.modules.add(name)
        return True

    def _library(self, thing: Any) -> list[str]:
        top = _top(thing.__module__)
        if top in _OURS:
            return [thing.__qualname__, _shipped_source(thing.__module__)]
        return [top, thing.__qualname__, str(getattr(sys.modules.get(top), "__version__", ""))]

    def _class(self, kind: type) -> list[str]:
        if issubclass(kind, Component):
            self._packages.add(_top(kind.__module__))
        if not self._is_own(kind.__module__):
            return self._library(kind)
        members = self._lasting(vars(kind))
        if hasattr(kind, "fingerprint"):
            members = {name: item for name, item in members.items() if inspect.isroutine(item)}
        return [kind.__qualname__, self.of(kind.__bases__), self.of(members)]

    def _function(self, function: types.FunctionType) -> list[str | bytes]:
        cells = [cell.cell_contents for cell in function.__closure__ or () if _filled(cell)]
        if not self._is_own(function.__module__):
            return [*self._library(function), self.of(getattr(function, "__wrapped__", None))]
        parts: list[str | bytes] = [
            self.of([function.__defaults__, function.__kwdefaults__, cells])
        ]
        for code in _nested(function.__code__):
            constants = [c for c in code.co_consts if not isinstance(c, types.CodeType)]
            parts += [
                code.co_code,
                *code.co_names,
                self.of(constants),
            ]
            parts += self._imports(code, function.__globals__.get("__package__"))
            beside = os.path.dirname(code.co_filename)
            parts += [_file(os.path.join(beside, c)) for c in constants if isinstance(c, str)]
            parts.append(self.of(self._used(code.co_names, function.__globals__, set())))
        return parts

    def _used(self, names: Iterable[str], space: Mapping[str, Any], met: set[str]) -> list[Any]:
        """The values of these names, and of the same names within the user's modules."""
        values = [space[name] for name in names if name in space]
        for module in list(filter(inspect.ismodule, values)):
            if module.__name__ not in met and self._is_own(module.__name__):
                values += self._used(names, vars(module), met | {module.__name__})
        return values

    def _imports(self, code: types.CodeType, package: str | None) -> Iterator[str]:
        """The user's modules that a function imports when it runs, and what it uses of them."""
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                name = "." * level.argval + step.argval
                for module in _import_own(name, names.argval or (), package):
                    yield self.of([module, self._used(code.co_names, vars(module), set())])

    def _state(self, thing: Any) -> Any:
        kind = type(thing)
        if callable(getattr(kind, "fingerprint", None)):
            return ["fingerprint", digest(str(thing.fingerprint()))]
        if _top(kind.__module__) in _OURS and dataclasses.is_dataclass(thing):
            return {field.name: getattr(thing, field.name) for field in dataclasses.fields(thing)}
        if isinstance(thing, Component):
            return self._lasting(vars(thing))
        if _top(kind.__module__) == "torch" and hasattr(thing, "detach"):
            values = thing.detach().cpu()
            return (values.double() if values.is_floating_point() else values).numpy()
        if isinstance(thing, property):
            return thing.fget
        if inspect.ismethod(thing):
            return thing.__self__, thing.__func__
        for inner in ("py_func", "__wrapped__", "func"):  # Numba's and functools' wrappers
            if inspect.isfunction(wrapped := getattr(thing, inner, None)):
                return wrapped, getattr(thing, "args", None), getattr(thing, "keywords", None)
        try:
            reduced = thing.__reduce_ex__(4)
        except Exception:  # a lock, a socket, or a handle into another language
            return self._lasting(getattr(thing, "__dict__", {}))
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    @staticmethod
    def _lasting(members: Mapping[str, Any]) -> dict[str, Any]:
        return {name: item for name, item in members.items() if name not in _INCIDENTAL}


def _filled(cell: types.CellType) -> bool:
    return cell != types.CellType()
