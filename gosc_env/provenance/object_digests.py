"""Digests of objects as they are in memory, taken apart as `pickle` would.

What cannot be taken apart is never taken as unchanged: it is listed in `unreadable_parts`.
"""

import contextlib
import copyreg
import csv
import dataclasses
import functools
import importlib
import inspect
import io
import os
import random
import sys
import threading
import types
import weakref
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gosc_env.errors import first_line
from gosc_env.policy.base import Component
from gosc_env.provenance import libraries, sources
from gosc_env.provenance.data_files import OUR_PACKAGES, digest
from gosc_env.provenance.function_caches import CachedFunction, remembered_calls
from gosc_env.provenance.libraries import torch_class

_STATELESS = (type(threading.Lock()), type(threading.RLock()), type(csv.writer(io.StringIO())))
_SHARED_GENERATORS = (vars(random)["_inst"], vars(np.random.mtrand)["_rand"])
_METHODS = (types.FunctionType, types.MethodType, functools.partial)
_BOOKKEEPING = {"_key", "_abc_impl"}


class ObjectHasher:
    """Takes digests, and gathers on the way what else an identity is made of.

    Args:
        with_caches: Whether what `functools` caches and installed packages hold counts too.
        code_only: Whether to leave out what may differ while the code stays the same: the versions
            and settings of libraries, what the user's functions have cached, and patches to those
            of our modules that the thing does not use.
    """

    def __init__(self, with_caches: bool = True, code_only: bool = False) -> None:
        self.sources: dict[str, str] = {}  # the file of each of the user's modules
        self.code_files: set[str] = set()
        self.texts: set[str] = set()  # any of which may name a file
        self.parts: dict[str, set[str]] = {}  # to tell what has changed
        self.unreadable_parts: list[str] = []
        self.libraries: set[str] = set()  # the installed modules that are used
        self.imported_later: set[str] = set()  # the user's modules that functions import
        self.own = sources.OwnCode()
        self._with_caches, self._code_only = with_caches, code_only
        self._held: dict[str, list[str]] = {}
        self._current_name = "it"
        self._seen: dict[int, tuple[Any, str]] = {}

    def with_patches(self, thing: Any) -> str:
        """The digest of a thing, and of the user's code within the libraries that it plays with."""
        whole = self.of(thing)
        ours = [] if self._code_only else libraries.our_modules()
        patches = libraries.patches({*ours, *self.libraries})
        for name, patch in sorted(patches.items()):
            self._current_name = name
            whole = digest(whole, name, found := self.of(patch))
            self.parts[name] = {found}
        return whole

    def of(self, thing: Any) -> str:
        if thing is None or thing is ... or type(thing) in (bool, int, float, complex):
            return repr(thing)
        if id(thing) not in self._seen:
            self._seen[id(thing)] = thing, "cycle"
            try:
                self._seen[id(thing)] = thing, digest(type(thing).__name__, *self._pieces(thing))
            except Exception as error:
                cause = first_line(error)
                self.unreadable_parts.append(f"{self._current_name} cannot be read ({cause})")
                return self._seen.pop(id(thing))[1]
        return self._seen[id(thing)][1]

    def _pieces(self, thing: Any) -> Sequence[str | bytes]:
        kind = type(thing)
        if kind is str:
            self.texts.add(thing)
            return [thing]
        if kind in (bytes, bytearray, memoryview):
            return [bytes(thing)]
        if kind in (list, tuple):
            return [self.of(item) for item in thing]
        if kind in (set, frozenset):
            return sorted(self.of(item) for item in sorted(thing, key=repr))
        if kind in (dict, types.MappingProxyType):
            return [self.of(item) for pair in list(thing.items()) for item in pair]
        if kind is types.CodeType:
            return [thing.co_code, *thing.co_names, self.of(thing.co_consts)]
        if inspect.ismodule(thing):
            return [self._module(thing)]
        if inspect.isclass(thing):
            return [thing.__qualname__, self._class(thing)]
        if inspect.isfunction(thing):
            return [thing.__qualname__, *self._function(thing)]
        return self._instance(thing)

    def _members(self, owner: str, members: Mapping[str, Any]) -> str:
        """Hash each member under its own name, by which a change or a failure is reported."""
        outer, found = self._current_name, []
        for name, value in sorted(members.items()):
            dunder = name.startswith("__") and name not in ("__doc__", "__file__", "__wrapped__")
            if name in _BOOKKEEPING or (dunder and not inspect.isroutine(value)):
                continue
            self._current_name = f"{owner}.{name}"
            found += [name, self.of(value)]
            if not (inspect.isroutine(value) or inspect.isclass(value) or inspect.ismodule(value)):
                self.parts.setdefault(self._current_name, set()).add(found[-1])
            self._current_name = outer
        return digest(*found)

    def _record_if_own(self, module: str, path: str | None = None) -> bool:
        if not self.own.has(module):
            return False
        self.sources[module] = path or self.sources.get(module) or sources.locate(module)
        return True

    def _library(self, module: str) -> str:
        version = "" if self._code_only else sources.library_version(module)
        if version and sources.top_package(module) != "gosc_env":
            self.parts.setdefault(f"the package {sources.top_package(module)}", set()).add(version)
        if module not in self._held:
            self._held[module] = self._held_by(module)
        return digest(module, version, *self._held[module])

    def _held_by(self, module: str) -> list[str]:
        """The digests of what a library holds in memory that may differ between processes."""
        self.libraries.add(module)
        held = {}
        if sources.top_package(module) == "torch" and not self._code_only:
            held = {f"PyTorch's {name}": now for name, now in libraries.torch_settings().items()}
        elif self._with_caches and libraries.may_hold_weights(module):
            self.libraries |= (used := libraries.used_by(module))
            for name in sorted(used):
                known = self.parts.get(label := f"the module {name}")
                held[label] = min(known) if known else libraries.module_digest(name)
        self.parts |= {name: {found} for name, found in held.items()}
        return list(held.values())

    def _module(self, module: types.ModuleType) -> str:
        if not self._record_if_own(module.__name__, vars(module).get("__file__")):
            return self._library(module.__name__)
        members = {name: value for name, value in vars(module).items() if name != "__file__"}
        return self._members(module.__name__, members)

    def _class(self, kind: type) -> str:
        is_generated = sources.top_package(kind.__module__) in sys.stdlib_module_names
        if issubclass(kind, Component) and not is_generated:
            self.own.add_package_of(kind)
        if not self._record_if_own(kind.__module__):
            return self._library(kind.__module__)
        return digest(self.of(kind.__bases__), self._members(kind.__name__, vars(kind)))

    def _function(self, function: types.FunctionType) -> list[str]:
        """Hash the loaded code too, since a notebook has no file and a file may be newer."""
        code, space = function.__code__, function.__globals__
        module = space.get("__name__") or "__main__"
        cells = [c.cell_contents for c in function.__closure__ or () if c != types.CellType()]
        held = [cells, function.__defaults__, function.__kwdefaults__, vars(function)]
        if not self._record_if_own(module, space.get("__file__")):
            made_for_the_user = "<locals>" in code.co_qualname
            return [self._library(module), self.of(held if made_for_the_user else None)]
        self.code_files.add(code.co_filename)
        constants = (value for part in sources.nested_code(code) for value in part.co_consts)
        folder, names = os.path.dirname(code.co_filename), sources.globals_used(code)
        self.texts.update(os.path.join(folder, text) for text in constants if isinstance(text, str))
        used = {name: value for name, value in space.items() if names is None or name in names}
        late = self._imported(code, space.get("__package__") or "")
        return [self.of([code, held, late]), self._members(module, used)]

    def _imported(self, code: types.CodeType, package: str) -> list[types.ModuleType]:
        """The modules that a function imports when it runs, if they may hold something."""
        names = list(sources.own_imports(code, package))
        for name, members in sources.imports(code, package):
            if self.own.has(name):
                parts = name.split(".")
                self.imported_later.update(".".join(parts[:n]) for n in range(1, len(parts) + 1))
            else:
                self.libraries.add(name)
            if name not in names and sources.is_library(name) and libraries.may_hold_weights(name):
                names += filter(sources.locate, [name, *members])
        if {"import_module", "__import__", "modules"} & {*code.co_names}:  # by name, it seems
            texts = (text for text in code.co_consts if isinstance(text, str))
            names += (n for n in texts if n in sys.modules and n != "__main__" and self.own.has(n))
        self.imported_later.update(filter(self.own.has, names))
        modules = []
        for name in names:
            with contextlib.suppress(Exception):  # the policy meets that error if it gets so far
                modules.append(importlib.import_module(name))
        return modules

    def _instance(self, thing: Any) -> list[str]:
        """A `fingerprint()` vouches for what cannot be read of its own class, not of a subclass.

        In a shipped class it replaces the state, such as weights and server connections. Only the
        options, and the classes of any PyTorch layers, which may be the user's, are hashed too.
        So are the layers of the policies that it holds, with all that a file of weights lacks.
        """
        kind, unreadable_before = type(thing), len(self.unreadable_parts)
        if not callable(getattr(kind, "fingerprint", None)):
            return self._state(thing)
        fingerprint = self._members(kind.__name__, {"fingerprint()": str(thing.fingerprint())})
        if sources.top_package(kind.__module__) in OUR_PACKAGES and "fingerprint" in vars(kind):
            declared = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
            options = {f.name: getattr(thing, f.name) for f in declared if "check" in f.metadata}
            layers: list[Any] = [type(layer) for layer in _layers_of(thing)]
            held = (layer for policy in _policies_in(thing) for layer in _layers_of(policy))
            layers += ([type(layer), *libraries.layer_settings(layer)] for layer in held)
            options |= {name: v for name, v in vars(thing).items() if isinstance(v, _METHODS)}
            return [fingerprint, self.of([kind, layers]), self._members(kind.__name__, options)]
        state = self._state(thing)
        if "fingerprint" in vars(kind):
            del self.unreadable_parts[unreadable_before:]
        return [fingerprint, *state]

    def _state(self, thing: Any) -> list[str]:
        kind = type(thing)
        its_class = self.of(kind)
        if not (isinstance(thing, Component) or self._record_if_own(kind.__module__)):
            return [its_class, self.of(self._contents(thing))]
        # The user's own __getstate__ is passed over, as it may leave the weights out.
        base: Any = next(base for base in kind.__mro__ if not self._record_if_own(base.__module__))
        held = _attributes(base.__getstate__(thing))
        if not self._with_caches:
            held = {name: held[name] for name in held if not _is_cached_property(kind, name)}
        attributes = self._members(kind.__name__, held)
        contents = None if isinstance(thing, Component) else self._contents(thing)
        return [its_class, attributes, self.of(contents)]

    def _contents(self, thing: Any) -> Any:
        if isinstance(thing, _STATELESS) or any(thing is shared for shared in _SHARED_GENERATORS):
            return None
        if isinstance(thing, os.PathLike):
            return os.fspath(thing)
        if isinstance(thing, io.IOBase) and not isinstance(thing, io.StringIO | io.BytesIO):
            file: Any = thing
            return file.name if "r" in str(getattr(file, "mode", "")) else None
        if isinstance(thing, torch_class("Tensor")):
            return libraries.tensor_values(thing)
        if isinstance(thing, CachedFunction) and self.own.has(thing.__module__):
            calls = remembered_calls(thing) if self._with_caches and not self._code_only else []
            return thing.__qualname__, thing.__wrapped__, *calls
        if isinstance(thing, np.lib.npyio.NpzFile):
            return dict(thing)
        if isinstance(thing, property):
            return thing.fget, thing.fset
        if isinstance(thing, weakref.ref):
            return thing()
        if isinstance(thing, types.MethodType | staticmethod | classmethod):
            return thing.__func__, getattr(thing, "__self__", None)
        if sources.top_package(type(thing).__module__) == "numba" and hasattr(thing, "py_func"):
            if self.own.has(home := thing.py_func.__module__) and home != "__main__":
                self.imported_later.add(home)  # by Numba, when it compiles the function
            return thing.py_func
        reducer = copyreg.dispatch_table.get(type(thing))
        reduced = reducer(thing) if reducer else thing.__reduce_ex__(4)
        if isinstance(reduced, str):  # known by name, such as a cached or a compiled function
            self._record_if_own(getattr(thing, "__module__", None) or "builtins")
            return reduced, getattr(thing, "__wrapped__", None)
        return [*reduced[:3], *(list(items or ()) for items in reduced[3:5])]


def _layers_of(thing: Any) -> list[Any]:
    """The layers of the PyTorch networks among a thing's attributes."""
    networks = (v for v in vars(thing).values() if isinstance(v, torch_class("nn.Module")))
    return [layer for network in networks for layer in network.modules()]


def _policies_in(thing: Any) -> list[Component]:
    """The policies among a thing's attributes, and among the values of those that are dicts."""
    groups = (held.values() if type(held) is dict else [held] for held in vars(thing).values())
    return [value for group in groups for value in group if isinstance(value, Component)]


def _is_cached_property(kind: type, name: str) -> bool:
    return isinstance(inspect.getattr_static(kind, name, None), functools.cached_property)


def _attributes(state: Any) -> dict[str, Any]:
    """The attributes in what `__getstate__` gave, which is a pair of dicts with `__slots__`."""
    parts = state if isinstance(state, tuple) else (state,)
    if all(part is None or isinstance(part, dict) for part in parts):
        return {str(name): value for part in parts for name, value in (part or {}).items()}
    return {"state": state}
