"""Writes a policy as the string that `make_policy`, the commands and study files read."""

import inspect
import os
import sys
from typing import Any

from gosc_env.options.parsing import parse_option
from gosc_env.policy.registry import changed_options, installed, option_names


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
        elif _is_part(value):
            inner = flattened(changed_options(value))
            flat |= {name: type(value)} | {f"{name}.{key}": item for key, item in inner.items()}
        else:
            flat[name] = value
    return flat


def _is_part(value: Any) -> bool:
    """Whether it is a policy, a scheduler or the like, whose options can be read off it."""
    if inspect.isclass(value) or inspect.isroutine(value):
        return False
    if not (callable(value) or hasattr(value, "search_space")):
        return False
    return all(hasattr(value, name) for name in option_names(type(value)))


def _text(value: Any) -> str:
    if inspect.isclass(value) or inspect.isfunction(value):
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
