"""Writes files in one step, so that a failed write leaves the old one whole."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from gosc_env.pandas_types import DataFrame

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextlib.contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yields a draft with the same suffix to write to. It becomes `path` if all goes well."""
    if path.exists() and not path.is_file():  # a pipe or a device
        yield path
        return
    path = path.resolve()
    draft = path.with_name(f".{path.stem}.{os.getpid()}.draft{path.suffix}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def atomic_file(path: Path) -> Iterator[IO[bytes]]:
    """Like `atomic_write`, but it yields the draft as an open file."""
    with atomic_write(path) as draft, draft.open("w+b") as file:
        yield file


def write_csv(table: DataFrame, path: Path) -> None:
    """Writes a table that is safe to open in a spreadsheet."""
    safe = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        safe[name] = table[name].map(_escape_formula)
    with atomic_write(path) as draft:
        safe.rename(columns=_escape_formula).to_csv(draft, index=False)


def _escape_formula(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
