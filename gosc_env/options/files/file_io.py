"""Reads a user's file up to a limit of size, and decodes its text however it was saved."""

import codecs
import os
from pathlib import Path

from gosc_env.errors import OptionError

_BYTE_ORDER_MARKS = (
    ("utf-32", (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)),
    ("utf-16", (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)),
)


def path_in(folder: Path, value: str | os.PathLike[str]) -> Path:
    return folder / os.path.expanduser(value)


def read_bytes(path: Path, most: int, advice: str) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise OptionError(f"cannot read it ({cause}): {advice}") from error
    if len(data) > most:
        raise OptionError(f"over {most:,} bytes is too long: {advice}")
    return data


def decode(data: bytes) -> tuple[str, bool]:
    """The text, and whether its encoding was certain. If not, it is read as Windows-1252."""
    encoding = next((name for name, marks in _BYTE_ORDER_MARKS if data.startswith(marks)), None)
    if encoding is None and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text, certain = data.decode(encoding or "utf-8"), True
    except UnicodeError as error:
        if encoding:
            raise OptionError("it is not text in a known encoding: save it as UTF-8") from error
        text, certain = data.decode("cp1252", errors="replace"), False
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\xa0", " "), certain
