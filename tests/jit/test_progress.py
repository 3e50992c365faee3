import io

import pytest

from gosc_env.jit import progress
from gosc_env.progress import progress_bar

ERASE_LINE = "\x1b[2K"


class Terminal(io.StringIO):
    def isatty(self):
        return True


def compile_thirty(monkeypatch, stream):
    monkeypatch.setattr("sys.stderr", stream)
    functions = [lambda: None for _ in range(30)]
    with progress.compiling(set(functions)):
        for function in functions:
            progress.advance(function)
    return stream.getvalue()


@pytest.fixture(autouse=True)
def plain_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)


def test_a_terminal_gets_a_bar_that_fills_and_is_wiped(monkeypatch):
    before, full, after = compile_thirty(monkeypatch, Terminal()).rpartition("30/30")
    assert " 0/30" in before and full
    assert ERASE_LINE in after and "compiling" not in after


def test_the_bar_joins_one_that_is_on_display(monkeypatch):
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    with progress_bar("missions", 7):
        drawn = compile_thirty(monkeypatch, terminal)
    assert any("0/7" in frame and "30/30" in frame for frame in drawn.split("missions"))


def test_a_log_gets_no_bar(monkeypatch):
    assert compile_thirty(monkeypatch, io.StringIO()) == ""
