"""Converts what a user typed, in a command or a TOML file, to the value of an option."""

import ast
import contextlib
import inspect
import re
from pathlib import Path
from typing import Any, NamedTuple

from gosc_env.errors import OptionError, warn
from gosc_env.options.checks import FileCheck, Integer, Maybe, Number, invalid_value, is_list

_CONSTANTS = {"none": None, "true": True, "false": False}
_BOOLEANS = dict.fromkeys(("true", "yes", "on", "1"), True)
_BOOLEANS |= dict.fromkeys(("false", "no", "off", "0"), False)
_SCALAR_TYPES = {"bool", "int", "float", "None"}
_TEXT_TYPES = {"str", "Path", "PathLike", "None"}
_LIST_DEPTHS = dict.fromkeys(("rates", "core_agents", "drone_sensors"), 1)
_LIST_DEPTHS |= dict.fromkeys(("survivors", "launch", "sensors"), 2)


def option_value(owner: Any, name: str, typed: Any, folder: Path | None = None) -> Any:
    """Convert what was typed for the option `name` of the class `owner` to the type that it takes.

    `typed` is text from the command line, or a value from a TOML file in `folder`. TOML has no
    None, so "none" stands for it there, and a choice may be in any letter case. A value that does
    not fit is left for the option's check to refuse.
    """
    check = check_of(owner, name)
    hint = _TypeHint(set()) if check else _type_hint(owner, name)
    value = typed if folder else parse_option(name if check else "", typed)
    if isinstance(typed, str) and hint.takes_text(typed):
        return value if isinstance(value, str) else typed
    if folder:
        if isinstance(value, str) and value.strip().lower() == "none":
            return None
        if isinstance(reader := check.check if isinstance(check, Maybe) else check, FileCheck):
            return reader(name, value, folder)
        if not accepts(owner, name, value):
            return value.strip().lower() if isinstance(value, str) else as_integer(value)
    return hint.convert(name, value) if isinstance(value, str) and not check else value


def parse_option(name: str, text: str) -> Any:
    """Read a flag's text as None, a boolean or a Python literal (`1,2`), or else keep the text.

    If `name` is an option that takes a list, one item alone is a list too.
    """
    value: Any = text
    if text.lower() in _CONSTANTS:
        value = _CONSTANTS[text.lower()]
    elif "#" not in text or text[0] in "'\"[({":  # Python would drop the rest as a comment
        with contextlib.suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            value = ast.literal_eval(text)
    is_one_item = value is not None and _depth(value) == _LIST_DEPTHS.get(name, 0) - 1
    return [value] if is_one_item else value


def _depth(value: Any) -> int:
    """How deeply lists are nested in the value. A dict counts as a list of plain values."""
    return 1 + max(map(_depth, value), default=0) if is_list(value) else isinstance(value, dict)


def as_integer(value: Any) -> Any:
    """Convert 1e3 or "100" to an integer. Anything else is left for a check to refuse."""
    if isinstance(value, str) and re.fullmatch(r"\s*[0-9]{1,20}\s*", value):
        return int(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def check_of(owner: Any, name: str) -> Any:
    """The check that the option `name` of the class `owner` declares, or None."""
    field = getattr(owner, "__dataclass_fields__", {}).get(name)
    return field and field.metadata.get("check")


def accepts(owner: Any, name: str, value: Any) -> bool:
    """Whether the value passes the option's check, or the option declares none."""
    try:
        if check := check_of(owner, name):
            check(name, value)
    except OptionError:
        return False
    return True


def number_type(owner: Any, name: str) -> type | None:
    """Whether the option takes any `float` or only an `int`, or None if its class does not say."""
    if check := check_of(owner, name):
        check = check.check if isinstance(check, Maybe) else check
        return {Number: float, Integer: int}.get(type(check))
    hint = _type_hint(owner, name)
    return (
        float if "float" in hint.types else int if "int" in hint.types and hint.annotated else None
    )


class _TypeHint(NamedTuple):
    """What a class's signature says of an option that has no check."""

    types: set[str]  # the names in its annotation, or else its default's type, or else empty
    annotated: bool = False
    default: Any = None

    def takes_text(self, text: str) -> bool:
        """Whether the option wants this text itself, though it may read as a number or as None."""
        types, annotated, default = self
        if text in types - {"None"} or (isinstance(default, str) and default == text):
            return True  # one of a Literal's choices, or the default
        if text.lower() == "none":
            return annotated and types == {"str"} and default is not None
        return annotated and types <= _TEXT_TYPES

    def convert(self, name: str, text: str) -> Any:
        """Read a boolean or a number if the option takes that, since any text counts as true."""
        types, word = self.types, text.strip().lower()
        if word == "false" and not types:
            fix = "for the truth value, drop the quotes"
            warn(f"{name} gets the text {text!r}, which counts as true: {fix}.")
        if not (types and types <= _SCALAR_TYPES):
            return text
        if "bool" in types and word in _BOOLEANS:
            return _BOOLEANS[word]
        for number in (int, float) if types & {"int", "float"} else ():
            with contextlib.suppress(ValueError):
                return number(word)
        if "bool" in types or self.annotated:
            raise invalid_value(name, "true or false" if "bool" in types else "a number", text)
        return text


def _type_hint(owner: Any, name: str) -> _TypeHint:
    parameter = inspect.signature(owner).parameters.get(name) if inspect.isclass(owner) else None
    if parameter is None:
        return _TypeHint(set())
    written, default = parameter.annotation, parameter.default
    if written is parameter.empty:
        unknown = default is None or default is parameter.empty
        return _TypeHint(set() if unknown else {type(default).__name__}, False, default)
    written = written if isinstance(written, str) else inspect.formatannotation(written)
    written = re.sub(r"\w+\.|Union", "", written).replace("Optional", "None")
    return _TypeHint(set(re.findall(r"\w+", written)), True, default)
