"""A table of results, as numbers for files and as text for readers."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from gosc_env.evaluation import statistics
from gosc_env.evaluation.statistics import Estimate
from gosc_env.pandas_types import DataFrame, Series

Row = dict[str, Any]
Item = TypeVar("Item")


class Outcome(NamedTuple):
    """What a task is judged by."""

    column: str
    heading: str
    scale: float
    better: int  # +1 if more is better, -1 if less

    def of(self, missions: DataFrame) -> Series:
        return missions[self.column] * self.scale

    def paired(self, ours: DataFrame, theirs: DataFrame) -> Row:
        """The difference in this outcome and the ratio of channel uses, on the same missions."""
        return {
            "difference": statistics.difference(self.of(ours), self.of(theirs)),
            "ratio": statistics.ratio(ours["channel_uses"], theirs["channel_uses"]),
        }


OUTCOMES = {
    "search": Outcome("slots", "slots", 1, -1),
    "rescue": Outcome("saved_fraction", "saved %", 100, +1),
}


class Column(NamedTuple):
    key: str
    heading: str
    style: str | None = None  # a format, "" to suit each value, or None for text
    interval: str = ""  # "±", "[]", or not shown
    marks: str = ""  # the key of signs that follow the figure


OFF_SETTING = "§"  # marks a policy that was tuned or trained for another setting
SETTING, FAMILY = Column("setting", "setting"), Column("family", "policy", marks="caveat")
POINT = Column("point", "point")
USES = Column("channel_uses", "channel uses", ",.0f")


@dataclass
class Table:
    name: str
    title: str
    caption: str
    columns: list[Column]
    rows: list[Row]
    detail: bool = False  # in the files and the page, but not on the terminal

    def __post_init__(self) -> None:
        self.columns = [
            column
            for column in self.columns
            if any(row.get(column.key) not in (None, "") for row in self.rows)
        ]

    @property
    def header(self) -> list[str]:
        return [column.heading for column in self.columns]

    @property
    def labels(self) -> int:
        """How many columns of text come before the figures."""
        kinds = [column.style is None for column in self.columns]
        return [*kinds, False].index(False)

    def cells(self) -> list[list[str]]:
        """The text of each cell, by row. A setting is named on its first row only."""
        lines = [[_cell(row, column) for column in self.columns] for row in self.rows]
        for line, row, above in zip(lines[1:], self.rows[1:], self.rows, strict=False):
            if self.columns[0].key == SETTING.key and row["setting"] == above["setting"]:
                line[0] = ""
        return lines

    def frame(self) -> DataFrame:
        """The table as numbers. An estimate takes three columns: `x`, `x_low` and `x_high`."""
        import pandas as pd

        data: dict[str, list[Any]] = {}
        for key in (column.key for column in self.columns):
            values = [row.get(key) for row in self.rows]
            if any(isinstance(value, Estimate) for value in values):
                parts = zip(*map(as_estimate, values), strict=True)
                data |= zip((key, f"{key}_low", f"{key}_high"), map(list, parts), strict=True)
            else:
                data[key] = values
        return pd.DataFrame(data)


def grouped(items: Iterable[Item], key: Callable[[Item], Any]) -> dict[Any, list[Item]]:
    groups: dict[Any, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def as_estimate(value: Any) -> Estimate:
    if isinstance(value, Estimate):
        return value
    return Estimate(math.nan if value is None else value, math.nan, math.nan)


def _cell(row: Row, column: Column) -> str:
    value, marks = row.get(column.key), row.get(column.marks, "") if column.marks else ""
    if value is None or isinstance(value, str):
        return value + marks if value else ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return format_estimate(value, column.style or "", column.interval) + marks


def format_estimate(figure: Any, style: str = "", interval: str = "") -> str:
    value, low, high = as_estimate(figure)
    if not math.isfinite(value):
        return "n/a"
    if not interval or math.isnan(high - low):
        is_count = value == round(value) and math.isnan(low)
        return f"{value:{style or _default_format(value, is_count)}}"
    style = style or _default_format(max(abs(value), 1 if high - low >= 0.1 else 0))
    if interval == "±":
        return f"{value:{style}} ± {(high - low) / 2:{style}}"
    return f"{value:{style}} [{low:{style}}, {high:{style}}]"


def _default_format(value: float, count: bool = False) -> str:
    if count or abs(value) >= 1000:
        return ",.0f"
    return ".1f" if abs(value) >= 10 else ".2f" if abs(value) >= 1 or not value else ".3f"
