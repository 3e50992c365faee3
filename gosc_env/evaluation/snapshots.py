"""Saves the state that a policy can change by playing, and puts it back in place.

A copy of the policy would not do. Some policies cannot be copied, and a copy still shares its
class attributes, globals and closures with the original.
"""

import contextlib
import functools
import operator
import pickle
import random
import sys
import types
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from gosc_env.policy.base import Component
from gosc_env.provenance import sources
from gosc_env.provenance.data_files import OUR_PACKAGES
from gosc_env.provenance.libraries import torch_class

_MOST_BYTES = 64_000_000  # of saved arrays. Any beyond that are taken to be constant weights.
_PLAIN_PACKAGES = (*OUR_PACKAGES, "gymnasium", "stable_baselines3", "sb3_contrib", "tensordict")
_IMMUTABLE = {type(None), *np.ScalarType}
_ABSENT = object()
_WRAPPERS = {  # the attributes through which each kind of wrapper reaches code and data
    types.MethodType: ("__func__", "__self__"),
    types.BuiltinMethodType: ("__self__",),
    functools.partial: ("func", "args", "keywords"),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    property: ("fget",),
    np.random.Generator: ("bit_generator",),
}


class Snapshot:
    """All that can be reached from some objects, and the global random generators, as they are now.

    It follows attributes, containers, closures, and the classes and globals of the user's code. It
    leaves out iterators, files, connections, and the objects of libraries that it does not know.
    """

    def __init__(self, *roots: Any) -> None:
        self._undo: list[Callable[[], object]] = []
        self._bytes = 0
        walk = _Walk(roots)
        self.things, self._generators = walk.things, walk.generators
        self._states = [_state_of(generator) for generator in self._generators]
        for owner, names in walk.attributes:
            self._save_attributes(owner, names)
        for thing in walk.things:
            with contextlib.suppress(RuntimeError, ValueError):  # a tensor without values
                self._save_contents(thing)

    def restore(self) -> None:
        """Puts back whatever has changed."""
        for undo in self._undo:
            undo()
        for generator, state in zip(self._generators, self._states, strict=True):
            _set_state(generator, state)

    def reseed(self) -> None:
        """Sends each random generator down another stream, until the next `restore`."""
        for seed, generator in enumerate(self._generators, 1_234_567):
            if isinstance(generator, np.random.BitGenerator):
                generator.state = type(generator)(seed).state
            elif isinstance(generator, torch_class("Generator")):
                generator.manual_seed(seed)
            else:
                generator.seed(seed)

    def _save_attributes(self, owner: Any, names: Iterable[str]) -> None:
        saved = {name: _attribute(owner, name) for name in names}

        def undo() -> None:
            for name in {*names, *saved}:  # `names` may be a dict's live keys
                if _attribute(owner, name) is not (value := saved.get(name, _ABSENT)):
                    _set_attribute(owner, name, value)

        self._undo.append(undo)

    def _save_contents(self, thing: Any) -> None:
        if isinstance(thing, dict | list | set | deque | bytearray):
            self._undo.append(functools.partial(_refill, thing, _items(thing)))
        elif isinstance(thing, np.ndarray):
            if thing.flags.writeable and self._has_room(thing.nbytes):
                self._undo.append(functools.partial(_rewrite_array, thing, thing.copy()))
        elif isinstance(thing, torch_class("Tensor")) and self._has_room(thing.nbytes):
            self._undo.append(functools.partial(_rewrite_tensor, thing, thing.detach().clone()))

    def _has_room(self, size: int) -> bool:
        fits = self._bytes + size <= _MOST_BYTES
        self._bytes += size * fits
        return fits


def find_generators(*roots: Any) -> list[Any]:
    """The global random generators, and then those that can be reached from `roots`."""
    return _Walk(roots).generators


@contextlib.contextmanager
def local_generators() -> Iterator[list[Any]]:
    """Gathers the generators that the user's functions hold in variables when they return."""
    found, own = list[Any](), sources.OwnCode()

    def on_event(frame: types.FrameType, event: str, _: Any) -> None:
        if event == "return" and own.has(frame.f_globals.get("__name__")):
            held = frame.f_locals.values()
            inner = (v.bit_generator if type(v) is np.random.Generator else v for v in held)
            found.extend(filter(_is_generator, inner))

    with contextlib.ExitStack() as stack:
        if sys.getprofile() is None:  # a profiler that is running could not be resumed
            stack.callback(sys.setprofile, None)
            sys.setprofile(on_event)
        yield found


def generator_position(generator: Any) -> int:
    """A hash of how far a random generator has come."""
    state = _state_of(generator)
    is_tensor = isinstance(state, torch_class("Tensor"))
    return hash(state.numpy().tobytes() if is_tensor else pickle.dumps(state))


