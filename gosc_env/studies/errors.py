"""What goes wrong with studies."""

import contextlib
import sys
from collections.abc import Iterator

from gosc_env.errors import GoscError, OptionError


class StoreError(GoscError, RuntimeError):
    """A results folder cannot be read or written. What it held is unchanged."""


class WorkerError(GoscError, RuntimeError):
    """A worker process or a cluster failed. The finished missions are kept."""


def warn(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextlib.contextmanager
def located(place: str) -> Iterator[None]:
    """Puts a place, such as a file or a key, ahead of the message of an `OptionError`."""
    try:
        yield
    except OptionError as error:
        raise OptionError(f"{place}: {error}") from error.__cause__
