"""Tells the user that kernels are being compiled: once in a log, and as a bar on a terminal."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

_NOTICE = "compiling kernels (first use only, under a minute)"
_WORTH_A_BAR = 20  # functions
_WIDTH = 24
_LINKING = 0.35  # the share of the time that follows the last function
_said: set[str] = set()
_compiled: set[Callable[..., Any]] = set()
_bars: list[set[Callable[..., Any]]] = []  # the functions that the bar on display stands for


def say_once(message: str) -> None:
    if message not in _said:
        _said.add(message)
        _write(f"gosc-env: {message}\n")


@contextlib.contextmanager
def compiling(functions: set[Callable[..., Any]]) -> Iterator[None]:
    """While a kernel that is made of these functions is compiled."""
    if any(str(each.__module__).startswith(("gosc_env", "gosc_policies")) for each in functions):
        say_once(_NOTICE)
    on_terminal = getattr(sys.stderr, "isatty", bool)()
    if _bars or len(functions - _compiled) < _WORTH_A_BAR or not on_terminal:
        yield
        return
    _bars.append(functions - _compiled)
    try:
        yield
    finally:
        _bars.clear()
        _write(f"\r{' ' * (_WIDTH + 40)}\r")


def advance(function: Callable[..., Any]) -> None:
    _compiled.add(function)
    for wanted in _bars:
        done = len(wanted & _compiled)
        bar = "#" * round(_WIDTH * (1 - _LINKING) * done / len(wanted))
        _write(f"\r[{bar:.<{_WIDTH}}] {done} of {len(wanted)} functions, then linking")


def _write(text: str) -> None:
    with contextlib.suppress(OSError, ValueError):  # the log may be on a full disk
        print(text, end="", file=sys.stderr, flush=True)
