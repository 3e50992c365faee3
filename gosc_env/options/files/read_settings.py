"""What a user says about a map or a trace, because it cannot be told from the numbers."""

import contextlib
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gosc_env.errors import OptionError, unknown_name
from gosc_env.options import checks
from gosc_env.options.checks import Check, Choice, Integer, Number, invalid_value, python_scalar

_SETTING_START = re.compile(r",\s*(?=[A-Za-z_][\w-]*\s*=)")
_BOOLEAN = checks.Predicate("true or false", lambda v: isinstance(python_scalar(v), bool), bool)
_INDEX, _LEVEL = Integer(0, 2**31), Number(-1e300, 1e300)


def _name_or_index(name: str, value: Any) -> str | int:
    return value if isinstance(value, str) else _INDEX(name, value)


def _nodata(name: str, value: Any) -> float:
    """Accept any number, including NaN and the infinities."""
    return value if isinstance(value := python_scalar(value), float) else _LEVEL(name, value)


def _columns(name: str, value: Any) -> tuple[str | int, ...]:
    return checks.ListOf(_name_or_index, 1, 64)(name, value if checks.is_list(value) else [value])


def _transmitter(name: str, value: Any) -> str | int:
    return (Choice("best") if isinstance(value, str) else _INDEX)(name, value)


_ANY_FILE: dict[str, Check] = {
    "variable": checks.Predicate("a name", lambda value: isinstance(value, str)),
    "header": _BOOLEAN,
    "index": _BOOLEAN,
}
_PRIOR: dict[str, Check] = _ANY_FILE | {
    "layout": checks.Predicate(  # a Choice would correct rows_are_y to rows_are_x
        "rows_are_x, or if the rows are y, north_first (a picture) or south_first",
        lambda value: str(value) in ("rows_are_x", "north_first", "south_first"),
    ),
    "nodata": _nodata,
    "band": Integer(1, 65_535),
    "black": _LEVEL,
    "white": _LEVEL,
}
_SNR: dict[str, Check] = _PRIOR | {
    "unit": Choice("snr_db", "snr_linear", "path_gain_db", "path_gain_linear", "path_loss_db"),
    "link_budget_db": Number(-100, 300),
    "transmitter": _transmitter,
}
_TRACE: dict[str, Check] = _ANY_FILE | {
    "layout": Choice("rows_are_slots", "columns_are_slots"),
    "unit": Choice("linear", "db", "amplitude"),
    "normalise": _BOOLEAN,
    "column": _columns,
}
_CHECKS = {"prior": _PRIOR, "snr": _SNR, "trace": _TRACE}


@dataclass
class ReadSettings:
    """How to read one map or trace. A setting that the user left out is None.

    The manual describes each setting, under "Map files". Readers add to `warnings` what the user
    should be warned of.
    """

    kind: str  # "prior", "snr" or "trace"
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
    warnings: list[str] = field(default_factory=list)

    @property
    def is_map(self) -> bool:
        return self.kind != "trace"

    @property
    def allows_gaps(self) -> bool:
        """Whether a table's cells may be empty."""
        return self.nodata is not None and math.isnan(self.nodata)

    def refuse_or_warn(self, problem: str) -> None:
        """Refuse a file for a problem that a setting would settle. For an array, only warn."""
        if self.file is not None:
            raise OptionError(problem)
        self.warnings.append(problem)


def split_settings(text: str) -> dict[str, Any]:
    """The table that a text such as `gain.npy,unit=path_gain_db,link_budget_db=115` stands for."""
    file, *parts = _SETTING_START.split(text)
    table = {"file": file}
    for key, _, value in (part.partition("=") for part in parts):
        if key.strip() in table:
            raise OptionError(f"{key} is given twice: keep one")
        table[key.strip()] = value.strip()
    return table


def check_settings(table: Mapping[Any, Any], kind: str) -> dict[str, Any]:
    """Check a table with a `file` or `values`, and convert it to arguments of `ReadSettings`."""
    allowed, checked = _CHECKS[kind], dict[str, Any]()
    for written, value in table.items():
        key = str(written).strip().lower().replace("-", "_")
        if key not in (known := ("file", "values", *allowed)):
            raise unknown_name("setting", written, known)
        if key in checked:
            raise OptionError(f"{key} is given twice: keep one")
        if key in allowed and isinstance(value, str):
            value = _from_text(key, value)
        if value is not None:
            checked[key] = allowed[key](key, value) if key in allowed else value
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
        with contextlib.suppress(ValueError):
            return number(word)
    return {"true": True, "false": False}.get(word, word)
