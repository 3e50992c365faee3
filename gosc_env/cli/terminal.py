"""Prints on any terminal. Cells are plain text, never markup, and are not cut to fit the window."""

import codecs
import io
import sys
import textwrap
import unicodedata
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from rich.console import JustifyMethod

    from gosc_env.evaluation.tables import Table

_ANY_WIDTH = 10_000
_SPELL_OUT = "gosc_env.spell_out"
_ASCII = {"±": "+/-", "×": "x", "†": "*", "‡": "**", "≤": "<=", "≥": ">=", "→": "->", "…": "..."}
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


def _printable(text: str, err: bool = False) -> str:
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _SPELL_OUT).decode(encoding)


def print_table(table: "Table") -> None:
    """Print a table with its labels aligned to the left, and its numbers to the right."""
    import rich.table
    from rich import box
    from rich.console import Console
    from rich.text import Text

    grid = rich.table.Table(
        box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True
    )
    for index, name in enumerate(table.header):
        side: JustifyMethod = "left" if index < max(table.labels, 1) else "right"
        grid.add_column(Text(_printable(name)), justify=side, no_wrap=True)
    for row in table.cells():
        grid.add_row(*(Text(_printable(cell)) for cell in row))
    console = Console(width=_ANY_WIDTH)
    console.print(Text(_printable(table.title), style="bold"))
    console.print(grid)
    echo(f"\n{textwrap.fill(table.caption, 100)}\n" if table.caption else "")
