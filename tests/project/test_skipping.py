"""CI runs the README's test command, and then every test that it left out or skipped."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FILES = {
    "pytest.ini": "[pytest]\ntestpaths = tests\npythonpath = tests/support extras\n"
    "markers =\n slow\n quick_cases",
    "tests/test_module.py": """
import pytest
pytest.importorskip("an_extra")

def test_one(): pass
def test_two(): pass
""",
    "tests/test_single.py": """
import importlib.util, pytest

@pytest.fixture
def extra(): pytest.importorskip("an_extra")

def test_light(): pass
def test_fixture(extra): pass

@pytest.mark.parametrize("text", ["a b::c"])
def test_body(text): pytest.importorskip("an_extra")

if importlib.util.find_spec("an_extra"):
    def test_unseen(): pass
""",
}


@pytest.fixture
def project(tmp_path):
    (tmp_path / "tests/support").mkdir(parents=True)
    (tmp_path / "extras").mkdir()
    for name in ("tests/conftest.py", "tests/support/skipping.py"):
        shutil.copy(ROOT / name, tmp_path / name)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def python(project, words):
    alone = os.environ | {"PYTEST_ADDOPTS": "", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, *words.split()]
    done = subprocess.run(command, cwd=project, env=alone, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def expect(project, flags, status, summary):
    code, said = python(project, f"-m pytest --outcomes=outcomes {flags}")
    assert code == status and f"= {summary} in " in said, said


def check(project):
    return python(project, "tests/support/skipping.py outcomes")


@pytest.mark.slow
def test_later_runs_take_up_what_skipped_and_nothing_runs_twice(project):
    expect(project, "", 0, "1 passed, 3 skipped")
    code, said = check(project)
    assert code == 1 and "tests/test_module.py\n" in said and "test_fixture" in said
    (project / "extras/an_extra.py").touch()
    expect(project, "--no-skips --remaining", 0, "5 passed, 1 deselected")
    expect(project, "--no-skips --remaining", 0, "6 deselected")
    assert check(project)[0] == 0


@pytest.mark.slow
def test_runs_that_share_a_folder_take_each_file_once(project):
    (project / "extras/an_extra.py").touch()
    (project / "tests/later").mkdir()
    (project / "tests/later/test_failing.py").write_text("def test_it(): assert False")
    expect(project, "--share=claims tests/test_module.py", 0, "2 passed")
    expect(project, "--share=claims", 1, "1 failed, 4 passed")
    expect(project, "--share=claims", 0, "no tests ran")
    (project / "tests/test_module.py").write_text("import an_absent_package")
    expect(project, "--share=others", 2, "1 error")


@pytest.mark.slow
def test_the_quick_and_the_slow_cases_make_up_a_test(project):
    marks = "@pytest.mark.quick_cases(2)\n@pytest.mark.parametrize('n', range(7))"
    (project / "tests/test_cases.py").write_text(f"import pytest\n{marks}\ndef test_it(n): pass")
    expect(project, "tests/test_cases.py -m slow", 0, "5 passed, 2 deselected")
    expect(project, "tests/test_cases.py --remaining", 0, "2 passed, 5 deselected")


@pytest.mark.slow
def test_a_skip_fails_under_no_skips(project):
    flags = "--no-skips --continue-on-collection-errors"
    expect(project, flags, 1, "1 failed, 1 passed, 2 errors")


@pytest.mark.slow
def test_a_need_that_is_not_declared_is_a_failure(project):
    (project / "tests/test_single.py").write_text("def test_it(): import an_extra")
    expect(project, "", 1, "1 failed, 1 skipped")


def test_ci_has_the_readmes_command_word_for_word():
    readme = (ROOT / "README.md").read_text(encoding="utf-8").splitlines()
    (command,) = (line.partition("#")[0].strip() for line in readme if "&& pytest" in line)
    assert command in map(str.strip, (ROOT / ".ci/run").read_text(encoding="utf-8").splitlines())
    assert f"run: {command}\n" in (ROOT / ".github/workflows/tests.yml").read_text(encoding="utf-8")
