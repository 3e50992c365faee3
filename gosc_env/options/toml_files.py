"""Reads TOML as editors save it, and its keys as people type them."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gosc_env.errors import OptionError, unknown_name, warn
from gosc_env.options.checks import Check, Integer, invalid_value
from gosc_env.options.files.contents import decode, file_check, read_bytes

_MOST_BYTES = 4_000_000
_UNMEANT_ESCAPE = re.compile(r"""[^#']*?(?<!")"[^"]*?(?<!\\)(\\[tnrf])[A-Za-z]""")
_BACKSLASH = "To keep a backslash, put the text in 'single quotes'"
# Each is looked for in TOML's message and, below that, in the line with its texts emptied.
_SLIPS = (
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
        raise OptionError(f"it is not valid TOML ({error}): {_advice(error, lines)}") from error
    for number, line in enumerate(lines, 1):
        if escape := _UNMEANT_ESCAPE.match(line):
            warn(f"{path}, line {number}: TOML reads {escape[1]} as a blank. {_BACKSLASH}.")
    return document


def require_format(document: dict[str, Any], newest: int) -> dict[str, Any]:
    """A document that does not state its format has format 1."""
    version = as_table("it", document, ["format"]).get("format", 1)
    if Integer(1, 10**9)("format", version) > newest:
        raise OptionError(f"format {version} is newer than {newest}: upgrade gosc-env")
    return document


def _advice(error: Exception, lines: list[str]) -> str:
    """For the line that TOML stopped at."""
    place = re.search(r"at line (\d+)", str(error))
    line = lines[int(place[1]) - 1] if place else next(filter(str.strip, reversed(lines)), "")
    bare = re.sub(r"""("[^"]*"|'[^']*')|#.*""", lambda text: '""' if text[1] else "", line)
    slips = (advice for slip, advice in _SLIPS if re.search(slip, f"{error}\n{bare}"))
    return next(slips, "write key = value, one to a line")


def _fold(name: str) -> str:
    return name.strip().casefold().replace("-", "_")


def canonical_name(name: str, known: Iterable[str]) -> str:
    """The known name that `name` is in another letter case, or else `name`."""
    names = list(known)
    return name if name in names else next((n for n in names if _fold(n) == _fold(name)), name)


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
    """A table with its keys spelt as in `known`. A `closed` one has no others."""
    if not isinstance(value, dict):
        raise invalid_value(name, "a table, such as { key = value }", value)
    names = list(known)
    table: dict[str, Any] = {}
    for key, item in value.items():
        spelt = match_name("key", key, names) if closed else canonical_name(key, names)
        if spelt in table:
            raise OptionError(f"{spelt} is given twice: keep one")
        table[spelt] = item
    return table


def as_labelled(name: str, value: Any) -> dict[str, Any]:
    """A table whose keys are labels."""
    table: dict[str, Any] = {}
    for key, item in as_table(name, value).items():
        if (label := as_label(f"a name in {name}", key)) in table:
            raise OptionError(f"{label} is given twice in {name}: rename one")
        table[label] = item
    return table


def as_integer(value: Any) -> Any:
    """1e3 and "100" as the integers that they are. Anything else is left for a check to refuse."""
    if isinstance(value, str) and re.fullmatch(r"\s*[0-9]{1,20}\s*", value):
        return int(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def as_option(check: Check, name: str, value: Any, folder: Path) -> Any:
    """The value that an option of the environment stands for, in a document in `folder`.

    TOML has no None, so "none" stands for it. A choice may be in any letter case.
    """
    if isinstance(value, str) and value.strip().lower() == "none":
        return None
    if reader := file_check(check):
        return reader.read(name, value, folder)
    try:
        check(name, value)
    except OptionError:
        return value.strip().lower() if isinstance(value, str) else as_integer(value)
    return value


def as_list(name: str, value: Any) -> list[Any]:
    if not (isinstance(value, list) and value):
        raise invalid_value(name, "a list in [brackets], with at least one value", value)
    return value
