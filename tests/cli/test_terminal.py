import sys

import pytest

from gosc_env.cli.terminal import print_table
from gosc_env.evaluation.tables import FAMILY, Column, Table

FIGURES = [Column(f"k{n}", f"setting_{n}", ".0f") for n in range(9)]
ROW = {"family": "mine"} | {column.key: 100.0 + n for n, column in enumerate(FIGURES)}


@pytest.mark.parametrize(
    ("is_terminal", "width", "parts"),
    [(False, 39, 1), (True, 200, 1), (True, 39, 3), (True, 38, 5), (True, 5, 9)],
)
def test_a_wide_table_is_printed_in_parts(is_terminal, width, parts, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setattr(sys.stdout, "isatty", lambda: is_terminal)
    print_table(Table("wide", "Wide", "", [FAMILY, *FIGURES], [ROW]))
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("mine")]
    assert len(rows) == parts
    assert [word for row in rows for word in row.split()[1:]] == [str(100 + n) for n in range(9)]
    assert parts in (1, 9) or max(map(len, rows)) <= width


def test_a_table_without_rows_prints_its_title(capsys):
    print_table(Table("empty", "Nothing yet", "", [FAMILY, *FIGURES], []))
    assert capsys.readouterr().out.split() == ["Nothing", "yet"]
