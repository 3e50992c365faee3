"""Writes a policy as the string that `make_policy`, the commands and study files read."""

import inspect
import os
import sys
from typing import Any

from gosc_env.options.checks import python_scalar
from gosc_env.options.parsing import parse_option
from gosc_env.policy.registry import (
    changed_options,
    construct,
    installed,
    is_plain_code,
    option_names,
    read_spec,
    split_spec,
)


def policy_string(policy: Any, options: dict[str, Any]) -> str:
    """Returns `name,option=value,...` for a policy's name or class, and its options."""
    settings = (f"{name}={_text(value)}" for name, value in flattened(options).items())
    return ",".join([policy if isinstance(policy, str) else _reference(policy), *settings])


def flattened(options: dict[str, Any]) -> dict[str, Any]:
    """Spell out each object among the options as its class, and its own options after a dot."""
    flat: dict[str, Any] = {}
    for name, value in options.items():
        if isinstance(value, dict) and value and all(str(key).isidentifier() for key in value):
            flat |= {f"{name}.{key}": item for key, item in value.items()}
        elif _is_part(value) or _is_policy_string(value):
            maker, own = maker_and_options(value)
            flat |= {name: maker} | {f"{name}.{key}": item for key, item in flattened(own).items()}
        else:
            flat[name] = python_scalar(value)
    return flat


def maker_and_options(part: Any) -> tuple[Any, dict[str, Any]]:
    """The name in a policy string or the class of an object, and the options that it sets."""
    return read_spec(part) if isinstance(part, str) else (type(part), changed_options(part))


def remade(part: Any) -> Any:
    """An object as its string makes it: from its options, and so for the objects among those."""
    options = changed_options(part)
    options |= {name: remade(value) for name, value in options.items() if _is_part(value)}
    return construct(type(part).__name__, type(part), options)


def _is_policy_string(value: Any) -> bool:
    name, texts = split_spec(value) if isinstance(value, str) and "=" in value else ("", {})
    return bool(texts) and (name in installed() or ":" in name)


def _is_part(value: Any) -> bool:
    """Whether it is a policy, a scheduler or the like, whose options can be read off it."""
    if is_plain_code(value) or not (callable(value) or hasattr(value, "search_space")):
        return False
    return all(hasattr(value, name) for name in option_names(type(value)))


def _text(value: Any) -> str:
    if is_plain_code(value) and hasattr(value, "__name__") and not inspect.ismethod(value):
        return _reference(value)
    if isinstance(value, str | os.PathLike):
        text = os.fspath(value)
        return text if parse_option("", text) == text else repr(text)
    if isinstance(value, list | tuple):
        return repr(value).replace(", ", ",")
    return str(value).lower() if value is None or isinstance(value, bool) else repr(value)


def _reference(code: Any) -> str:
    """The installed name of a class, or else `module:Name`, with a script's path as its module."""
    for name, entry in installed().items():
        is_near = entry.attr == code.__name__ and code.__module__.startswith(entry.module)
        if is_near and entry.load() is code:
            return name
    script = code.__module__ == "__main__" and getattr(sys.modules["__main__"], "__file__", None)
    return f"{os.path.relpath(script) if script else code.__module__}:{code.__name__}"
