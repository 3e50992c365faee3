"""Finds the block of numbers in a CSV file, as people and their tools save it.

Titles, comments, column names and row names are passed over. What could be either a label or data
is an error, which the settings `header`, `index` and `column` settle.
"""

import csv
import dataclasses
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gosc_env.errors import OptionError, unknown_name
from gosc_env.options.files import coordinates
from gosc_env.options.files.arrays import MOST_NUMBERS, FileData, require_size
from gosc_env.options.files.coordinates import is_position, is_time, unnumbered_names
from gosc_env.options.files.number_formats import is_gap, is_mistyped, is_numeral, read_numerals
from gosc_env.options.files.read_settings import ReadSettings

_COMMENT = re.compile(r"\s*#(?!N/A|[\w/]+[!?]|#+[,;\t])")  # and no error of a spreadsheet
_WHOLE = re.compile(r"[-+]?\d+")
_SPACED = re.compile(r"""[\d.)"%] +["(+\-−]?\.?\d(?!\d?:\d\d)""")  # but not a date and its time
_ROW_START = re.compile(r"[\n\r\v\f\x1c-\x1e\x85\u2028\u2029][ \t]*[^\s#]")
_ONLY_SEPARATORS = re.compile(r' *[,;\t|][,;\t| "]*')
_TOTAL = re.compile(r"(grand )?(totals?|sum|all)", re.I)
_PIECE = 2**20  # characters, of a text that may be too large to split at once
_SAMPLE_CELLS = 20_000
_SAVE_PLAIN = "save the numbers alone, with decimal points, or use np.save"


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_table(text: str, settings: ReadSettings) -> FileData:
    """The numbers of a table, of which [i, j] is in row i and column j, and the columns' names.

    Labels and times are left out. If the settings choose a `column`, so are all the others.
    """
    if len(text) > MOST_NUMBERS:
        _require_small(text, settings)
    return _parse(text, settings)


def _parse(text: str, settings: ReadSettings) -> FileData:
    whole, separator = _rows(text, settings.allows_gaps)
    names, rows = _without_heading(whole, settings)
    _require_rectangle(rows)
    has_title = sum(any(row.cells) for row in whole[: -len(rows)]) > bool(names)
    if not has_title:  # or else it is a spreadsheet, with spare rows around its table
        _warn_of_dropped_rows(text, rows, settings)
    cells = np.array([row.cells for row in rows], object)
    if separator == "," and not names and (settings.layout or settings.column) is None:
        _refuse_split_decimals(cells)
    if not names and len(cells) > 1 and _has_header(cells, settings):
        names, cells, rows = list(cells[0]), cells[1:], rows[1:]
    headings = names  # only these, and no comment, may cause a column to be left out
    names = names or _commented_names(text, rows[0], separator, settings)
    if settings.is_map:
        coordinates.check_names(names, settings)
    if settings.column is None:
        columns = _data_columns(cells, headings, settings)
    else:
        columns = choose_columns(settings.column, names, cells.shape[1])
    for label in (cells[-1, 0], *names[1:][-1:] * (settings.column is None)):
        if _TOTAL.fullmatch(label):
            settings.warnings.append(f"{label!r} is read as data: if it is a total, delete it")
    lines = [row.line for row in rows]
    values = read_numerals(cells[:, columns], lines, columns, separator, settings.allows_gaps)
    return FileData(values, tuple(names[column] for column in columns if names), is_table=True)


def choose_columns(chosen: tuple[str | int, ...], names: list[str], width: int) -> list[int]:
    """The indices of the columns that are `chosen` by name, in any letter case, or by index."""
    folded = [name.casefold() for name in names]
    for column in chosen:
        if isinstance(column, int) and column >= width:
            raise OptionError(f"it has no column {column}: choose from 0 to {width - 1}")
        if isinstance(column, str) and folded.count(column.casefold()) != 1:
            others = [name for name in names if name != column]
            raise unknown_name("column", column, others or map(str, range(width)))
    return [c if isinstance(c, int) else folded.index(c.casefold()) for c in chosen]


