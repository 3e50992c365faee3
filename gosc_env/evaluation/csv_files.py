"""Writes CSV files that are safe to open in a spreadsheet, and never half written."""

from pathlib import Path
from typing import Any

from gosc_env.atomic_files import atomic_write
from gosc_env.pandas_types import DataFrame

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _escape_formula(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def write_csv(table: DataFrame, path: Path) -> None:
    safe = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        safe[name] = table[name].map(_escape_formula)
    with atomic_write(path) as draft:
        safe.rename(columns=_escape_formula).to_csv(draft, index=False)
