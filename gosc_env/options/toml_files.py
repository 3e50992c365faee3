"""Reads TOML as editors save it, and its keys as people type them."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gosc_env.errors import OptionError, unknown_name, warn
from gosc_env.options.checks import Integer, invalid_value
from gosc_env.options.files.file_io import decode, read_bytes

_MOST_BYTES = 4_000_000
_UNMEANT_ESCAPE = re.compile(r"""[^#']*?(?<!")"[^"]*?(?<!\\)(\\[tnrf])[A-Za-z]""")
_BACKSLASH = "To keep a backslash, put the text in 'single quotes'"
# Pairs of a pattern and its fix. A pattern is sought in the parser's message followed by a newline
# and the faulty line, whose strings are emptied.
_COMMON_MISTAKES = (
    (r"^(Unescaped|Invalid hex|Escaped char)", f"a backslash starts an escape. {_BACKSLASH}"),
    (
        r"^Cannot (overwrite|declare|mutate|redefine)|^Duplicate",
        "give each key and [table] once, and start each policy with [[policies]]",
    ),
    (r"\n.*[“”‘’„]", 'put text in straight "quotes"'),
    (r"""\n([^"]|"")*"[^"]*$(?<!"")|\n.*'""", "close the quotes"),
    (r"\n.*,\s*}", "drop the comma before }"),
    (r"\n.*{[^}]*$", "keep { ... } on one line, or write it as a [table]"),
    (r"\n.*[=\[,]\s*(None|none|null|nil)\b", 'write "none", in quotes'),
    (r"\n.*[=\[,]\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"\n.*[=\[,]\s*(range)?\(", "write out a list in [brackets]"),
    (
        r"\n.*((?<![\w\"])\.\d|\d\.(?![\w\"]))",
        "write a digit on both sides of the point, as in 0.5",
    ),
    (r"\n[^\[{]*=\s*-?\d+\s*,\s*-?\d", "write a decimal point, or a list in [brackets]"),
    (r"\n.*=.*[−–]", "write the minus sign as a plain -"),
    (r"\n[^=]*:|\n.*{[^=]*:", "write = between a key and its value, not a colon"),
    (r"\n.*=\s*$", "give a value after ="),
    (r"\n.*=[\s\[]*(?!true|false)[^\W\d]", 'put text in straight "quotes"'),
    (r"^Unclosed", "put commas between the items, and close the bracket"),
    (r"\n\s*\[?[^=\[]*(\w +\w|[^\0-~])[^=]*[=\]]", 'put a name with spaces or accents in "quotes"'),
)


def read_document(path: Path) -> dict[str, Any]:
    text, certain = decode(read_bytes(path, _MOST_BYTES, "name a .toml file"))
    if not certain:
        advice = "if its labels look wrong, save it as UTF-8"
        warn(f"{path} is not UTF-8, and is read as Windows-1252: {advice}.")
    lines = re.split(r"\r\n|\r|\n", text)
    try:
        document = tomllib.loads("\n".join(lines))
    except (ValueError, RecursionError) as error:
        raise OptionError(f"it is not valid TOML ({error}): {_fix_for(error, lines)}") from error
    for number, line in enumerate(lines, 1):
        if escape := _UNMEANT_ESCAPE.match(line):
            warn(f"{path}, line {number}: TOML reads {escape[1]} as a blank. {_BACKSLASH}.")
    return document


def require_format(document: dict[str, Any], newest: int) -> dict[str, Any]:
    """Refuse a document of a newer format. One that does not state its format has format 1."""
    version = as_table("it", document, ["format"]).get("format", 1)
    if Integer(1, 10**9)("format", version) > newest:
        raise OptionError(f"format {version} is newer than {newest}: upgrade gosc-env")
    return document


def _fix_for(error: Exception, lines: list[str]) -> str:
    """Say how to correct the line at which the parser stopped."""
    place = re.search(r"at line (\d+)", str(error))
    line = lines[int(place[1]) - 1] if place else next(filter(str.strip, reversed(lines)), "")
    bare = re.sub(r"""("[^"]*"|'[^']*')|#.*""", lambda text: '""' if text[1] else "", line)
    fixes = (fix for pattern, fix in _COMMON_MISTAKES if re.search(pattern, f"{error}\n{bare}"))
    return next(fixes, "write key = value, one to a line")


def _normalise(name: str) -> str:
    return name.strip().casefold().replace("-", "_")


def canonical_name(name: str, known: Iterable[str]) -> str:
    """Spell `name` as the known name that differs only in letter case or hyphens, if one does."""
    matches = [other for other in known if _normalise(other) == _normalise(name)]
    return name if name in matches or not matches else matches[0]


def match_name(what: str, name: Any, known: Iterable[str]) -> str:
    names = list(known)
    found = canonical_name(as_text(what, name), names)
    if found not in names:
        raise unknown_name(what, name, names)
    return found


def as_text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise invalid_value(name, 'text in "quotes"', value)
    if not value.strip():
        raise OptionError(f"{name} is empty: write something between the quotes, or drop it")
    return " ".join(value.split())


def as_label(name: str, value: Any) -> str:
    label = as_text(name, value)
    if any(unicodedata.category(sign) in ("Cc", "Cs") for sign in label):
        raise OptionError(f"{name} has a control character, in {value!r}. {_BACKSLASH}")
    return label


def as_table(
    name: str, value: Any, known: Iterable[str] = (), closed: bool = False
) -> dict[str, Any]:
    """Check for a table, and spell its keys as in `known`. A `closed` table may have no others."""
    if not isinstance(value, dict):
        raise invalid_value(name, "a table, such as { key = value }", value)
    names = list(known)
    table: dict[str, Any] = {}
    for key, item in value.items():
        canonical = match_name("key", key, names) if closed else canonical_name(key, names)
        if canonical in table:
            raise OptionError(f"{canonical} is given twice: keep one")
        table[canonical] = item
    return table


def as_labelled(name: str, value: Any) -> dict[str, Any]:
    """Check for a table whose keys are distinct labels."""
    table: dict[str, Any] = {}
    for key, item in as_table(name, value).items():
        if (label := as_label(f"a name in {name}", key)) in table:
            raise OptionError(f"{label} is given twice in {name}: rename one")
        table[label] = item
    return table


def as_list(name: str, value: Any) -> list[Any]:
    if not (isinstance(value, list) and value):
        raise invalid_value(name, "a list in [brackets], with at least one value", value)
    return value