def _require_small(text: str, settings: ReadSettings) -> None:
    """Refuse a table of too many numbers, from its length and its first rows alone.

    With its labels and unused columns it may have twice as many cells.
    """
    require_size(max(map(text.count, "\n\r,;\t|")) // 4)
    first = [line for line in text[:_PIECE].splitlines() if _ROW_START.match(f"\n{line}")]
    separator, rows, cells = _separator(first), 1, 0
    for start in range(0, len(text), _PIECE):
        piece = text[start : start + _PIECE]
        begun = len(_ROW_START.findall(piece))
        rows += begun
        cells += len(piece.split()) if separator == " " else piece.count(separator) + begun
        require_size(cells / 2.01)  # a title or a comment may add a few
    if cells <= MOST_NUMBERS:
        return
    width = cells / rows
    sample = first[:-1][: max(int(_SAMPLE_CELLS / width), 20)]  # the last may have been cut short
    try:
        values = _parse("\n".join(sample), dataclasses.replace(settings, warnings=[])).values
    except OptionError:  # the whole may be clearer than its start
        require_size(cells - rows - (width if rows > 1 else 0))
    else:
        require_size((rows - 1 - len(sample) + len(values)) * values.shape[1])


def _rows(text: str, gaps: bool) -> tuple[list[_Row], str]:
    """Split text into rows, dropping comments and, unless they are `gaps`, empty outer cells."""
    lines = {n: line for n, line in enumerate(text.splitlines(), 1) if line.strip(" ")}
    lines = {n: line for n, line in lines.items() if not _COMMENT.match(line)}
    separator = _separator([line for line in lines.values() if re.search(r"\d", line)])
    tabs_are_cells = gaps and separator == "\t"
    rows = [_Row(n, _split(s, separator)) for n, s in lines.items() if tabs_are_cells or s.strip()]
    filled = [index for index, row in enumerate(rows) if any(row.cells) or row.cells == [""]]
    if not filled:
        raise OptionError("it is empty: give rows of numbers")
    if gaps:
        return rows, separator
    rows = rows[filled[0] : filled[-1] + 1]
    used = [index for row in rows for index, cell in enumerate(row.cells) if cell] or [0]
    first, stop = min(used), max(used) + 1
    return [_Row(line, cells[first:stop]) for line, cells in rows], separator


def _warn_of_dropped_rows(text: str, rows: list[_Row], settings: ReadSettings) -> None:
    """A row of empty cells may be spare, but it is also how pandas writes a row of NaN."""
    kept = {row.line for row in rows}
    for number, line in enumerate(text.splitlines(), 1):
        if number not in kept and _ONLY_SEPARATORS.fullmatch(line):
            keep = ", or keep such rows with nodata=nan" * settings.is_map
            settings.warnings.append(f"line {number} is empty, and is left out: delete it{keep}")
            return


def _separator(lines: list[str]) -> str:
    """Guess the separator from a line in the second half of the file, which is no title."""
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
        raise OptionError(f"it is not a table ({error}): {_SAVE_PLAIN}") from error
    return [cell.strip() for cell in cells]


def _without_heading(rows: list[_Row], settings: ReadSettings) -> tuple[list[str], list[_Row]]:
    """The names of the columns, if they are words, and the rows from the first with values."""
    width, names = len(rows[-1].cells), list[str]()
    plain = (at for at, row in enumerate(rows) if _is_plain_data(row.cells, width, settings))
    start = _first_sparse_row(rows, next(plain, len(rows)), settings)
    for line, cells in rows[:start]:
        parts = re.findall(r"[^\s,;|]+", " ".join(cells))
        if parts and not settings.header and all(is_numeral(p) or is_mistyped(p) for p in parts):
            raise OptionError(
                f"line {line} has {' '.join(cells).strip()[:30]!r}, which may be mistyped "
                "numbers: correct it, or if it is a heading, say header=true"
            )
        cells = [" ".join(cells)] if width == 1 else cells  # a name may have spaces
        names = cells if len(cells) == width and all(cells[1:]) else names
    if start == len(rows):
        raise OptionError("it has no numbers: give rows of them, with commas or semicolons between")
    return names, rows[start:]


def _is_plain_data(cells: list[str], width: int, settings: ReadSettings) -> bool:
    """Whether a row can be no title, and no row of names in words."""
    numbers, words = any(map(is_numeral, cells)), any(map(_is_word, cells))
    title = words and sum(map(bool, cells)) < width - 1 and not is_numeral(cells[0])
    return (any(cells) or settings.allows_gaps) and not title and (numbers or not words)


def _first_sparse_row(rows: list[_Row], plain: int, settings: ReadSettings) -> int:
    """Where the data starts, given that rows with gaps may come before the first `plain` one.

    Such a row has words only where the rows below have labels. With no names above it and with
    empty cells, it could also be a title, which a spreadsheet has padded. A row with a time like
    theirs is data, whatever else it holds.
    """
    width, below = len(rows[-1].cells), [rows[-1], *rows[plain + 1 : plain + 50]]
    labels = {at for row in below for at, cell in enumerate(row.cells) if _is_word(cell)}

    def values(row: _Row) -> list[str]:
        return [cell for at, cell in enumerate(row.cells) if at not in labels]

    def form(row: _Row) -> str:
        return re.sub(r"\d+", "0", " ".join(row.cells[at] for at in labels if at < width))

    def fits(row: _Row) -> bool:
        if len(row.cells) != width:
            return False
        has_a_typo = row is not rows[0] and form(row).count("0") > 1 and form(row) == form(rows[-1])
        return has_a_typo or not any(map(_is_word, values(row)))

    start = plain
    while start and values(rows[-1]) and fits(rows[start - 1]):
        start -= 1
    above = values(rows[start - 1]) if start else []
    is_named = bool(above) and all(above) and len(rows[start - 1].cells) >= width - 1
    while start < plain and width > 1 and not (any(rows[start].cells) or settings.allows_gaps):
        start += 1  # a spreadsheet's spare row
    if start == plain or is_named or settings.header is False or all(values(rows[start])):
        return start
    edge = np.array(rows[min(plain, len(rows) - 1)].cells[1:])
    if settings.header or (len(edge) > 2 and _is_axis(edge)):  # numbers name the columns
        return plain
    reading = "data" if settings.allows_gaps else "a title"
    settings.warnings.append(
        f"line {rows[start].line} may be a title or a row with empty cells, and is taken for "
        f"{reading}: delete a title, or say header=false"
    )
    return start if settings.allows_gaps else plain


def _commented_names(text: str, first: _Row, separator: str, settings: ReadSettings) -> list[str]:
    """The names of the columns in a comment just above the first row, where `np.savetxt` puts them.

    Several words between spaces may be a sentence, and count only if a `column` is asked for.
    """
    above = text.splitlines()[first.line - 2] if first.line > 1 else ""
    if settings.header is False or not _COMMENT.match(above):
        return []
    names = _split(above.lstrip("# \t"), separator)
    is_prose = separator == " " and len(names) > 1 and settings.column is None
    return names if len(names) == len(first.cells) and not is_prose else []


def _require_rectangle(rows: list[_Row]) -> None:
    for line, cells in rows:
        if len(cells) != len(rows[0].cells):
            raise OptionError(
                f"line {line} has {len(cells)} values but line {rows[0].line} has "
                f"{len(rows[0].cells)}: give every row the same number"
            )


def _has_header(cells: NDArray[Any], settings: ReadSettings) -> bool:
    """Whether the first row, which has numbers in it, holds the names of the columns."""
    if settings.header is not None:
        return settings.header
    if _has_labelled_edges(cells):
        return True
    numbered = _is_numbering(cells[0], cells[1:], "row", "header")
    if numbered and cells.shape[1] == 1:
        settings.warnings.append(
            "its first line, 0, is taken for the name that pandas gives a column: confirm "
            "header=true, or keep the value with header=false"
        )
    return numbered


def _has_labelled_edges(cells: NDArray[Any]) -> bool:
    """Whether coordinates run along the first row, from a corner that is blank or a name."""
    corner, across, down = cells[0, 0], cells[0, 1:], cells[1:, 0]
    if not len(across) or is_numeral(corner) or not _is_axis(across):
        return False
    if _are_words(down):
        return True
    if corner and (is_time(corner) or is_position(corner)) and _is_axis(down, None):
        return True
    if not _is_axis(down):
        return False
    counted = _counts(across) and _counts(down)
    if not corner and max(len(across), len(down)) > 2:
        return True
    whole_edges = all(map(_WHOLE.fullmatch, [*across, *down]))
    only_edges_are_whole = whole_edges and not any(map(_WHOLE.fullmatch, cells[1:, 1:].flat))
    is_typo = is_mistyped(corner) or (corner and is_gap(corner))
    if (counted or only_edges_are_whole) and not is_typo:
        return True
    if is_gap(corner):
        return False
    raise OptionError(
        f"its first value, {corner[:30]!r}, is no number: correct it, or if the first row and "
        "column are labels, say header=true,index=true"
    )


def _data_columns(cells: NDArray[Any], names: list[str], settings: ReadSettings) -> list[int]:
    """The indices of the columns that hold neither labels nor times."""
    width = cells.shape[1]
    first = width > 1 and (_has_index(cells, names) if settings.index is None else settings.index)
    columns = list(range(first, width))
    if names and not settings.is_map:
        unnumbered = unnumbered_names(names)
        columns = [i for i in columns if not _is_label(names[i], cells[:, i], unnumbered)]
    if not columns:
        raise OptionError("it has only times and labels: add the gains, or choose their column")
    return columns


def _is_label(name: str, cells: NDArray[Any], unnumbered: list[str]) -> bool:
    """Whether a named column of a trace holds times, or remarks without a digit."""
    if name in unnumbered and is_time(name):
        return _are_words(cells) or _is_axis(np.array(list(dict.fromkeys(cells))), None)
    return _are_words(cells) and not any(re.search(r"\d", cell) for cell in cells)


def _has_index(cells: NDArray[Any], names: list[str]) -> bool:
    """Whether the first column holds the names, times or coordinates of the rows."""
    down = cells[:, 0]
    if _are_words(down):
        return True
    if names and (not names[0] or names[0] in unnumbered_names(names)):
        numbered = all(map(is_numeral, names[1:])) and not is_numeral(names[0])
        named = numbered or is_time(names[0]) or is_position(names[0])
        if (named and _is_axis(down, None)) or (is_time(names[0]) and len(names[0]) != 1):
            return True
    return _is_numbering(down, cells[:, 1:], "column", "index")


def _refuse_split_decimals(cells: NDArray[Any]) -> None:
    """One column with decimal commas looks like two columns of whole numbers."""
    if cells.shape[1] == 2 and len(cells) > 2 and all(map(_WHOLE.fullmatch, cells.flat)):
        raise OptionError(
            f"{','.join(cells[0])} may be one number or two: {_SAVE_PLAIN}; if two, give its layout"
        )


def _is_word(cell: str) -> bool:
    return not (is_numeral(cell) or is_gap(cell))


def _are_words(cells: NDArray[Any]) -> bool:
    return all(map(_is_word, cells))


def _is_axis(cells: NDArray[Any], unevenness: float | None = 0.05) -> bool:
    try:
        values = np.array([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return False
    return coordinates.is_axis(values, unevenness)


def _counts(cells: NDArray[Any], starts: tuple[int, ...] = (0, 1)) -> bool:
    return any(all(cell == str(n) for n, cell in enumerate(cells, start)) for start in starts)


def _is_numbering(edge: NDArray[Any], rest: NDArray[Any], what: str, setting: str) -> bool:
    """Whether it is the 0, 1, 2, ... that pandas puts beside numbers with decimal points."""
    if not (rest.size and _counts(edge, (0,))):
        return False
    if not any(map(_WHOLE.fullmatch, rest.flat)):
        return True
    if len(edge) > 1:
        raise OptionError(
            f"its first {what} counts from 0, and may be labels or data: say {setting}=true for "
            f"labels, or {setting}=false"
        )
    return False
