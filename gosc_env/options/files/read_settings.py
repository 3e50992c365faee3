"""What a user says about a map or a trace, because it cannot be told from the numbers."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gosc_env.errors import OptionError, unknown_name
from gosc_env.options.checks import (
    Check,
    Choice,
    Integer,
    ListOf,
    Number,
    Predicate,
    invalid_value,
    is_list,
    python_scalar,
)

_SETTING_START = re.compile(r",\s*(?=[A-Za-z_][\w-]*\s*=)")
_TRUTH = Predicate("true or false", lambda value: isinstance(python_scalar(value), bool), bool)
_INDEX, _LEVEL = Integer(0, 2**31), Number(-1e300, 1e300)


def _name_or_index(name: str, value: Any) -> str | int:
    return value if isinstance(value, str) else _INDEX(name, value)


def _mark(name: str, value: Any) -> float:
    """Any number, NaN and the infinities included."""
    return value if isinstance(value := python_scalar(value), float) else _LEVEL(name, value)


def _columns(name: str, value: Any) -> tuple[str | int, ...]:
    return ListOf(_name_or_index, 1, 64)(name, value if is_list(value) else [value])


def _transmitter(name: str, value: Any) -> str | int:
    return (Choice("best") if isinstance(value, str) else _INDEX)(name, value)


_ANY_FILE: dict[str, Check] = {
    "variable": Predicate("a name", lambda value: isinstance(value, str)),
    "header": _TRUTH,
    "index": _TRUTH,
}
PRIOR_SETTINGS: dict[str, Check] = _ANY_FILE | {
    "layout": Choice("rows_are_x", "north_first", "south_first"),
    "nodata": _mark,
    "band": Integer(1, 65_535),
    "black": _LEVEL,
    "white": _LEVEL,
}
SNR_SETTINGS: dict[str, Check] = PRIOR_SETTINGS | {
    "unit": Choice("snr_db", "snr_linear", "path_gain_db", "path_gain_linear", "path_loss_db"),
    "link_budget_db": Number(-100, 300),
    "transmitter": _transmitter,
}
TRACE_SETTINGS: dict[str, Check] = _ANY_FILE | {
    "layout": Choice("rows_are_slots", "columns_are_slots"),
    "unit": Choice("linear", "db", "amplitude"),
    "normalise": _TRUTH,
    "column": _columns,
}


@dataclass
class ReadSettings:
    """How to read one map or trace. A setting that the user left out is None.

    The manual describes each setting, under "Map files". Readers add to `doubts` what the user
    should be warned of.
    """

    is_map: bool
    file: str | None = None
    values: Any = None
    layout: str | None = None
    unit: str | None = None
    link_budget_db: float | None = None
    normalise: bool | None = None
    nodata: float | None = None
    variable: str | None = None
    band: int | None = None
    transmitter: int | str | None = None
    column: tuple[str | int, ...] | None = None
    header: bool | None = None
    index: bool | None = None
    black: float | None = None
    white: float | None = None
    doubts: list[str] = field(default_factory=list)

    @property
    def allows_gaps(self) -> bool:
        """Whether a table's cells may be empty."""
        return self.nodata is not None and math.isnan(self.nodata)

    def doubt(self, problem: str) -> None:
        """Refuse a file for a problem that a setting would settle. For an array, only warn."""
        if self.file is not None:
            raise OptionError(problem)
        self.doubts.append(problem)


def split_settings(text: str) -> dict[str, Any]:
    """The table that a text such as `gain.npy,unit=path_gain_db,link_budget_db=115` stands for."""
    file, *parts = _SETTING_START.split(text)
    table = {"file": file}
    for key, _, value in (part.partition("=") for part in parts):
        if key.strip() in table:
            raise OptionError(f"{key} is given twice: keep one")
        table[key.strip()] = value.strip()
    return table


def check_settings(table: Mapping[Any, Any], checks: dict[str, Check]) -> dict[str, Any]:
    """Check a table that has a `file` or `values`, and any of the settings in `checks`.

    Returns:
        The table with its keys in lower case, and its values in the types of `ReadSettings`.

    Raises:
        OptionError: A key is unknown or repeated, or a value is impossible.
    """
    checked: dict[str, Any] = {}
    for written, value in table.items():
        key = str(written).strip().lower().replace("-", "_")
        if key not in (known := ("file", "values", *checks)):
            raise unknown_name("setting", written, known)
        if key in checked:
            raise OptionError(f"{key} is given twice: keep one")
        if key in checks and isinstance(value, str):
            value = _from_text(key, value)
        if value is not None:
            checked[key] = checks[key](key, value) if key in checks else value
    if ("file" in checked) == ("values" in checked):
        raise OptionError("give either file, with a path, or values, with an array")
    if "file" in checked:
        if not isinstance(checked["file"], str | os.PathLike):
            raise invalid_value("file", "a path (an array goes under values)", checked["file"])
        checked["file"] = os.fspath(checked["file"])
    return checked


def _from_text(key: str, text: str) -> Any:
    """The value that a setting's text stands for. Names stay as they are."""
    if key == "variable":
        return text
    if key == "column":
        listed = text.strip("[]").split(",") if "," in text else [text]
        return [int(name) if name.strip().isdecimal() else name.strip() for name in listed]
    word = text.strip().lower()
    for number in (int, float):
        try:
            return number(word)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(word, word)
