"""Reads TOML as editors save it, and its keys as people type them."""

import codecs
import sys
import tomllib
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gosc_env.checks import refuse
from gosc_env.errors import OptionError, unknown

_MOST_BYTES = 4_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_document(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise OptionError(f"cannot read it ({error.strerror}): name a .toml file") from error
    if len(data) > _MOST_BYTES:
        raise OptionError(f"over {_MOST_BYTES:,} bytes is too long for a study: name a .toml file")
    try:
        text = _decode(data, path).lstrip("\ufeff").rstrip("\x1a").replace("\xa0", " ")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeError as error:
        raise OptionError("it is not text in a known encoding: save it as UTF-8") from error
    except (ValueError, RecursionError) as error:
        raise OptionError(
            f'it is not valid TOML ({error}): write key = value, with text in straight "quotes"'
        ) from error


def _decode(data: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if 0 in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        advice = "if its labels look wrong, save it as UTF-8"
        print(f"{path} is not UTF-8, and is read as Windows-1252: {advice}.", file=sys.stderr)
        return data.decode("cp1252", errors="replace")


def _fold(name: str) -> str:
    return name.strip().casefold().replace("-", "_")


def spelling(name: str, known: Iterable[str]) -> str:
    """The known name that `name` is in another letter case, or else `name`."""
    names = list(known)
    return name if name in names else next((n for n in names if _fold(n) == _fold(name)), name)


def choose(what: str, name: Any, known: Iterable[str]) -> str:
    names = list(known)
    found = spelling(as_text(what, name), names)
    if found not in names:
        raise unknown(what, name, names)
    return found


def as_text(name: str, value: Any) -> str:
    if not (isinstance(value, str) and value.strip()):
        raise refuse(name, 'text in "quotes"', value)
    return " ".join(value.split())


def as_label(name: str, value: Any) -> str:
    label = as_text(name, value)
    if any(unicodedata.category(sign) in ("Cc", "Cs") for sign in label):
        raise refuse(name, "text without control characters", value)
    return label


def as_table(
    name: str, value: Any, known: Iterable[str] = (), closed: bool = False
) -> dict[str, Any]:
    """A table with its keys spelt as in `known`. A `closed` one has no others."""
    if not isinstance(value, dict):
        raise refuse(name, "a table, such as { key = value }", value)
    names = list(known)
    table: dict[str, Any] = {}
    for key, item in value.items():
        spelt = choose("key", key, names) if closed else spelling(key, names)
        if spelt in table:
            raise OptionError(f"{spelt} is given twice: keep one")
        table[spelt] = item
    return table


def as_list(name: str, value: Any) -> list[Any]:
    if not (isinstance(value, list) and value):
        raise refuse(name, "a list in [brackets], with at least one value", value)
    return value
