"""Environment options, policy options and policies, as typed on the command line."""

import ast
import dataclasses
import re
from collections.abc import Iterator, Sequence
from typing import Any

import click

from gosc_env.config import Config
from gosc_env.errors import OptionError, unknown
from gosc_env.policy.base import Policy
from gosc_env.policy.registry import find, make_policy, option_names

_WORDS = {"none": None, "true": True, "false": False}
_ENV_FIELDS = [field for field in dataclasses.fields(Config) if field.name != "render_mode"]
_OPTION_START = re.compile(r",\s*(?=[A-Za-z_][\w-]*=)")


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
        with formatter.section("Environment options"):
            formatter.write_dl([(_flag(field.name), describe(field)) for field in _ENV_FIELDS])


def describe(field: dataclasses.Field[Any]) -> str:
    return f"{field.metadata['meaning']} [{field.metadata['check']}; default: {field.default}]"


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
    """The policies by the label that was typed, and the checked environment options."""
    parts = list(_split(words))
    specs = [word for word, value in parts if value is None] or list(default)
    if len(set(specs)) < len(specs):
        raise OptionError(f"{max(specs, key=specs.count)} is listed twice: list each policy once")
    named = {spec: _read_spec(spec) for spec in specs}
    takes = {spec: option_names(find(name)) for spec, (name, _) in named.items()}
    env_names = [field.name for field in _ENV_FIELDS]
    known = {_flag(name): name for names in (env_names, *takes.values()) for name in names}
    own = [
        flag
        for p in click.get_current_context().command.params
        for flag in p.opts
        if flag[0] == "-"
    ]

    given = {}
    for flag, value in parts:
        if value is None:
            continue
        if flag not in known:
            raise unknown("option for these policies:", flag, [*known, *own])
        if value == "" or value.startswith("--"):
            raise OptionError(f"{flag} needs a value")
        given[known[flag]] = parse_value(value)

    options = {name: value for name, value in given.items() if name in env_names}
    Config(**options)
    policies = {
        spec: make_policy(
            name, **{key: given[key] for key in takes[spec] if key in given} | its_own
        )
        for spec, (name, its_own) in named.items()
    }
    return policies, options
