"""Finds the block of numbers in a CSV file, as people and their tools save it.

Titles, comments, column names and row names are passed over. What could be either a label or data
is an error.
"""

import csv
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gosc_env.errors import OptionError
from gosc_env.setting.numerals import is_gap, is_numeral, read_numerals

_COMMENT = re.compile(r"\s*#(?!N/A|[\w/]+[!?]|#+[,;\t])")  # and no error of a spreadsheet
_WHOLE = re.compile(r"[-+]?\d+")
_INDEX_NAMES = re.compile(r"|unnamed: 0|index|row|slots?|t|time.*|sample|step|x", re.I)
_COORDINATES = re.compile(r"[xy]|lat.*|lon.*|row|col.*|easting|northing", re.I)
_SPACED = re.compile(r"""[\d.)"%] +["(+\-−]?\.?\d""")
_PLAINLY = "save the numbers alone, with decimal points, or use np.save"


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_table(text: str) -> NDArray[Any]:
    """[i, j] is the number in row i and column j."""
    rows, separator = _rows(text)
    names, rows = _without_heading(rows)
    _require_rectangle(rows)
    cells = np.array([row.cells for row in rows], object)
    lines = [row.line for row in rows]
    if separator == "," and not names:
        _refuse_split_decimals(cells)
    top, left = _labels(cells, names)
    values = read_numerals(cells[top:, left:], lines[top:], separator)
    _refuse_coordinates(values, names)
    return values


def _rows(text: str) -> tuple[list[_Row], str]:
    """Without comments, and without the empty rows and columns around the table."""
    lines = {n: line for n, line in enumerate(text.splitlines(), 1) if line.strip()}
    lines = {n: line for n, line in lines.items() if not _COMMENT.match(line)}
    separator = _separator([line for line in lines.values() if re.search(r"\d", line)])
    rows = [_Row(n, _split(line, separator)) for n, line in lines.items()]
    filled = [index for index, row in enumerate(rows) if any(row.cells) or row.cells == [""]]
    if not filled:
        raise OptionError("it is empty: give rows of numbers")
    rows = rows[filled[0] : filled[-1] + 1]
    used = [index for row in rows for index, cell in enumerate(row.cells) if cell] or [0]
    first, stop = min(used), max(used) + 1
    return [_Row(line, cells[first:stop]) for line, cells in rows], separator


def _separator(lines: list[str]) -> str:
    """Going by a line in the second half, which is no title."""
    line = lines[(len(lines) * 3) // 4].strip(" ") if lines else ""
    bare = re.sub(r'"[^"]*"', "0", line)
    marked = next((sign for sign in ";\t|" if sign in bare), None)
    if marked is None and "," not in bare:
        return " "
    return marked or (" " if _SPACED.search(bare) else ",")


def _split(line: str, separator: str) -> list[str]:
    line = line.strip() if separator == " " else line
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise OptionError(f"it is not a table ({error}): {_PLAINLY}") from error
    return [cell.strip() for cell in cells]


def _without_heading(rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """The names of the columns, if it has any, and the rows from the first with numbers."""
    width, names = len(rows[-1].cells), list[str]()
    for index, (_, cells) in enumerate(rows):
        numbers = sum(map(is_numeral, cells))
        words = sum(not (is_numeral(cell) or is_gap(cell)) for cell in cells)
        title = words and sum(map(bool, cells)) < width - 1 and not is_numeral(cells[0])
        if any(cells) and not title and (numbers or not words):
            return names, rows[index:]
        names = cells if len(cells) == width and all(cells[1:]) else names
    raise OptionError("it has no numbers: give rows of them, with commas or semicolons between")


def _require_rectangle(rows: list[_Row]) -> None:
    for line, cells in rows:
        if len(cells) != len(rows[0].cells):
            raise OptionError(
                f"line {line} has {len(cells)} values but line {rows[0].line} has "
                f"{len(rows[0].cells)}: give every row the same number"
            )


def _labels(cells: NDArray[Any], names: list[str]) -> tuple[int, int]:
    """How many of the first rows, and of the first columns, are labels: 0 or 1 of each."""
    across, down, wide = cells[0], cells[:, 0], cells.shape[1] > 1
    corner = not cells[0, 0] or _are_words(down[:1])
    has_corner = corner and wide and len(down) > 1 and not names
    if has_corner and _is_axis(across[1:]) and (_is_axis(down[1:]) or _are_words(down[1:])):
        return 1, 1
    if not names and _is_numbering(across, cells[1:], "row"):
        return 1, 0
    named = names and _INDEX_NAMES.fullmatch(names[0])
    index = _are_words(down) or (named and (not names[0] or _is_axis(down, evenly=False)))
    return 0, int(wide and bool(index or _is_numbering(down, cells[:, 1:], "column")))


def _refuse_split_decimals(cells: NDArray[Any]) -> None:
    """One column with decimal commas looks like two columns of whole numbers."""
    if cells.shape[1] == 2 and len(cells) > 2 and all(map(_WHOLE.fullmatch, cells.flat)):
        raise OptionError(f"{','.join(cells[0])} may be one number or two: {_PLAINLY}")


def _are_words(cells: NDArray[Any]) -> bool:
    return not any(is_numeral(cell) or is_gap(cell) for cell in cells)


def _is_axis(cells: NDArray[Any], evenly: bool = True) -> bool:
    """Whether these could be coordinates: numbers that rise, or fall, in even steps."""
    try:
        steps = np.diff([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return False
    one_way = (steps > 0).all() or (steps < 0).all()
    return bool(one_way and (not evenly or np.allclose(steps, steps[:1], rtol=0.05, atol=0)))


def _is_numbering(edge: NDArray[Any], rest: NDArray[Any], what: str) -> bool:
    """Whether it is the 0, 1, 2, ... that pandas puts beside numbers with decimal points."""
    if not rest.size or list(edge) != [str(number) for number in range(len(edge))]:
        return False
    if not any(map(_WHOLE.fullmatch, rest.flat)):
        return True
    if len(edge) > 1:
        raise OptionError(f"its first {what} counts from 0, and may be labels or data: {_PLAINLY}")
    return False


def _refuse_coordinates(values: NDArray[Any], names: list[str]) -> None:
    """A list of x, y and value would pass for a map that is three cells wide."""
    named = len(names) > 2 and sum(bool(_COORDINATES.fullmatch(name)) for name in names) == 2
    lattice = False
    if values.shape[1] == 3 and len(values) > 8:
        xs, ys = (len(np.unique(column)) for column in values.T[:2])
        lattice = min(xs, ys) > 1 and xs * ys == len(values) == len(
            np.unique(values[:, :2], axis=0)
        )
    for name in names[1:]:
        if len(name) > 1 and _INDEX_NAMES.fullmatch(name):
            raise OptionError(f"its column {name!r} holds no values: put it first, or drop it")
    if named or lattice:
        raise OptionError(
            "it lists points with their coordinates: pivot it to a row for each x and a column "
            "for each y"
        )
