"""The tutorial runs from top to bottom, and shows what its text promises."""

import os
import re
import sys
from pathlib import Path

import pytest

TUTORIAL = Path(__file__).parents[2] / "docs/tutorial.ipynb"


def shown(notebook, kind):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    data = (output.get("data", {"text/plain": output.get("text")}) for output in outputs)
    return [each[kind] for each in data if kind in each]


@pytest.mark.slow
def test_the_tutorial(tmp_path, monkeypatch):
    for package in "torch", "ipykernel":
        pytest.importorskip(package)
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    saved, notebook = (nbformat.read(TUTORIAL, as_version=4) for _ in range(2))
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=1800)
    for each in saved, notebook:
        text = "\n".join(shown(each, "text/plain"))
        assert len(shown(each, "image/png")) == 2
        assert "my scheduler" in text
        assert float(re.search(r"\bmine +(\S+)", text)[1]) > 0, "its words should be of use"
