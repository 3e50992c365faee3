"""A missing optional package is a named skip, but never in CI, and hides no other failure."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

FILES = {
    "pyproject.toml": """
[project.optional-dependencies]
big = ["absent-package>=1"]
here = ["pytest>=8"]
test-all = ["gosc-env[big,here]"]
""",
    "tests/test_module.py": "import absent_package.part",
    "tests/test_single.py": """
import subprocess, sys, pytest

def test_child():
    subprocess.run([sys.executable, "-c", "import absent_package"], check=True)

def test_extra():
    sys.exit('it needs the "big" extra')

def test_program():
    pytest.skip("needs a program")

def test_misspelt():
    import absnet_package

def test_installed_extra():
    raise ImportError('it needs the "here" extra')
""",
}


@pytest.mark.parametrize(
    ("flags", "summary", "named"),
    [([], "2 failed, 4 skipped", True), (["--no-skips"], "5 failed, 1 error", False)],
)
def test_skips(tmp_path, flags, summary, named):
    (tmp_path / "tests/support").mkdir(parents=True)
    for name in ("conftest.py", "support/skipping.py"):
        shutil.copy(Path(__file__).parents[1] / name, tmp_path / "tests" / name)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    command = [sys.executable, "-m", "pytest", "-rs", "-o", "pythonpath=tests/support"]
    command += ["--continue-on-collection-errors", *flags]
    said = subprocess.run([*command, "tests"], cwd=tmp_path, capture_output=True, text=True).stdout
    assert summary in said
    assert ('needs absent_package: pip install ".[test-all]"' in said) == named
