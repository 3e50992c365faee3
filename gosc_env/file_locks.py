"""Locks on folders and databases. Where a file system refuses them, work goes on with a warning."""

import contextlib
import errno
import os
import sqlite3
import sys
import tempfile
from pathlib import Path
from typing import Any

import filelock

from gosc_env.errors import warn

_WAIT_MILLISECONDS = 60_000


def lock_folder(folder: Path, busy: Exception) -> contextlib.AbstractContextManager[Any]:
    """Take a folder's lock until the context ends or this process dies.

    Args:
        folder: An existing folder.
        busy: The error to raise if another run holds the lock.
    """
    lock = folder / ".lock"
    if _refuses_locks(lock, "flock"):
        _warn_of(folder)
        return contextlib.nullcontext()
    try:
        return filelock.FileLock(lock).acquire(timeout=0)
    except filelock.Timeout:
        raise busy from None


def connect(path: Path, mode: str = "rwc") -> sqlite3.Connection:
    """Open an SQLite file in one of its modes. A statement waits a minute for another writer."""
    address = f"{path.resolve().as_uri()}?mode={mode}"
    connection = sqlite3.connect(address, uri=True, timeout=0)
    try:
        connection.execute("PRAGMA schema_version")
    except sqlite3.Error:  # SQLite reports a refused lock as a busy file, or as a failed disk
        if _refuses_locks(path, "lockf"):
            connection.close()
            _warn_of(path.parent)
            return sqlite3.connect(f"{address}&nolock=1", uri=True)
    connection.execute(f"PRAGMA busy_timeout = {_WAIT_MILLISECONDS}")
    return connection


def _refuses_locks(path: Path, call: str) -> bool:
    """Whether a file's file system refuses the locks that this function of `fcntl` takes."""
    if sys.platform == "win32":
        return False
    import fcntl

    writable = os.access(path.parent, os.W_OK)
    held = {errno.EAGAIN} if writable else {errno.EAGAIN, errno.EACCES}  # by another process
    with (
        contextlib.suppress(OSError),
        # Closing the file itself would release the locks that this process has on it.
        tempfile.TemporaryFile(dir=path.parent) if writable else path.open("rb") as file,
    ):
        try:
            getattr(fcntl, call)(file.fileno(), fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:  # file systems refuse with many different codes
            return error.errno not in held
    return False


def _warn_of(folder: Path) -> None:
    warn(
        f"{folder} is on a file system without locks, so it is used without one: let only one "
        "process at a time write to it",
        UserWarning,
        once=True,
    )
