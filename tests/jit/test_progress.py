import io

from gosc_env.jit import progress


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


def test_a_terminal_gets_a_bar_that_fills_and_is_wiped(monkeypatch):
    _, first, *_, last, wipe, rest = compile_thirty(monkeypatch, Terminal()).split("\r")
    assert "1 of 30" in first and "30 of 30" in last and last.count("#") > first.count("#")
    assert wipe.isspace() and len(wipe) >= len(last) and not rest


def test_a_log_gets_no_bar(monkeypatch):
    assert compile_thirty(monkeypatch, io.StringIO()) == ""
