"""Keeps `fork` safe. Its child has only the thread that forked, so no other may hold a lock then.

Importing this makes a fork wait for any thread that is compiling or loading a kernel.
"""

import contextlib
import functools
import os
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite.binding import ffi
from numba.core.compiler_lock import global_compiler_lock

Result = TypeVar("Result")


def at_fork(**hooks: Callable[[], object]) -> None:
    if hasattr(os, "register_at_fork"):  # Windows cannot fork
        os.register_at_fork(**hooks)


class cached_property(functools.cached_property[Result]):
    """A cached property without the lock that all instances of a class share in Python 3.11."""

    def __init__(self, function: Callable[[Any], Result]) -> None:
        super().__init__(function)
        self.lock = contextlib.nullcontext()


def _take_compiler_locks() -> None:
    """Take the locks in Numba's own order. It takes its other locks under the first."""
    global_compiler_lock.acquire()
    ffi.lib._lock.__enter__()


def _release_compiler_locks() -> None:
    ffi.lib._lock.__exit__(None, None, None)
    global_compiler_lock.release()


at_fork(
    before=_take_compiler_locks,
    after_in_parent=_release_compiler_locks,
    after_in_child=_release_compiler_locks,
)
