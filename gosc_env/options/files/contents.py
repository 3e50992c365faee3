"""Options that may name a file, and the text in such a file, however it was saved."""

import abc
import codecs
import os
from pathlib import Path
from typing import Any

from gosc_env.errors import OptionError
from gosc_env.options.checks import Maybe

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class FileCheck(abc.ABC):
    """A check that reads the file at once, and returns something that holds its content."""

    def __call__(self, name: str, value: Any) -> Any:
        return self.read(name, value, Path())

    @abc.abstractmethod
    def read(self, name: str, value: Any, folder: Path) -> Any:
        """A relative path starts from `folder`."""


def file_check(check: Any) -> FileCheck | None:
    """The part of an option's check that reads files, if it has one."""
    inner = check.check if isinstance(check, Maybe) else check
    return inner if isinstance(inner, FileCheck) else None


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
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text, certain = data.decode(encoding or "utf-8"), True
    except UnicodeError as error:
        if encoding:
            raise OptionError("it is not text in a known encoding: save it as UTF-8") from error
        text, certain = data.decode("cp1252", errors="replace"), False
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\xa0", " "), certain
