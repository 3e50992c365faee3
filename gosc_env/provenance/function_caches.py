"""Reads what a function under `functools.cache` or `lru_cache` remembers, such as a network."""

import functools
import gc
from typing import Any

CachedFunction: Any = type(functools.cache(abs))
Call = tuple[tuple[Any, ...], dict[str, Any], Any]


def remembered_calls(function: Any) -> list[Call]:
    """The arguments, keywords and result of each call that the cache holds.

    Python shows these only to the garbage collector.

    Raises:
        TypeError: If the cache is not laid out as expected.
    """
    if not (size := function.cache_info().currsize):
        return []
    held = gc.get_referents(function)
    at = max(n for n, one in enumerate(held) if type(one) is dict and one is not vars(function))
    results = held[at]
    if function.cache_info().maxsize is not None:  # then each key and result comes before the dict
        links, step = held[1:at], (at - 1) // size
        results = dict(zip(links[::step], links[1::step], strict=True))
    if len(results) != size or results.keys() != held[at].keys():
        raise TypeError(f"the cache of {function.__name__} has an unknown layout")
    typed = function.cache_parameters()["typed"]
    return [(*_arguments(key, typed), result) for key, result in results.items()]


def _arguments(key: Any, typed: bool) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """A key lists the arguments, a bare object, the keywords with their values, and any types."""
    parts = key if type(key) is tuple else (key,)
    mark = next((n for n, part in enumerate(parts) if type(part) is object), None)
    if mark is None:
        return parts[: len(parts) // (1 + typed)], {}
    count = (len(parts) - 1 - mark * (1 + typed)) // (2 + typed)
    pairs = parts[mark + 1 : mark + 1 + 2 * count]
    return parts[:mark], dict(zip(pairs[::2], pairs[1::2], strict=True))
