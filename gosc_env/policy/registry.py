"""Finds policies by name, through the entry-point group, as `module:Class`, or by a path.

A policy string is such a name with options: `gosc,price=1e-4`. Where an option is itself a policy,
an object or a table, a dot reaches into it: `wrapper,policy=gosc,policy.price=1e-4`.
"""

import functools
import importlib
import inspect
import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from gosc_env.errors import OptionError, as_option_error, error_context, unknown_name
from gosc_env.options.checks import invalid_value
from gosc_env.options.parsing import option_value
from gosc_env.policy.base import Policy
from gosc_env.policy.per_agent import FunctionPolicy

GROUP = "gosc_env.policies"
TRAINER_GROUP = "gosc_env.trainers"
Name = str | os.PathLike[str]
OPTION_START = re.compile(r",\s*(?=[A-Za-z_][\w-]*(?:\.[A-Za-z_][\w-]*)*=)")


@functools.cache
def installed(group: str = GROUP) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=group)}


def load_object(reference: str) -> Any:
    """The object that `module:name` or `path/to/file.py:name` refers to.

    The working directory is searched too.
    """
    module_name, _, name = reference.rpartition(":")
    folder, dotted = _locate(module_name)
    if folder not in map(os.path.abspath, sys.path):
        sys.path.insert(0, folder)
    try:
        module = importlib.import_module(dotted)
    except Exception as error:
        raise OptionError(
            f"cannot import {module_name!r} for {reference!r} ({type(error).__name__}: {error}): "
            "write module:Name for an installed module, or path/to/file.py:Name"
        ) from error
    if os.path.isfile(module_name) and not _is_from(module, module_name):
        raise OptionError(f"another module is already called {dotted!r}: rename {module_name}")
    if not hasattr(module, name):
        public = [each for each in vars(module) if each[0] != "_"]
        raise unknown_name(f"name in {module_name}:", name, public)
    return getattr(module, name)


def _locate(module_name: str) -> tuple[str, str]:
    """The folder to import from, and the module's dotted name there."""
    path = Path(module_name.removesuffix(".py")).expanduser()
    if all(part.isidentifier() for part in path.parts):
        return os.getcwd(), ".".join(path.parts)
    return os.path.abspath(path.parent), path.name


def _is_from(module: Any, path: str) -> bool:
    source = getattr(module, "__file__", None) or ""
    return not path.endswith(".py") or os.path.realpath(source) == os.path.realpath(path)


def find(name: Name, what: str = "policy", group: str = GROUP) -> Any:
    """The class or object that is installed in an entry-point group as `name`, or `module:Name`.

    For the path of trained weights it is the policy that plays them.
    """
    if group == GROUP and _is_path(name):
        return weights_policy()(name)
    if not isinstance(name, str):
        raise invalid_value(f"the name of a {what}", "a string", name)
    if ":" in name:
        return load_object(name)
    if name not in installed(group):
        error = unknown_name(what, name, sorted(installed(group)))
        if str(error).endswith("?") and "." not in name:
            raise error
        raise OptionError(f"{error} (for your own, write module:Class or file.py:Class)")
    return installed(group)[name].load()


def weights_policy() -> Any:
    """The class that plays a path of trained weights, as the trainers declare it."""
    for entry in installed(TRAINER_GROUP).values():
        return entry.load().weights_policy
    raise OptionError("no trainer is installed to read weights: install gosc-env again")


def _is_path(name: object) -> bool:
    if not isinstance(name, str):
        return isinstance(name, os.PathLike)
    if name in installed() or name.endswith(".py"):
        return False
    has_folder = ":" not in name and os.path.dirname(name) != ""
    return has_folder or name.lower().endswith(".npz") or os.path.exists(name)


def option_names(factory: Any) -> list[str]:
    """The keyword options of a policy class. An instance or a function has none."""
    if not inspect.isclass(factory):
        return []
    parameters = inspect.signature(factory).parameters.values()
    return [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]


def changed_options(part: Any) -> dict[str, Any]:
    """The options with which an object was made, where they are not its class's defaults."""
    changed = {}
    for name in option_names(type(part)):
        if not hasattr(part, name):
            kind = type(part).__name__
            raise OptionError(f"{kind} does not keep {name} as self.{name}: give its class instead")
        value, default = getattr(part, name), _default(type(part), name)
        if value is not default and (value == default) is not True:
            changed[name] = value
    return changed


def _default(factory: Any, name: str) -> Any:
    default = inspect.signature(factory).parameters[name].default
    return None if default is inspect.Parameter.empty else default


def split_spec(spec: str) -> tuple[str, dict[str, str]]:
    """The name in a policy string, and the text of each option."""
    ends = [*(comma.start() for comma in OPTION_START.finditer(spec)), len(spec)]
    end = max((end for end in ends if _exists(spec[:end])), default=ends[0])
    name, texts = spec[:end], {}
    for setting in OPTION_START.split(spec[end:])[1:]:
        key, _, text = setting.partition("=")
        if (key := key.replace("-", "_")) in texts:
            raise OptionError(f"{spec} sets {key} twice: list the policy once for each value")
        texts[key] = text
    return name, texts


