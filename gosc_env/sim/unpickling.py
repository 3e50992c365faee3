"""Gives an unpickled object arrays of its own.

Pickle's protocol 5, joblib's memory maps and object stores lend arrays their memory. It may be
read-only, or shared with the original and with other copies, and a kernel would write into it.
"""

from collections import deque
from types import ModuleType
from typing import Any

import numpy as np


class OwnsArrays:
    """When it is unpickled, it copies each borrowed array that it holds, however deep."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        _copy_borrowed_arrays(vars(self))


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
