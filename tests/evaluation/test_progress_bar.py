import builtins
import sys
import warnings

from gosc_env import evaluate
from study_helpers import SMALL


def test_a_notebook_without_ipywidgets_gets_plain_progress(monkeypatch, capsys):
    monkeypatch.setattr(builtins, "get_ipython", type("ZMQInteractiveShell", (), {}), raising=False)
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with warnings.catch_warnings(action="error"):
        evaluate("periodic", range(4), workers=1, progress="mine", **SMALL)
    said = capsys.readouterr().err
    assert "\rmine: 0 of 4 (0%)" in said and said.endswith("\rmine: 4 of 4 (100%)\n")
