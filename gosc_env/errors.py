"""The errors that bad input raises, and warnings. Each message names the cause and the fix."""

import contextlib
import difflib
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

_already_said: set[str] = set()


class GoscError(Exception):
    """Base of every error that the command line reports in one line."""


class OptionError(GoscError, ValueError):
    """An option, a policy name or a seed is unknown, impossible or contradictory."""


class ActionError(GoscError, ValueError):
    """An action is outside the action space. The mission is unchanged."""


class MessageError(GoscError, ValueError):
    """A message cannot be put into bits, or bits are no message."""


class ResetNeeded(GoscError, RuntimeError):
    """No mission is running."""


class PolicyError(GoscError, RuntimeError):
    """A policy raised, or gave an illegal action, in the `slot` of the mission with this `seed`.

    The `message` says what went wrong. The `__cause__` stays in the process that raised it.
    """

    def __init__(self, message: str, seed: int | None = None, slot: int | None = None) -> None:
        super().__init__(message)
        self.seed, self.slot = seed, slot
        self.finished: Any = None  # the rows of the missions that ended before it


class MissingExtra(GoscError, ImportError):
    """A feature needs an optional dependency."""


@contextlib.contextmanager
def needs_extra(feature: str, extra: str) -> Iterator[None]:
    """Around the import of an optional dependency: if it fails, say which extra to install."""
    try:
        yield
    except ImportError as error:
        fix = f'in the gosc-env folder, run pip install ".[{extra}]"'
        raise MissingExtra(f'{feature} needs the "{extra}" extra: {fix}') from error


def unknown_name(what: str, name: object, known: Iterable[str]) -> OptionError:
    """The error for a name that is not one of `known`, with the likeliest fix."""
    names = list(known)
    close = difflib.get_close_matches(str(name).lower(), names, n=1)
    if close:
        return OptionError(f"unknown {what} {name!r}: did you mean {close[0]!r}?")
    return OptionError(f"unknown {what} {name!r}: choose from {', '.join(names) or 'none'}")


def first_line(error: BaseException) -> str:
    """The type of an error and the first line of its message, to quote in another message."""
    return f"{type(error).__name__}: {error}".splitlines()[0]


def warn(
    message: str, category: type[Warning] | None = None, stacklevel: int = 1, once: bool = False
) -> None:
    """Tell the user something on stderr. Use this instead of `warnings.warn` or `print`.

    Args:
        message: What happened, and what to do about it.
        category: With one, such as `UserWarning`, the message is a Python warning, which callers
            can filter, catch or turn into an error. Without one it is a plain line, for status
            and advice, which never raises.
        stacklevel: As in `warnings.warn`: 1 blames the line that calls this, 2 its caller.
        once: Whether to say nothing if this process has given the same message before.
    """
    if once:
        if message in _already_said:
            return
        _already_said.add(message)
    if category:
        warnings.warn(message, category, stacklevel=stacklevel + 1)
    else:
        with contextlib.suppress(OSError, ValueError):  # the log may be closed, or on a full disk
            print(message, file=sys.stderr, flush=True)


@contextlib.contextmanager
def error_context(place: str) -> Iterator[None]:
    """Put a place, such as a file or a key, ahead of the message of an `OptionError`."""
    try:
        yield
    except OptionError as error:
        raise OptionError(f"{place}: {error}") from error.__cause__


@contextlib.contextmanager
def as_option_error(explain: Callable[[str], str]) -> Iterator[None]:
    """Around code that is not ours: turn any error but ours into an `OptionError`.

    `explain` is given the error's type and message, and returns the new message.
    """
    try:
        yield
    except GoscError:
        raise
    except Exception as error:
        raise OptionError(explain(f"{type(error).__name__}: {error}")) from error
