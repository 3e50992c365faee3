"""Numbers as they are written in a table, with a decimal point or a decimal comma."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gosc_env.errors import OptionError

_GAP = re.compile(r"|[-+]?(nan|inf(inity)?)|#?n/?a|#[\w/]+[!?]|null|none|-+|\?", re.I)
_INFINITY = re.compile(r"[-+]?inf(inity)?", re.I)
_DATE_OR_SIZE = re.compile(r"\d+[x×]\d+|\d+([-./:])\d+\1\d+|\d+:\d\d|\d{4}-\d\d")
_COMPLEX = re.compile(r"\(?[-+]?[\d.]+(e[-+]?\d+)?( ?[-+]+ ?[\d.]+(e[-+]?\d+)?)?[ij]\)?", re.I)


def _written_with(point: str, groups: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}([{groups} '’\u202f]\d{{3}})+"
    return re.compile(rf"[-+−]?(({whole})([{point}]\d*)?|[{point}]\d+)([eE][-+−]?\d+)?( ?%)?")


_STYLES = {".": _written_with(".", ","), ",": _written_with(",", ".")}


def is_numeral(cell: str) -> bool:
    return any(style.fullmatch(cell) for style in (*_STYLES.values(), _COMPLEX))


def is_gap(cell: str) -> bool:
    """Whether it is empty, or one of the words for a missing number."""
    return bool(_GAP.fullmatch(cell))


def is_mistyped(cell: str) -> bool:
    """Whether it is no numeral, but one slip away from one, as l.5, 1O and 0..3 are."""
    if is_numeral(cell) or len(cell) > 30 or _DATE_OR_SIZE.fullmatch(cell):
        return False
    shorter = (cell[:at] + cell[at + 1 :] for at in range(cell[:1].isalpha(), len(cell)))
    lookalike = bool(re.search(r"[\d.]", cell)) or cell in ("l", "O")
    return any(map(is_numeral, shorter)) or (lookalike and is_numeral(re.sub("[lO]", "1", cell)))


def read_numerals(
    cells: NDArray[Any], lines: list[int], columns: list[int], separator: str, gaps: bool
) -> NDArray[Any]:
    """Read a 2-D array of texts as numbers.

    Args:
        cells: The texts.
        lines: The line of each row in its file, for errors.
        columns: The place of each column in its line, counting from 0.
        separator: The sign between the cells.
        gaps: Whether an empty cell, or a word for a missing number, is read as NaN.

    Raises:
        OptionError: A cell holds no number, or one that can be read in two ways.
    """

    def first(wanted: set[str]) -> tuple[str, str]:
        (row, column), text = next(item for item in np.ndenumerate(cells) if item[1] in wanted)
        return f"line {lines[row]}, value {columns[column] + 1}", text

    texts = set(cells.flat)
    numbers: dict[str, Any] = {text: float(text) for text in texts if _INFINITY.fullmatch(text)}
    numbers = {text: np.nan for text in texts if gaps and is_gap(text)} | numbers
    texts -= numbers.keys()
    if wrong := {text for text in texts if not is_numeral(text)}:
        where, text = first(wrong)
        found = f"has {text[:30]!r}, which is not a finite number" if text else "is empty"
        empty = ", or for a map with empty cells say nodata=nan" if is_gap(text) else ""
        raise OptionError(f"{where} {found}: write a number in every cell{empty}")
    point = _decimal_sign(texts, first, separator)
    numbers |= {text: _number(text, point) for text in texts}
    return np.array([numbers[text] for text in cells.flat]).reshape(cells.shape)


def _decimal_sign(
    texts: set[str], first: Callable[[set[str]], tuple[str, str]], separator: str
) -> str:
    real = {text for text in texts if not _COMPLEX.fullmatch(text)}
    misfits = {sign: {t for t in real if not style.fullmatch(t)} for sign, style in _STYLES.items()}
    if all(misfits.values()):
        where, text = first(min(misfits.values(), key=len))
        raise OptionError(f"{where} has {text}, among other decimal signs: use points throughout")
    if any(misfits.values()):
        return "," if misfits["."] else "."
    points = {text for text in real if "." in text}
    unclear = {text for text in real if "," in text}
    if not unclear and separator == ";" and points < real:
        unclear = points
    if unclear:
        where, text = first(unclear)
        raise OptionError(
            f"{where} has {text}, which may have decimals or thousands: save it with commas "
            "between the cells, decimal points and no grouping of digits"
        )
    return "."


def _number(text: str, point: str) -> float | complex:
    if _COMPLEX.fullmatch(text):
        try:
            return complex(re.sub("[iI]", "j", text).replace(" ", "").replace("+-", "-"))
        except ValueError:
            raise OptionError(f"{text} is no complex number: write it as 1.5-2j") from None
    digits = re.sub(rf"[^-+\deE{point}]", "", text.replace("−", "-")).replace(",", ".")
    return float(digits) / (100 if text.endswith("%") else 1)
