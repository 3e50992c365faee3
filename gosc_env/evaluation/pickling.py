"""Pickles the user's code by value, with all that its classes and modules hold now.

`pickle` writes a class as its name, so another process imports it afresh and loses whatever was
loaded into it. cloudpickle can write it by value, but parts a module from its functions' globals,
and loads into an existing class if it has seen that one before. Here every load makes new modules,
classes and functions, linked as the originals are. Libraries are still written by name.
"""

import builtins
import enum
import functools
import importlib
import io
import marshal
import sys
import threading
import types
from collections.abc import Callable, Iterator
from typing import Any

import cloudpickle

from gosc_env.provenance.function_caches import CachedFunction, Call, remembered_calls
from gosc_env.provenance.sources import globals_used, nested_code

_MODULE_HEADER = ("__name__", "__doc__", "__file__", "__package__")
_CLASS_HEADER = ("__module__", "__slots__", "__orig_bases__")
_MADE_WITH_A_CLASS = (types.MemberDescriptorType, types.GetSetDescriptorType)
_FUNCTION_FIELDS = (
    *("__name__", "__qualname__", "__module__", "__doc__"),
    *("__defaults__", "__kwdefaults__", "__dict__"),
)
_LOCKS: dict[type, Callable[[], Any]] = {
    type(threading.Lock()): threading.Lock,
    type(threading.RLock()): threading.RLock,
}


def dumps(thing: Any, is_own: Callable[[str], bool]) -> bytes:
    """Pickle a thing, with the code of the modules whose names satisfy `is_own` by value.

    Loading it gives the thing, and a dict of those of the modules that were written whole.
    """
    pickler = _Pickler(file := io.BytesIO(), functools.cache(is_own))
    pickler.dump((thing, pickler.whole_modules))  # the dict is full by the time it is written
    return file.getvalue()


class _Namespace:
    """A placeholder for a module's globals, which loads as a module with only its header."""

    def __init__(self, space: dict[str, Any]) -> None:
        self.space = space

    def __reduce__(self) -> tuple[Any, ...]:
        header = {name: self.space[name] for name in _MODULE_HEADER if name in self.space}
        if "__path__" in self.space:
            header["__path__"] = list(self.space["__path__"])
        return _new_module, (header,)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, is_own: Callable[[str], bool]) -> None:
        super().__init__(file)
        self.whole_modules: dict[str, types.ModuleType] = {}
        self._is_own = is_own
        self._namespaces: dict[int, _Namespace] = {}
        self._singletons: dict[str, dict[int, str]] = {}

    def reducer_override(self, thing: Any) -> Any:
        kind = type(thing)
        if kind is types.FunctionType:
            return self._function(thing)
        if issubclass(kind, type) and self._is_own(thing.__module__):
            return _reduce_class(thing)
        if issubclass(kind, types.ModuleType) and self._is_own(thing.__name__):
            return self._module(thing)
        if kind is CachedFunction and self._is_own(thing.__module__):
            made = thing.__wrapped__, thing.cache_parameters(), remembered_calls(thing)
            return _new_cached_function, made, vars(thing)
        if kind is types.CodeType:  # with the name of its file, which cloudpickle may leave out
            return marshal.loads, (marshal.dumps(thing),)
        if kind is types.CellType:
            content = [] if thing == types.CellType() else [thing.cell_contents]
            return types.CellType, (), content, None, None, _fill_cell
        if kind is types.MethodType:
            return types.MethodType, (thing.__func__, thing.__self__)
        if kind in _LOCKS:
            return _LOCKS[kind], ()
        if name := self._library_globals(kind.__module__).get(id(thing)):
            return getattr, (sys.modules[kind.__module__], name)  # such as a global generator
        return super().reducer_override(thing)

    def _library_globals(self, module: str) -> dict[int, str]:
        """The names, by `id`, of the globals of a library's module, apart from its classes."""
        if module not in self._singletons:
            is_library = module != "builtins" and not self._is_own(module)
            space = getattr(sys.modules.get(module), "__dict__", {}) if is_library else {}
            self._singletons[module] = {
                id(value): name for name, value in space.items() if not isinstance(value, type)
            }
        return self._singletons[module]

    def _namespace(self, space: dict[str, Any]) -> _Namespace:
        return self._namespaces.setdefault(id(space), _Namespace(space))

    def _module(self, module: types.ModuleType) -> tuple[Any, ...]:
        if sys.modules.get(module.__name__) is module:
            self.whole_modules[module.__name__] = module
        members = _without_import_state(vars(module))
        return _identity, (self._namespace(vars(module)),), members, None, None, _set_attributes

    def _function(self, function: types.FunctionType) -> Any:
        code, space = function.__code__, function.__globals__
        module = sys.modules.get(name := space.get("__name__") or "__main__")
        home: _Namespace | types.ModuleType | None
        if getattr(module, "__dict__", None) is space and not self._is_own(name):
            if not self._is_own(function.__module__ or name):
                return super().reducer_override(function)
            home, used = module, {}  # a library's wrapper round a function of the user's
        else:
            names, home = globals_used(code), self._namespace(space)
            used = _without_import_state(space)
            used = {name: used[name] for name in used if names is None or name in names}
        fields = {field: getattr(function, field) for field in _FUNCTION_FIELDS}
        attributes = {name for part in nested_code(code) for name in part.co_names}
        imports = [name for value in used.values() for name in self._submodules(value, attributes)]
        made = code, home, function.__closure__, imports
        return _new_function, made, (fields, used), None, None, _fill_function

    def _submodules(self, module: Any, attributes: set[str]) -> Iterator[str]:
        """The submodules of a library that code reaches as attributes, like `scipy.stats`."""
        if isinstance(module, types.ModuleType) and not self._is_own(module.__name__):
            for name in sys.modules.keys() & {f"{module.__name__}.{a}" for a in attributes}:
                yield name
                if getattr(sys.modules[name], "__name__", None) == name:
                    yield from self._submodules(sys.modules[name], attributes)


