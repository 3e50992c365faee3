"""Tells the user that kernels are being compiled: once in a log, and as a bar on a terminal."""

import contextlib
import multiprocessing
import sys
from collections.abc import Callable, Iterator
from typing import Any

from gosc_env.errors import warn
from gosc_env.progress import progress_bar

_FEWEST_FOR_A_BAR = 20  # functions
_compiled: set[Callable[..., Any]] = set()
_bars: list[Callable[[int], None]] = []  # for each kernel being compiled, what advances its bar


@contextlib.contextmanager
def compiling(functions: set[Callable[..., Any]]) -> Iterator[None]:
    """Show progress while a kernel that is made of these functions is compiled."""
    if any(str(each.__module__).startswith(("gosc_env", "gosc_policies")) for each in functions):
        warn("gosc-env: compiling kernels (first use only, under a minute)", once=True)
    total = len(functions - _compiled)
    has_terminal = getattr(sys.stderr, "isatty", bool)() and not multiprocessing.parent_process()
    shown = has_terminal and total >= _FEWEST_FOR_A_BAR
    with progress_bar("compiling, then linking", total, shown) as advance_bar:
        _bars.append(advance_bar)
        try:
            yield
        finally:
            _bars.pop()


def advance(function: Callable[..., Any]) -> None:
    """Count a function as compiled."""
    if _bars and function not in _compiled:
        _bars[-1](1)
    _compiled.add(function)
