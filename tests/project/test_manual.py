"""The examples and the manual's snippets run, its tables are current, and its links hold."""

import ast
import re
import runpy
import subprocess
import sys
import tomllib
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def name(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
pages = pytest.mark.parametrize("page", PAGES, ids=name)
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
OPTIONAL = {
    re.match(r"[\w-]+", requirement)[0].replace("-", "_")
    for extra in PROJECT["optional-dependencies"].values()
    for requirement in extra
}
# The optional packages that a page or an example needs without importing them itself.
ALSO_NEEDS = {"training.md": {"torch"}}
GUIDE_WORDS = 15_000


def imported(code):
    """The packages that a program's import statements name."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def skip_without_its_packages(path, code):
    needed = OPTIONAL.intersection(imported(code)) | ALSO_NEEDS.get(path.name, set())
    if missing := sorted(name for name in needed if not find_spec(name)):
        pytest.skip(f"{path.name} needs {', '.join(missing)}")


def snippets(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def run(script, folder, *arguments):
    done = subprocess.run(
        [sys.executable, script, *arguments], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example(example, tmp_path):
    code = example.read_text(encoding="utf-8")
    skip_without_its_packages(example, code)
    short = ["500"] if "[SLOTS]" in code else []
    assert run(example, tmp_path, *short) or any(tmp_path.iterdir()), "it showed nothing"


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(snippets, PAGES)), ids=name)
def test_snippets(page, tmp_path):
    code = "\n".join(snippets(page))
    skip_without_its_packages(page, code)
    (tmp_path / "page.py").write_text(code, encoding="utf-8")
    run("page.py", tmp_path)


def test_generated_tables_are_current():
    script = runpy.run_path(str(ROOT / "docs/generate.py"))
    files, current = script["FILES"], script["current"]
    stale = [file.name for file in files if current(file) != file.read_text(encoding="utf-8")]
    assert not stale, "run python docs/generate.py"


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def dead_links(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield f"{path}#{anchor}"


@pages
def test_links_lead_somewhere(page):
    assert list(dead_links(page)) == []


def test_dead_links_are_noticed(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("# A `b`, c\n[1](#a-b-c) [2](a.md) [3](a.md#d) [4](b.md)", encoding="utf-8")
    assert list(dead_links(page)) == ["a.md#d", "b.md#"]


def test_every_page_is_in_the_navigation():
    listed = re.findall(r"\S+\.md$", (ROOT / "mkdocs.yml").read_text(encoding="utf-8"), re.M)
    assert [name(page) for page in PAGES[1:] if name(page) not in listed] == []


def test_the_guide_stays_short():
    texts = (page.read_text(encoding="utf-8") for page in ROOT.glob("docs/guide/*.md"))
    words = sum(len(text.split()) for text in texts)
    assert words <= GUIDE_WORDS, "move tables to docs/reference, and results to docs/appendix"
