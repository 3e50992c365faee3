"""Turns options into the values and labels that a report and the store show."""

import os
import re
from typing import Any

import numpy as np

from gosc_env.options.maps_and_traces import Grid
from gosc_env.policy.registry import name_of

_SECRET = re.compile(r"(api|access|auth|private|hf|^)[_-]?(key|token)$|secret|password", re.I)
_PERHAPS_SECRET = re.compile(r"(key|token)$", re.I)
_WORD = re.compile(r"[A-Za-z_ <>/|.]{0,20}")
_HIDDEN = "(hidden)"


def sanitised(value: Any, name: str = "") -> Any:
    """Convert an option's value for JSON, hiding credentials. Other objects become their name."""
    if isinstance(value, dict):
        return {str(key): sanitised(item, str(key)) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [sanitised(item, name) for item in value]
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, Grid):
        value = repr(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        if _is_secret(name, value):
            return _HIDDEN
        return re.sub(r"://[^/]*@", "://", value).partition("?")[0] if "://" in value else value
    return value if value is None or isinstance(value, bool | int | float) else name_of(value)


def _is_secret(name: str, value: str) -> bool:
    """Whether an option holds a credential. A plain word under a name like `sort_key` does not."""
    return bool(
        _SECRET.search(name) or (_PERHAPS_SECRET.search(name) and not _WORD.fullmatch(value))
    )
