"""The further columns that a study may ask for: a mean, a total, or a ratio of means."""

import re
from collections.abc import Callable
from typing import Any

from gosc_env.evaluation import statistics
from gosc_env.evaluation.statistics import Estimate
from gosc_env.options.checks import invalid_value, is_list
from gosc_env.options.toml_files import as_text
from gosc_env.pandas_types import DataFrame, Series

_TOTAL = "total "
_TERMS = r"\w+( ?[+-] ?\w+)*"
_SUM = rf"(\w+|\( ?{_TERMS} ?\))"
_FORMULA = re.compile(rf"{_TOTAL}{_SUM}|{_TERMS}|{_SUM}( ?/ ?{_SUM})?", re.IGNORECASE)
_NAME = re.compile(rf"\b(?!^{_TOTAL}(?![/+-]))\w+")


def as_formula(name: str, value: Any) -> str:
    if not _FORMULA.fullmatch(formula := as_text(name, value)):
        raise invalid_value(name, 'like "slots", "total slots", "a / b" or "a / (b - c)"', value)
    return re.sub(f"^{_TOTAL}", _TOTAL, formula, flags=re.IGNORECASE)


def as_metrics(value: Any) -> tuple[str, ...]:
    """The names in the setting `cdf`, which is one name or a list."""
    return tuple(as_text("cdf", name) for name in (value if is_list(value) else [value]))


def rename_metrics(formula: str, spell: Callable[[str], str]) -> str:
    return _NAME.sub(lambda name: spell(name[0]), formula)


def metrics_in(formula: str) -> list[str]:
    return _NAME.findall(formula)


def holds_numbers(column: Series) -> bool:
    return column.dtype.kind in "biuf" or all(isinstance(v, int | float) for v in column.dropna())


def evaluate_formula(formula: str, missions: DataFrame) -> Estimate | int | float | None:
    """Compute a column's figure, or None if one of its metrics is missing or is not a number."""
    if not all(name in missions and holds_numbers(missions[name]) for name in metrics_in(formula)):
        return None
    body = re.sub(rf"^{_TOTAL}(?![/+-])", "", formula)
    sums = [re.findall(r"(-?) ?(\w+)", part) for part in body.split("/")]
    top, *bottom = (_add(terms, missions) for terms in sums)
    known = top.notna() & (bottom[0].notna() if bottom else True)
    if not known.any():
        return None
    if body != formula:
        total = float(top.sum())
        return int(total) if total.is_integer() else total
    return statistics.ratio(top[known], bottom[0][known]) if bottom else statistics.mean(top[known])


def _add(terms: list[tuple[str, str]], missions: DataFrame) -> Any:
    return sum(missions[name].astype(float) * (-1 if minus else 1) for minus, name in terms)
