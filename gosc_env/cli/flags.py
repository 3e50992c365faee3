"""Policies, cores, their options and the environment's, as typed on the command line."""

import contextlib
import dataclasses
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import click

from gosc_env.errors import OptionError, unknown_name, warn
from gosc_env.options.checks import Choice
from gosc_env.options.config import Config, option_groups
from gosc_env.options.parsing import option_value, parse_option
from gosc_env.policy import cores, registry
from gosc_env.policy.base import Policy
from gosc_env.policy.cores import Steered, find_core, make_core
from gosc_env.policy.registry import (
    OPTION_START,
    find,
    installed,
    make_policy,
    option_names,
    read_spec,
    split_spec,
)

ENV_FIELDS = [field for field in dataclasses.fields(Config) if field.name != "render_mode"]
_ENV_NAMES = [field.name for field in ENV_FIELDS]
_USUAL = ("scenario", "task")
_CORE_FLAGS = {
    "--core NAME": "Picks the targets in place of the planner: an installed name or module:Class.",
    "--core-agents LIST": "The agents that it steers, such as 0,2,4.  [default: all]",
}


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


class EnvironmentCommand(click.Command):
    """A command that takes the environment's options. Its help begins with the usual ones."""

    environment: Mapping[str, Any] = {}  # the defaults that this command changes

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        self._write(formatter, "What to play", [f for f in ENV_FIELDS if f.name in _USUAL])
        super().format_options(ctx, formatter)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, fields in option_groups().items():
            others = [f for f in fields if f in ENV_FIELDS and f.name not in _USUAL]
            self._write(formatter, f"Environment options: {heading.lower()}", others)

    def _write(
        self, formatter: click.HelpFormatter, heading: str, fields: list[dataclasses.Field[Any]]
    ) -> None:
        with formatter.section(heading):
            formatter.write_dl([(flag_of(f.name), describe(f, self.environment)) for f in fields])


class PoliciesCommand(EnvironmentCommand):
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
        super().format_epilog(ctx, formatter)
        with formatter.section("Mixed teams"):
            formatter.write_dl(list(_CORE_FLAGS.items()))
        for name, maker in _installed(cores.GROUP).items():
            if rows := [(flag_of(option), text) for option, text in help_texts(maker).items()]:
                with formatter.section(f"Options of --core {name}"):
                    formatter.write_dl(rows)


def describe(field: dataclasses.Field[Any], defaults: Mapping[str, Any] | None = None) -> str:
    default = (defaults or {}).get(field.name, field.default)
    return f"{field.metadata['meaning']} [{field.metadata['check']}; default: {default}]"


def help_texts(maker: Any) -> dict[str, str]:
    """The help of each option that a policy or a core declares with `option`."""
    fields = dataclasses.fields(maker) if dataclasses.is_dataclass(maker) else ()
    return {field.name: describe(field) for field in fields if "meaning" in field.metadata}


def _installed(group: str) -> dict[str, Any]:
    makers = {}
    for name, entry in sorted(installed(group).items()):
        with contextlib.suppress(Exception):  # another package's fault shows when it is named
            makers[name] = entry.load()
    return makers


def _names_with_flag(flag: str, group: str) -> list[str]:
    makers = _installed(group)
    return [name for name in makers if flag in map(flag_of, option_names(makers[name]))]


def _split(words: Sequence[str]) -> Iterator[tuple[str, str | None]]:
    """Yield (flag, value) for each flag, and (word, None) for each other word."""
    rest = iter(words)
    for word in rest:
        if not word.startswith("-"):
            yield word, None
            continue
        flag, equals, value = word.partition("=")
        yield flag.replace("_", "-"), value if equals else next(rest, "")


def declared_defaults(words: Sequence[str]) -> tuple[str, ...]:
    """The policies that ask to be played in this kind of mission, where the usual ones cannot be.

    Such a class has a static method `_default_rank(config)`, which gives its place or None.
    """
    kinds = [f.name for f in ENV_FIELDS if isinstance(f.metadata["check"], Choice)]
    flags = {flag: value for flag, value in _split(words) if value}
    given = {name: flags[flag_of(name)] for name in ("scenario", *kinds) if flag_of(name) in flags}
    if not given or any(value is None for _, value in _split(words)):
        return ()
    try:
        config = Config(**_environment(given))
    except OptionError:  # which `read_policies` reports, unless another flag settles it
        return ()
    makers = _installed(registry.GROUP).items()
    ranks = {n: m._default_rank(config) for n, m in makers if hasattr(m, "_default_rank")}
    return tuple(sorted((name for name in ranks if ranks[name] is not None), key=ranks.__getitem__))


