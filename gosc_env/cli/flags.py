"""Policies, cores, their options and the environment's, as typed on the command line."""

import ast
import contextlib
import dataclasses
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import click

from gosc_env.checks import is_list
from gosc_env.config import Config
from gosc_env.errors import OptionError, unknown
from gosc_env.policy.base import Policy
from gosc_env.policy.cores import GROUP, Steered, find_core, make_core
from gosc_env.policy.registry import find, installed, make_policy, option_names

_WORDS = {"none": None, "true": True, "false": False}
_ENV_FIELDS = [field for field in dataclasses.fields(Config) if field.name != "render_mode"]
_OPTION_START = re.compile(r",\s*(?=[A-Za-z_][\w-]*=)")
_CORE_FLAGS = [
    (
        "--core NAME",
        "Picks the targets in place of the planner: an installed name or module:Class.",
    ),
    ("--core-agents LIST", "The agents that it steers, such as 0,2,4.  [default: all]"),
]


def parse_value(text: str) -> Any:
    """A number, None, a boolean or a list (`1,2`) if it reads as one, and otherwise the text."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return text


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


class PoliciesCommand(click.Command):
    """A command whose arguments are policies, among flags for their options and the env's.

    Which flags exist depends on the policies, so `read_policies` parses them.
    """

    ignore_unknown_options = True

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Policies and their options"):
            formatter.write_text(
                "A policy is an installed name or module:Class. A flag such as --price 1e-4 goes "
                "to every policy that has that option; gosc,price=1e-4,value=age sets options "
                "for one alone. `gosc policies` lists them."
            )
        with formatter.section("Mixed teams"):
            formatter.write_dl(_CORE_FLAGS)
        for name, maker in _installed_cores().items():
            fields = dataclasses.fields(maker) if dataclasses.is_dataclass(maker) else ()
            if rows := [(_flag(f.name), describe(f)) for f in fields if "meaning" in f.metadata]:
                with formatter.section(f"Options of --core {name}"):
                    formatter.write_dl(rows)
        with formatter.section("Environment options"):
            formatter.write_dl([(_flag(field.name), describe(field)) for field in _ENV_FIELDS])


def describe(field: dataclasses.Field[Any]) -> str:
    return f"{field.metadata['meaning']} [{field.metadata['check']}; default: {field.default}]"


def _installed_cores() -> dict[str, Any]:
    cores = {}
    for name in sorted(installed(GROUP)):
        with contextlib.suppress(Exception):  # another package's fault shows when it is named
            cores[name] = find_core(name)
    return cores


def _split(words: Sequence[str]) -> Iterator[tuple[str, str | None]]:
    """(flag, value) for each flag, and (word, None) for each other word."""
    rest = iter(words)
    for word in rest:
        if not word.startswith("-"):
            yield word, None
            continue
        flag, equals, value = word.partition("=")
        yield flag.replace("_", "-"), value if equals else next(rest, "")


def _read_spec(spec: str) -> tuple[str, dict[str, Any]]:
    name, *settings = _OPTION_START.split(spec)
    pairs = (setting.partition("=") for setting in settings)
    return name, {key.replace("-", "_"): parse_value(value) for key, _, value in pairs}


def read_policies(
    words: Sequence[str], default: Sequence[str]
) -> tuple[dict[str, Policy], dict[str, Any]]:
    """The policies by the label that was typed, and the checked environment options.

    With `--core`, that core steers each of them.
    """
    parts = list(_split(words))
    specs = [word for word, value in parts if value is None] or list(default)
    if len(set(specs)) < len(specs):
        raise OptionError(f"{max(specs, key=specs.count)} is listed twice: list each policy once")
    flags = {flag: value for flag, value in parts if value is not None}
    core = _text("--core", flags.pop("--core")) if "--core" in flags else None
    env_names = [field.name for field in _ENV_FIELDS]
    names = env_names + [name for spec in specs for name in _takes(spec, find)]
    if core:
        names += ["core_agents", *_takes(core, find_core)]
    given = _read_flags(flags, names)

    options = {name: value for name, value in given.items() if name in env_names}
    Config(**options)
    policies: dict[str, Policy] = {spec: _make(spec, given, find, make_policy) for spec in specs}
    if core:
        made, agents = _make(core, given, find_core, make_core), given.get("core_agents")
        agents = agents if agents is None or is_list(agents) else [agents]
        policies = {spec: Steered(policy, made, agents) for spec, policy in policies.items()}
    return policies, options


def _takes(spec: str, finder: Callable[[str], Any]) -> list[str]:
    return option_names(finder(_read_spec(spec)[0]))


def _make(
    spec: str, given: dict[str, Any], finder: Callable[[str], Any], maker: Callable[..., Any]
) -> Any:
    name, its_own = _read_spec(spec)
    return maker(
        name, **{key: given[key] for key in _takes(spec, finder) if key in given} | its_own
    )


def _read_flags(flags: dict[str, str], names: Sequence[str]) -> dict[str, Any]:
    known = {_flag(name): name for name in names}
    for flag in flags:
        if flag not in known:
            raise _unknown_flag(flag, known)
    return {known[flag]: parse_value(_text(flag, value)) for flag, value in flags.items()}


def _text(flag: str, value: str) -> str:
    if value == "" or value.startswith("--"):
        raise OptionError(f"{flag} needs a value")
    return value


def _unknown_flag(flag: str, known: Iterable[str]) -> OptionError:
    if flag == "--core-agents":
        return OptionError("--core-agents lists the agents that a core steers: add --core NAME")
    for name, maker in _installed_cores().items():
        if flag in map(_flag, option_names(maker)):
            return OptionError(f"{flag} is an option of a core: add --core {name}")
    parameters = click.get_current_context().command.params
    own = [name for parameter in parameters for name in parameter.opts if name[0] == "-"]
    return unknown("option for these policies:", flag, [*known, "--core", *own])
