"""Policies, cores, their options and the environment's, as typed on the command line."""

import contextlib
import dataclasses
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from gosc_env.cli.help import Command, Sections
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

Field = dataclasses.Field[Any]
ENV_FIELDS = [field for field in dataclasses.fields(Config) if field.name != "render_mode"]
_ENV_NAMES = [field.name for field in ENV_FIELDS]
_POLICY_SYNTAX = (
    "A POLICY is an installed name, module:Class or a folder of trained weights. A flag such as "
    "--price 1e-4 goes to every policy that has that option; gosc,price=1e-4,value=age sets "
    "options for one alone. `gosc policies` lists them."
)
_CORE_FLAGS = {
    "--core NAME": "Picks the targets in place of the planner: an installed name or module:Class.",
    "--core-agents LIST": "The agents that it steers, such as 0,2,4.  [default: all]",
}
WORKERS = click.Option(
    ["--workers"], type=click.IntRange(1), help="The number of CPU cores to use.  [default: all]"
)
OUT = click.Option(
    ["--out"],
    default="results",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the missions and what is made of them. The same command resumes.",
)


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def flag_help(fields: Iterable[Field], defaults: Mapping[str, Any] | None = None) -> dict[str, str]:
    return {f"{flag_of(field.name)} VALUE": describe(field, defaults) for field in fields}


def environment_help(defaults: Mapping[str, Any] | None = None) -> Sections:
    """The environment's flags by group, with the `defaults` that a command changes."""
    return {
        f"Environment options: {heading.lower()}": flag_help(
            (field for field in fields if field in ENV_FIELDS), defaults
        )
        for heading, fields in option_groups().items()
    }


def _environment_and_core_help() -> Sections:
    sections = environment_help() | {"Mixed teams": _CORE_FLAGS}
    for name, maker in _installed(cores.GROUP).items():
        if fields := described_fields(maker):
            sections[f"Options of --core {name}"] = flag_help(fields)
    return sections


def policies_command(*examples: str, params: Sequence[click.Parameter] = ()) -> Any:
    """Make a command whose `words` are policies, among flags for their options and the env's.

    Which flags exist depends on the policies, so `read_policies` parses them.
    """
    words = click.Argument(["words"], nargs=-1, type=click.UNPROCESSED, metavar="[POLICY]...")
    return click.command(
        cls=Command,
        examples=examples,
        more=_environment_and_core_help,
        epilog=_POLICY_SYNTAX,
        params=[words, *params],
        context_settings={"ignore_unknown_options": True},
    )


def describe(field: Field, defaults: Mapping[str, Any] | None = None) -> str:
    default = (defaults or {}).get(field.name, field.default)
    return f"{field.metadata['meaning']} [{field.metadata['check']}; default: {default}]"


def described_fields(maker: Any) -> list[Field]:
    """The options that a policy, a core or a trainer declares with `option`."""
    fields = dataclasses.fields(maker) if dataclasses.is_dataclass(maker) else ()
    return [field for field in fields if "meaning" in field.metadata]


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


def declared_defaults(command: str, words: Sequence[str]) -> tuple[str, ...]:
    """The policies that ask a command to play them in this kind of mission, if none is named.

    Such a class has a class method `_default_rank(command, config)`, which gives its place or None.
    """
    if None in (flags := dict(_split(words))).values():
        return ()
    kinds = ["scenario", *(f.name for f in ENV_FIELDS if isinstance(f.metadata["check"], Choice))]
    try:
        config = Config(**_environment({n: t for n in kinds if (t := flags.get(flag_of(n)))}))
    except OptionError:  # which `read_policies` reports, unless another flag settles it
        config = Config()
    makers = _installed(registry.GROUP).items()
    ranks = {n: m._default_rank(command, config) for n, m in makers if hasattr(m, "_default_rank")}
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