class _Walk:
    """Finds the `things` that can be reached, and among them `generators` and `attributes`."""

    def __init__(self, roots: Iterable[Any]) -> None:
        self.generators: list[Any] = []
        self.attributes: list[tuple[Any, Iterable[str]]] = []  # owners, with the names to save
        self._own = sources.OwnCode()
        seen: dict[int, Any] = {}
        waiting = deque([*_global_generators(), *roots])
        while waiting:
            if type(thing := waiting.popleft()) not in _IMMUTABLE and id(thing) not in seen:
                seen[id(thing)] = thing
                waiting.extend(self._parts(thing))
        self.things = list(seen.values())

    def _parts(self, thing: Any) -> Iterator[Any]:
        kind = type(thing)
        if _is_generator(thing):
            self.generators.append(thing)
        elif kind in _WRAPPERS:
            yield from (getattr(thing, name) for name in _WRAPPERS[kind])
        elif kind is types.FunctionType:
            yield from self._function_parts(thing)
        elif issubclass(kind, types.ModuleType):
            if self._own.has(thing.__name__):
                yield from self._saved(thing, vars(thing).keys())
        elif issubclass(kind, type):
            if self._own.has(thing.__module__):
                yield from (*thing.__bases__, *self._saved(thing, vars(thing).keys()))
        else:
            yield from self._instance_parts(thing)

    def _function_parts(self, function: types.FunctionType) -> Iterator[Any]:
        yield from (function.__defaults__, function.__kwdefaults__, vars(function))
        for cell in function.__closure__ or ():
            yield from self._saved(cell, ("cell_contents",))
        if self._own.has(function.__globals__.get("__name__")):
            codes = sources.nested_code(function.__code__)
            names = tuple(name for code in codes for name in code.co_names)
            yield from self._saved(function.__globals__, names)

    def _instance_parts(self, thing: Any) -> Iterator[Any]:
        kind = type(thing)
        package = sources.top_package(str(kind.__module__))
        if issubclass(kind, Component):
            self._own.add_package_of(kind)
        if issubclass(kind, dict | list | tuple | set | frozenset | deque):
            yield from _items(thing)
        elif kind is np.ndarray and thing.dtype == object:
            yield from thing.flat
        if not (self._own.has(kind.__module__) or _holds_plain_data(kind, package)):
            return
        yield kind
        if kind.__dictoffset__:
            # Our own classes keep on themselves only what is slow to open, such as a model.
            yield from vars(thing).values() if package in OUR_PACKAGES else [vars(thing)]
        slotted = (vars(base) for base in kind.__mro__ if "__slots__" in vars(base))
        members = (member for body in slotted for member in body.values())
        slots = (each.__name__ for each in members if type(each) is types.MemberDescriptorType)
        yield from self._saved(thing, ("__class__", *slots))  # a lazy layer changes its class

    def _saved(self, owner: Any, names: Iterable[str]) -> list[Any]:
        """Marks attributes to be saved, and returns their values, but for Python's own data."""
        self.attributes.append((owner, names))
        values = ((name, _attribute(owner, name)) for name in list(names))
        return [value for name, value in values if not name.startswith("__") or callable(value)]


def _holds_plain_data(kind: type, package: str) -> bool:
    """Whether a library's object can be put back without harm, as a compiler or a client cannot."""
    if issubclass(kind, (Component, types.SimpleNamespace, torch_class("nn.Module"))):
        return True
    compiles = kind.__module__.startswith("gosc_env.jit")
    return package in _PLAIN_PACKAGES and not (compiles or hasattr(kind, "close"))


def _attribute(owner: Any, name: str) -> Any:
    """The attribute of an object or a class, or the entry of a function's globals."""
    if isinstance(owner, type | types.ModuleType):
        return vars(owner).get(name, _ABSENT)
    if type(owner) is dict:
        return owner.get(name, _ABSENT)
    try:
        return object.__getattribute__(owner, name)
    except (AttributeError, ValueError):  # an empty slot or cell
        return _ABSENT


def _set_attribute(owner: Any, name: str, value: Any) -> None:
    base: Any = type if isinstance(owner, type) else object
    put, delete = base.__setattr__, base.__delattr__
    if type(owner) is dict:
        put, delete = operator.setitem, operator.delitem
    if value is _ABSENT:
        delete(owner, name)
    else:
        put(owner, name, value)


def _items(container: Any) -> list[Any]:
    """The items of a container. A dict's keys and values take turns."""
    if isinstance(container, dict):
        return [each for pair in list(container.items()) for each in pair]
    return list(container)


def _refill(container: Any, items: list[Any]) -> None:
    now = _items(container)
    if len(now) == len(items) and all(map(operator.is_, now, items)):
        return
    container.clear()
    if isinstance(container, dict):
        for key, value in zip(items[::2], items[1::2], strict=True):
            container[key] = value
    elif isinstance(container, set):
        container.update(items)
    else:
        container.extend(items)


def _rewrite_array(array: Any, saved: Any) -> None:
    if array.tobytes() != saved.tobytes():
        array[...] = saved


def _rewrite_tensor(tensor: Any, saved: Any) -> None:
    with sys.modules["torch"].inference_mode(), contextlib.suppress(RuntimeError):
        if not tensor.equal(saved):
            tensor.copy_(saved)


def _global_generators() -> list[Any]:
    generators = [vars(random)["_inst"], vars(np.random.mtrand)["_rand"]]
    if torch := sys.modules.get("torch"):
        generators += [torch.default_generator, *torch.cuda.default_generators]
    return generators


def _is_generator(thing: Any) -> bool:
    kinds = random.Random, np.random.RandomState, np.random.BitGenerator, torch_class("Generator")
    return issubclass(type(thing), kinds) and not isinstance(thing, random.SystemRandom)


def _state_of(generator: Any) -> Any:
    if isinstance(generator, np.random.BitGenerator):
        return generator.state
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    return generator.getstate() if isinstance(generator, random.Random) else generator.get_state()


def _set_state(generator: Any, state: Any) -> None:
    if isinstance(generator, np.random.BitGenerator):
        generator.state = state
    elif isinstance(generator, random.Random):
        generator.setstate(state)
    else:
        generator.set_state(state)
