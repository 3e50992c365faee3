"""A MkDocs hook that adds the site's pages which are no Markdown file in this folder.

They are the project's top-level documents, the tutorial, the API reference, and a page for each
source file that the manual links to. So the same links work in the repository and on the site.
"""

import os
import posixpath
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter

DOCS = Path(__file__).parent
ROOT = DOCS.parent
TUTORIAL = DOCS / "tutorial.ipynb"
PAGES = {
    ROOT / "README.md": "index.md",
    ROOT / "CONTRIBUTING.md": "contributing.md",
    ROOT / "CHANGELOG.md": "changelog.md",
    TUTORIAL: "tutorial.md",
}
PUBLIC = tomllib.loads((DOCS / "public.toml").read_text("utf-8"))
MODULES = [name for name in PUBLIC if name != "objects"]
_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")


@event_priority(50)  # ahead of mkdocstrings, which reads its options then
def on_config(config: Any) -> None:
    reference = next(group["Reference"] for group in config.nav if "Reference" in group)
    api = next(item for item in reference if isinstance(item, dict) and "Python API" in item)
    api["Python API"] = [{module: f"api/{module}.md"} for module in MODULES]
    listed = (f"{name} {members}" for names in PUBLIC.values() for name, members in names.items())
    named = set(" ".join(listed).split())
    options = config.plugins["mkdocstrings"].config.handlers["python"]["options"]
    options["filters"] = [f"!^(?!({'|'.join(sorted(named))})$)[a-z_]", "!^_"]


def on_files(files: Files, config: Any) -> Files:
    tutorial, extracted = MarkdownExporter().from_filename(str(TUTORIAL))
    texts = {path: path.read_text("utf-8") for path in [*DOCS.rglob("*.md"), *PAGES]}
    texts[TUTORIAL] = tutorial
    contents: dict[str, str | bytes] = dict(extracted["outputs"])
    for path, text in texts.items():
        contents |= _with_site_links(path, text)
    contents["tutorial.md"] += f"\n[Download this notebook]({TUTORIAL.name}) to run it yourself.\n"
    contents |= {f"api/{module}.md": f"::: {module}\n" for module in MODULES}
    for name, content in contents.items():
        if existing := files.get_file_from_path(name):
            files.remove(existing)
        files.append(File.generated(config, name, content=content))
    return files


def _with_site_links(path: Path, text: str) -> Iterator[tuple[str, str]]:
    """Yield the name and text of each source page that a document links to, and then its own."""
    places = {}
    for link in set(_LINK.findall(text)):
        target = Path(os.path.normpath(path.parent / link))
        if target in PAGES:
            places[link] = PAGES[target]
        elif target.is_relative_to(DOCS) and target.suffix not in (".py", ".sh", ".toml"):
            places[link] = target.relative_to(DOCS).as_posix()
        elif target.exists():
            places[link] = f"source/{target.relative_to(ROOT).as_posix()}.md"
            yield places[link], _listing(target)
    name = PAGES.get(path) or path.relative_to(DOCS).as_posix()
    folder = posixpath.dirname(name) or "."
    links = {link: posixpath.relpath(place, folder) for link, place in places.items()}
    yield name, _LINK.sub(lambda link: links.get(link[0], link[0]), text)


def _listing(target: Path) -> str:
    """A page that shows a file, or the TOML files of a folder. The search leaves it out."""
    page = f"---\nsearch:\n  exclude: true\n---\n# `{target.relative_to(ROOT).as_posix()}`\n"
    for file in sorted(target.glob("*.toml")) if target.is_dir() else [target]:
        code = file.read_text("utf-8")
        page += f'\n````{file.suffix[1:] or "text"} title="{file.name}"\n{code}````\n'
    return page
