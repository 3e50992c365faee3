"""Reads a value that was typed, in a file or a command, as the kind that its option takes."""

import contextlib
import inspect
import re
import sys
from typing import Any, NamedTuple

from gosc_env.options.checks import invalid_value

_TRUTH = dict.fromkeys(("true", "yes", "on", "1"), True)
_TRUTH |= dict.fromkeys(("false", "no", "off", "0"), False)
_PLAIN = {"bool", "int", "float", "None"}
_TEXT = {"str", "Path", "PathLike", "None"}


def check_of(maker: Any, name: str) -> Any:
    """The check that an option declares, or None."""
    field = getattr(maker, "__dataclass_fields__", {}).get(name)
    return field and field.metadata.get("check")


class _Declared(NamedTuple):
    """What a class says of an option that has no check. Without a word on it, `kinds` is empty."""

    kinds: set[str]  # the names in its annotation, or else its default's type
    annotated: bool = False
    default: Any = None


def _declared(maker: Any, name: str) -> _Declared:
    parameter = inspect.signature(maker).parameters.get(name) if inspect.isclass(maker) else None
    if parameter is None or check_of(maker, name):
        return _Declared(set())
    written, default = parameter.annotation, parameter.default
    if written is parameter.empty:
        silent = default is None or default is parameter.empty
        return _Declared(set() if silent else {type(default).__name__}, False, default)
    written = written if isinstance(written, str) else inspect.formatannotation(written)
    written = re.sub(r"\w+\.|Union", "", written).replace("Optional", "None")
    return _Declared(set(re.findall(r"\w+", written)), True, default)


def takes_text(maker: Any, name: str, text: str) -> bool:
    """Whether the option wants this text itself, though it may read as a number or as None."""
    kinds, annotated, default = _declared(maker, name)
    if text in kinds - {"None"} or (isinstance(default, str) and default == text):
        return True  # one of a Literal's choices, or the default
    if text.lower() == "none":
        return annotated and kinds == {"str"} and default is not None
    return annotated and kinds <= _TEXT


def from_text(maker: Any, name: str, text: str) -> Any:
    """A truth value or a number if the option takes that, since any text would count as true."""
    (kinds, annotated, _), word = _declared(maker, name), text.strip().lower()
    if word == "false" and not (kinds or check_of(maker, name)):
        warning = f"{name} gets the text {text!r}, which counts as true"
        print(f"{warning}: for the truth value, drop the quotes.", file=sys.stderr)
    if not (kinds and kinds <= _PLAIN):
        return text
    if "bool" in kinds and word in _TRUTH:
        return _TRUTH[word]
    for number in (int, float) if kinds & {"int", "float"} else ():
        with contextlib.suppress(ValueError):
            return number(word)
    if "bool" in kinds or annotated:
        raise invalid_value(name, "true or false" if "bool" in kinds else "a number", text)
    return text