def _without_import_state(space: dict[str, Any]) -> dict[str, Any]:
    machinery = ("__builtins__", "__spec__", "__loader__", "__path__", "__warningregistry__")
    return {name: value for name, value in space.items() if name not in machinery}


def _reduce_class(kind: type) -> tuple[Any, ...]:
    """A class is made nearly empty and filled afterwards, as its methods may refer to it."""
    held = {
        name: value
        for name, value in vars(kind).items()
        if name != "_abc_impl"
        and not (isinstance(value, _MADE_WITH_A_CLASS) and value.__objclass__ is kind)
    }
    header = {name: held.pop(name) for name in _CLASS_HEADER if name in held}
    header["__qualname__"] = kind.__qualname__
    if issubclass(kind, enum.Enum):
        header |= {name: member.value for name, member in kind.__members__.items()}
        held = {name: held[name] for name in held if name not in header and name[-1] != "_"}
        held["__doc__"] = kind.__doc__
    made = kind.__name__, kind.__bases__, type(kind), header
    return _new_class, made, held, None, None, _set_attributes


def _identity(thing: Any) -> Any:
    return thing


def _set_attributes(owner: Any, attributes: dict[str, Any]) -> None:
    for name, value in attributes.items():
        setattr(owner, name, value)


def _new_module(header: dict[str, Any]) -> types.ModuleType:
    module = types.ModuleType("__main__")
    vars(module).update(header, __builtins__=vars(builtins))
    return module


def _new_class(name: str, bases: tuple[type, ...], meta: type, header: dict[str, Any]) -> type:
    return types.new_class(name, bases, {"metaclass": meta}, lambda body: body.update(header))


def _new_function(
    code: types.CodeType, home: types.ModuleType, cells: Any, imports: list[str]
) -> types.FunctionType:
    for name in imports:
        importlib.import_module(name)
    return types.FunctionType(code, vars(home), closure=cells)


def _fill_function(function: Any, state: tuple[dict[str, Any], dict[str, Any]]) -> None:
    _set_attributes(function, state[0])
    function.__globals__.update(state[1])


def _fill_cell(cell: types.CellType, content: list[Any]) -> None:
    if content:
        cell.cell_contents = content[0]


def _new_cached_function(function: Any, parameters: dict[str, Any], calls: list[Call]) -> Any:
    """Rebuild a cached function. Only calls fill a cache, so `calls` are replayed into it."""
    known: list[Any] = []

    @functools.lru_cache(**parameters)
    def cached(*arguments: Any, **keywords: Any) -> Any:
        return known.pop() if known else function(*arguments, **keywords)

    for arguments, keywords, result in calls:
        known.append(result)
        cached(*arguments, **keywords)
        known.clear()
    return cached
