"""The progress bar. It is drawn on stderr, and only on a terminal or in a notebook."""

import contextlib
import importlib.util
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

_displays: list[Any] = []  # the open Rich display, if any: two would draw over each other


@contextlib.contextmanager
def progress_bar(label: str, total: int, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """Show a bar, under any other. Yields a function that takes the amount just done."""
    if not shown:
        yield lambda amount: None
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if console.is_jupyter and not importlib.util.find_spec("ipywidgets"):  # which rich needs there
        with _plain_counter(label, total) as advance:
            yield advance
        return
    with contextlib.ExitStack() as stack:
        display = next(iter(_displays), None)
        if display is None:
            display = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.MofNCompleteColumn(),
                progress.TimeRemainingColumn(),
                console=console,
                transient=True,
                disable=not (console.is_terminal or console.is_jupyter),
            )
            _displays.append(stack.enter_context(display))
            stack.callback(_displays.remove, display)
        task = display.add_task(label, total=total)
        try:
            yield lambda amount: display.advance(task, amount)
        finally:
            display.refresh()
            display.remove_task(task)


@contextlib.contextmanager
def _plain_counter(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Rewrite one line of text whenever the percentage changes."""
    done, shown, lock = 0, -1, threading.Lock()

    def advance(amount: int) -> None:
        nonlocal done, shown
        with lock:
            done += amount
            if (percent := 100 * done // max(total, 1)) != shown:
                shown = percent
                line = f"\r{label}: {done:,} of {total:,} ({percent}%)"
                print(line, end="", file=sys.stderr, flush=True)

    advance(0)
    try:
        yield advance
    finally:
        print(file=sys.stderr)
