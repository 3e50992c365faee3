"""Prints on any terminal. Cells are plain text, never markup, and are not cut to fit the window."""

import codecs
import contextlib
import io
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from rich.console import JustifyMethod

    from gosc_env.evaluation.tables import Table

_ANY_WIDTH = 10_000
_GAP = 2  # between two columns
_SPELL_OUT = "gosc_env.spell_out"
_ASCII = {"±": "+/-", "×": "x", "†": "*", "‡": "**", "≤": "<=", "≥": ">=", "→": "->", "…": "..."}
_ASCII |= {"§": "(!)"}
_ASCII |= dict.fromkeys("−–—", "-") | dict.fromkeys("‘’", "'") | dict.fromkeys("“”", '"')


def _in_ascii(sign: str) -> str:
    """Spell a character in ASCII: Δ as Delta, and one without such a spelling as its escape."""
    *kind, name = unicodedata.name(sign, "?").replace("LAMDA", "LAMBDA").split()
    if kind[:1] == ["GREEK"] and kind[2:] in (["LETTER"], ["LETTER", "FINAL"]):
        return name.title() if sign.isupper() else name.lower()
    return _ASCII.get(sign) or sign.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


codecs.register_error(_SPELL_OUT, _spell_out)


def spell_out_what_cannot_print() -> None:
    """Make stdout and stderr spell out the characters that their encoding lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(errors=_SPELL_OUT)


def echo(message: object = "", err: bool = False) -> None:
    """Print a line in the terminal's encoding. `click.echo` alone would send it UTF-8."""
    click.echo(_printable(str(message), err), file=sys.stderr if err else sys.stdout)


@contextlib.contextmanager
def resumable() -> Iterator[None]:
    """After Ctrl-C in this block, say that nothing is lost."""
    try:
        yield
    except KeyboardInterrupt:
        echo("\nStopped. Finished missions are kept: the same command resumes.", err=True)
        raise


def _printable(text: str, err: bool = False) -> str:
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _SPELL_OUT).decode(encoding)


def print_table(table: "Table") -> None:
    """Print a table with its labels aligned to the left, and its numbers to the right.

    One that is too wide for the terminal is printed in parts, each with the labels. In a file or a
    pipe, a row stays on one line.
    """
    import rich.table
    from rich import box
    from rich.console import Console
    from rich.text import Text

    lines = [[Text(_printable(cell)) for cell in row] for row in (table.header, *table.cells())]
    columns = zip(*lines, strict=True)  # a heading may have two lines
    widths = [max(line.cell_len for c in column for line in c.split()) + _GAP for column in columns]
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else _ANY_WIDTH
    labels, console = min(max(table.labels, 1), len(widths)), Console(width=_ANY_WIDTH)
    console.print(Text(_printable(table.title), style="bold"))
    for part in _parts(widths, labels, room + _GAP):
        grid = rich.table.Table(
            box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True
        )
        for index in part:
            side: JustifyMethod = "left" if index < labels else "right"
            grid.add_column(lines[0][index], justify=side, no_wrap=True)
        for row in lines[1:]:
            grid.add_row(*(row[index] for index in part))
        console.print(grid)
        echo()
    if table.caption:
        echo(f"{textwrap.fill(table.caption, min(room, 100))}\n")


def _parts(widths: list[int], labels: int, room: int) -> list[list[int]]:
    """The columns' indices, in parts that fit the room. Each part begins with the labels."""
    parts = [[*range(labels)]]
    for index in range(labels, len(widths)):
        if len(parts[-1]) > labels and sum(widths[each] for each in (*parts[-1], index)) > room:
            parts.append([*range(labels)])
        parts[-1].append(index)
    return parts
