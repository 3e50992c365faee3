"""The progress bar. It is drawn on stderr, and only on a terminal or in a notebook."""

import contextlib
import importlib.util
import sys
import threading
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(label: str, total: int, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the amount just done."""
    if not shown:
        yield lambda amount: None
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if console.is_jupyter and not importlib.util.find_spec("ipywidgets"):  # which rich needs there
        with _counter(label, total) as advance:
            yield advance
        return
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        disable=not (console.is_terminal or console.is_jupyter),
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda amount: bar.advance(task, amount)


@contextlib.contextmanager
def _counter(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """One line of plain text, which is written over each time that the percentage changes."""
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
