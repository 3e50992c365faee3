"""`gosc leaderboard`."""

import os
import re
from collections.abc import Callable, Iterable
from typing import Any

import click

from gosc_env.cli.flags import read_spec
from gosc_env.cli.study_commands import run_and_report, running_options
from gosc_env.errors import OptionError
from gosc_env.policy.registry import find
from gosc_env.studies.definition import suite
from gosc_env.studies.definition.submissions import Submission, is_pattern

_NAMED = re.compile(r"(\w[\w .+-]*)=(.+)")


def _part(name: str, choices: Iterable[str], meaning: str) -> Callable[..., Any]:
    kind, text = click.Choice(list(choices), case_sensitive=False), f"{meaning}  [default: all]"
    return click.option(
        f"--{name}", f"{name}s", multiple=True, type=kind, default=kind.choices, help=text
    )


@click.command("leaderboard")
@click.option(
    "--policy",
    "specs",
    multiple=True,
    metavar="[NAME=]POLICY[,OPTION=VALUE]...",
    help="Enter a policy: an installed name, module:Class or weights. Policies under one NAME "
    "count as training runs of one method. A path may hold *, {scenario} and {task}, as in "
    "'mine=runs/{task}-*'.",
)
@_part("track", suite.TRACKS, "Play only this track. Its name says who steers the drones.")
@_part("scenario", suite.SCENARIOS, "Play only this scenario. Repeat it for several.")
@_part("task", suite.TASKS, "Play only this task.")
@running_options(f"Missions for each policy and setting.  [default: {len(suite.SEEDS)}]")
def command(
    specs: tuple[str, ...],
    tracks: tuple[str, ...],
    scenarios: tuple[str, ...],
    tasks: tuple[str, ...],
    **running: Any,
) -> None:
    """Rank your policy and the baselines on a fixed suite."""
    entrants: dict[str, list[Submission]] = {}
    for spec in specs:
        if specs.count(spec) > 1:
            raise OptionError(f"{spec} is listed twice: list each policy once")
        named = None if os.path.exists(spec) else _NAMED.fullmatch(spec)
        name, policy = named.groups() if named else (spec, spec)
        entrants.setdefault(name.strip(), []).append(Submission(*read_spec(policy.strip(), _maker)))
    run_and_report(suite.suite(entrants, tracks, scenarios, tasks), **running)


def _maker(name: str) -> Any:
    """A pattern stands for weights that only a setting can name."""
    return find("learned" if is_pattern(name) else name)
