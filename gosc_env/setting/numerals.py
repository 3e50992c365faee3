"""Numbers as they are written in a table, with a decimal point or a decimal comma."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gosc_env.errors import OptionError

_GAP = re.compile(r"|[-+]?(nan|inf(inity)?)|#?n/?a|#[\w/]+[!?]|null|none|-+|\?", re.I)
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


def read_numerals(cells: NDArray[Any], lines: list[int], separator: str) -> NDArray[Any]:
    """A 2-D array of texts as numbers. `lines` has the place of each row in its file."""
    texts = set(cells.flat)
    if wrong := {text for text in texts if not is_numeral(text)}:
        where, text = _first(wrong, cells, lines)
        found = f"has {text[:30]!r}, which is not a finite number" if text else "is empty"
        raise OptionError(f"{where} {found}: write a number in every cell")
    point = _decimal_sign(texts, cells, lines, separator)
    numbers = {text: _number(text, point) for text in texts}
    return np.array([numbers[text] for text in cells.flat]).reshape(cells.shape)


def _decimal_sign(texts: set[str], cells: NDArray[Any], lines: list[int], separator: str) -> str:
    real = {text for text in texts if not _COMPLEX.fullmatch(text)}
    misfits = {sign: {t for t in real if not style.fullmatch(t)} for sign, style in _STYLES.items()}
    if all(misfits.values()):
        where, text = _first(min(misfits.values(), key=len), cells, lines)
        raise OptionError(f"{where} has {text}, among other decimal signs: use points throughout")
    if any(misfits.values()):
        return "," if misfits["."] else "."
    points = {text for text in real if "." in text}
    unclear = {t for t in real if "," in t} or (
        points if separator == ";" and points < real else ()
    )
    if unclear:
        where, text = _first(set(unclear), cells, lines)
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


def _first(texts: set[str], cells: NDArray[Any], lines: list[int]) -> tuple[str, str]:
    (row, column), text = next(item for item in np.ndenumerate(cells) if item[1] in texts)
    return f"line {lines[row]}, value {column + 1}", text
