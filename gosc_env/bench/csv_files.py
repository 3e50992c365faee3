"""Writes CSV files that are safe to open in a spreadsheet, and never half written."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def write_csv(table: "pd.DataFrame", path: Path) -> None:
    texts = {
        name: table[name].map(as_text) for name in table.select_dtypes(exclude=["number", "bool"])
    }
    safe = table.copy()
    for name, column in texts.items():
        safe[name] = column
    safe = safe.rename(columns=as_text)
    if path.exists() and not path.is_file():  # a pipe or a device
        safe.to_csv(path, index=False)
        return
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        safe.to_csv(draft, index=False)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