def _exists(name: str) -> bool:
    """Whether it is a path or `path:Name`. The folders of a sweep may look like options."""
    paths = name, re.sub(r":\w+$", "", name)
    return any(os.path.exists(os.path.expanduser(path)) for path in paths)


def read_spec(
    spec: str, finder: Callable[[str], Any] = find, flags: dict[str, str] | None = None
) -> tuple[str, dict[str, Any]]:
    """The name and options in a policy string, over those of the `flags` that it takes."""
    name, texts = split_spec(spec)
    maker = finder(name)
    shared = {key: text for key, text in (flags or {}).items() if key in option_names(maker)}
    return name, read_options(maker, shared | texts)


def read_options(
    factory: Any,
    typed: dict[str, Any],
    given: dict[str, Any] | None = None,
    folder: Path | None = None,
) -> dict[str, Any]:
    """Apply `option_value` to each option. One that is `given` may name the owner of another."""
    known = (given or {}) | typed
    return {k: option_value(*option_owner(factory, known, k), v, folder) for k, v in typed.items()}


def option_owner(factory: Any, options: dict[str, Any], key: str) -> tuple[Any, str]:
    """The class that takes the option `key`, which may have dots, and the option's name there."""
    head, dot, rest = key.partition(".")
    if not dot or head not in option_names(factory):
        return factory, key
    inner, own = _maker(options[head] if head in options else _default(factory, head))
    return option_owner(inner, own | _within(options, head), rest)


def _within(options: dict[str, Any], head: str) -> dict[str, Any]:
    return {k.removeprefix(f"{head}."): v for k, v in options.items() if k.startswith(f"{head}.")}


def _maker(part: Any) -> tuple[Any, dict[str, Any]]:
    """What makes the value of an option anew, and with which options. For a table it is None."""
    if part is None or isinstance(part, dict):
        return None, part or {}
    if isinstance(part, str):
        name, options = read_spec(part)
        return find(name), options
    if is_plain_code(part):
        return part, {}
    return type(part), changed_options(part)


def is_plain_code(part: Any) -> bool:
    """Whether it is a class or a function, wrapped or not, and so has no options to read off."""
    wraps = isinstance(part, functools.partial) or hasattr(part, "__wrapped__")
    return wraps or inspect.isclass(part) or inspect.isroutine(part)


def make_policy(name: Name, /, **options: Any) -> Policy:
    """Make a policy by name.

    Args:
        name: The name of an installed policy, `module:Class`, or the path of trained weights.
            Options may follow it as on the command line: `"gosc,price=1e-4"`.
        **options: The arguments of its class.

    Returns:
        The policy.
    """
    name, own = read_spec(name) if isinstance(name, str) and "," in name else (name, {})
    return as_policy(construct(str(name), find(name), own | options))


def construct(name: str, factory: Any, options: dict[str, Any]) -> Any:
    """An instance of `factory` if that is a class, and otherwise `factory` itself."""
    is_class, options = inspect.isclass(factory), _with_parts_made(factory, options)
    takes_any = is_class and inspect.getfullargspec(factory).varkw is not None
    for option in options:
        if option not in option_names(factory) and not takes_any:
            if not option_names(factory):
                raise OptionError(f"{name} takes no options: drop {option}")
            raise unknown_name(f"option of {name}:", option, option_names(factory))
    with as_option_error(lambda cause: f"cannot make {name} ({cause})"):
        return factory(**options) if is_class else factory


def _with_parts_made(factory: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Replace the options that have dots by the object or the table that they describe."""
    for head in option_names(factory) if any("." in key for key in options) else ():
        if inner := _within(options, head):
            part = options[head] if head in options else _default(factory, head)
            with error_context(f"{head}.{next(iter(inner))}"):
                maker, own = _maker(part)
                made = construct(name_of(part), maker, own | inner) if maker else own | inner
            options = {k: v for k, v in options.items() if not k.startswith(f"{head}.")}
            options[head] = made
    return options


def as_policy(policy: Policy | Name | Callable[..., Any]) -> Policy:
    """A policy from any of the forms that `evaluate` takes."""
    if isinstance(policy, Policy):
        return policy
    if isinstance(policy, str | os.PathLike):
        return make_policy(policy)
    if inspect.isclass(policy):
        return as_policy(construct(policy.__name__, policy, {}))
    if callable(policy):
        return FunctionPolicy(policy)
    wanted = "a Policy, an AgentPolicy, a name or a function of observations"
    raise invalid_value("policy", wanted, policy)


def name_of(policy: Any) -> str:
    return policy if isinstance(policy, str) else getattr(policy, "__name__", type(policy).__name__)


def number_duplicates(labels: Iterable[str]) -> Iterator[str]:
    """Append #1, #2 and so on to the labels that occur more than once."""
    counts, seen = Counter(labels := list(labels)), Counter[str]()
    for label in labels:
        seen[label] += 1
        yield f"{label} #{seen[label]}".strip() if counts[label] > 1 else label
