import io
import sys
import warnings

import pytest

from gosc_env.errors import warn


def test_with_a_category_it_is_a_python_warning_from_the_calling_line():
    with pytest.warns(RuntimeWarning, match="look out") as caught:
        warn("look out", RuntimeWarning)
    assert caught[0].filename == __file__


def test_a_status_line_never_raises(capsys, monkeypatch):
    with warnings.catch_warnings(action="error"):
        warn("compiling")
    assert capsys.readouterr().err == "compiling\n"
    closed = io.StringIO()
    closed.close()
    monkeypatch.setattr(sys, "stderr", closed)
    warn("compiling")