def read_policy(words: Sequence[str]) -> tuple[str, dict[str, Any], dict[str, Any]]:
    """The name and the options of the one policy, and the checked environment options."""
    specs, flags = _specs_and_flags(words, ())
    if len(specs) != 1:
        raise OptionError(f"name one policy, such as gosc or module:Class, not {len(specs)}")
    if "--core" in flags:
        raise OptionError("--core has no place here: give the policy a core in a study file")
    given = _read_flags(flags, {specs[0]: option_names(find(split_spec(specs[0])[0]))})
    return *read_spec(specs[0], find, given), _environment(given)


def read_policies(
    words: Sequence[str], default: Sequence[str]
) -> tuple[dict[str, Policy], dict[str, Any]]:
    """The policies by the label that was typed, and the checked environment options.

    With `--core`, that core steers each of them.
    """
    specs, flags = _specs_and_flags(words, default)
    core = _text("--core", flags.pop("--core")) if "--core" in flags else None
    takes = {spec: option_names(find(split_spec(spec)[0])) for spec in specs}
    if core:
        takes[core] = ["core_agents", *option_names(find_core(split_spec(core)[0]))]
    given = _read_flags(flags, takes)
    options = _environment(given)
    policies: dict[str, Policy] = {}
    for spec in specs:
        name, own = read_spec(spec, find, given)
        policies[spec] = make_policy(name, **own)
    if core:
        name, own = read_spec(core, find_core, given)
        steering = make_core(name, **own)
        agents = parse_option("core_agents", given.get("core_agents", "none"))
        policies = {spec: Steered(policy, steering, agents) for spec, policy in policies.items()}
    return policies, options


def _specs_and_flags(
    words: Sequence[str], default: Sequence[str]
) -> tuple[list[str], dict[str, str]]:
    parts = list(_split(words))
    specs = [word for word, value in parts if value is None] or list(default)
    _check_specs(specs)
    for flag, count in Counter(flag for flag, value in parts if value is not None).items():
        if count > 1:
            raise OptionError(
                f"{flag} is given twice: a flag holds for every policy, so give it once, or set "
                "an option for one policy alone, as in periodic,interval=2"
            )
    return specs, {flag: value for flag, value in parts if value is not None}


def _environment(given: dict[str, str]) -> dict[str, Any]:
    options = {key: option_value(Config, key, given[key]) for key in given if key in _ENV_NAMES}
    return Config(**options).given  # so that each file is read once


def _check_specs(specs: list[str]) -> None:
    for before, spec in zip([None, *specs], specs, strict=False):
        if specs.count(spec) > 1:
            raise OptionError(f"{spec} is listed twice: list each policy once")
        if OPTION_START.match(f",{spec}") and not os.path.exists(spec):
            option, policy = spec.partition("=")[0], (before or "gosc").rstrip(",")
            raise OptionError(
                f"{option}= sets an option: join it to its policy with a comma and no space, as "
                f"in {policy},{option}=VALUE"
            )


def _read_flags(flags: dict[str, str], takes: dict[str, list[str]]) -> dict[str, str]:
    """The text of each option. `takes` has the option names of each policy and of the core."""
    known = {flag_of(name): name for names in (_ENV_NAMES, *takes.values()) for name in names}
    for flag in flags:
        if flag not in known:
            raise _unknown_flag(flag, known)
        name = known[flag]
        receivers = [s for s in takes if name in takes[s] and name not in split_spec(s)[1]]
        if name in _ENV_NAMES and receivers:
            raise OptionError(
                f"{flag} is ambiguous, as the environment and {receivers[0]} both have it: write "
                f"{receivers[0]},{name}=VALUE for the latter, and the flag is the environment's"
            )
        if name not in _ENV_NAMES and not receivers:
            warn(f"{flag} has no effect: every policy that takes it sets its own.")
    return {known[flag]: _text(flag, value) for flag, value in flags.items()}


def _text(flag: str, value: str) -> str:
    if value == "" or value.startswith("--"):
        raise OptionError(f"{flag} needs a value")
    return value


def _unknown_flag(flag: str, known: Iterable[str]) -> OptionError:
    if flag == "--core-agents":
        return OptionError("--core-agents lists the agents that a core steers: add --core NAME")
    if owners := _names_with_flag(flag, registry.GROUP):
        return OptionError(f"no listed policy has {flag}: it is an option of {', '.join(owners)}")
    if owners := _names_with_flag(flag, cores.GROUP):
        return OptionError(f"{flag} is an option of a core: add --core {owners[0]}")
    parameters = click.get_current_context().command.params
    own = [name for parameter in parameters for name in parameter.opts if name[0] == "-"]
    return unknown_name("option for these policies:", flag, [*known, "--core", *own])
