"""Gives an unpickled object arrays of its own, and what an earlier release's pickle lacks.

Pickle's protocol 5, joblib's memory maps and object stores lend arrays their memory. It may be
read-only, or shared with the original and with other copies, and a kernel would write into it.
"""

from collections import deque
from types import ModuleType
from typing import Any

import numpy as np

from gosc_env.jit import Struct


class OwnsArrays:
    """When it is unpickled, it copies each borrowed array that it holds, however deep."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        _copy_borrowed_arrays(vars(self))
        if "workspaces" in state:
            _complete_simulator(self)


def _complete_simulator(simulator: Any) -> None:
    """Gives the fields that are newer than its pickle the values that they have in a new one."""
    structs = _structs(vars(simulator))
    if any(struct.newer_fields for struct in structs.values()):
        new = type(simulator)(simulator.config, len(simulator.rows), len(simulator.workspaces))
        for place, model in _structs(vars(new)).items():
            for name in structs[place].newer_fields if place in structs else ():
                setattr(structs[place], name, getattr(model, name))


def _structs(holder: dict[str, Any], place: str = "") -> dict[str, Struct]:
    """The structs among some attributes, and those that they link to, by their dotted names."""
    found: dict[str, Struct] = {}
    for name, value in holder.items():
        if isinstance(value, Struct):
            found |= {place + name: value} | _structs(vars(value), f"{place}{name}.")
    return found


def _copy_borrowed_arrays(attributes: dict[str, Any]) -> None:
    """Works in place, so an object that two others share is still shared afterwards."""
    seen: dict[int, tuple[Any, Any]] = {}  # by id: an object, kept alive, and its replacement
    containers: list[Any] = [attributes]

    def owned(thing: Any) -> Any:
        if id(thing) not in seen:
            seen[id(thing)] = thing, replacement(thing)
        return seen[id(thing)][1]

    def replacement(thing: Any) -> Any:
        if isinstance(thing, np.ndarray):
            if not (thing.flags.owndata and thing.flags.writeable):
                return np.array(thing, subok=not isinstance(thing, np.memmap))
        elif type(thing) is tuple or (isinstance(thing, tuple) and hasattr(thing, "_make")):
            items = [owned(item) for item in thing]
            if any(new is not old for new, old in zip(items, thing, strict=True)):
                return getattr(thing, "_make", tuple)(items)
        elif isinstance(thing, dict | list | deque):
            containers.append(thing)
        elif _is_pickled_by_attributes(thing):
            containers.append(vars(thing))
        return thing

    while containers:
        container = containers.pop()
        entries = container.items() if isinstance(container, dict) else enumerate(container)
        for key, value in list(entries):
            if (own := owned(value)) is not value:
                container[key] = own


def _is_pickled_by_attributes(thing: Any) -> bool:
    """An object that restores itself, as a `Struct` does, sees to its own arrays."""
    kind: Any = type(thing)
    restores_itself = hasattr(kind, "__setstate__") or kind.__reduce__ is not object.__reduce__
    if restores_itself or isinstance(thing, type | ModuleType):
        return False
    return bool(kind.__dictoffset__)
