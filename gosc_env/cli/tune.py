"""`gosc tune`."""

import ast
import contextlib
import shlex
import sys
from typing import Any

import click

from gosc_env.cli.flags import OUT, WORKERS, environment_help, flag_of, read_policy
from gosc_env.cli.help import Command
from gosc_env.cli.terminal import echo, resumable
from gosc_env.errors import OptionError
from gosc_env.evaluation.tables import format_estimate
from gosc_env.policy.registry import find, read_options
from gosc_env.studies.definition.study import Tuning
from gosc_env.studies.python_api import tune


def _setting(name: str, kind: type) -> Any:
    field = Tuning.__dataclass_fields__[name]
    meaning = field.metadata["meaning"]
    return click.option(flag_of(name), type=kind, default=field.default, help=meaning)


@click.command(
    cls=Command,
    examples=[
        "tune gosc --task rescue",
        "tune periodic --scenario crowded --search interval=2,4,8",
    ],
    more=environment_help,
    params=[OUT, WORKERS],
    context_settings={"ignore_unknown_options": True},  # which flags exist depends on the policy
)
@click.argument("words", nargs=-1, type=click.UNPROCESSED, metavar="POLICY")
@click.option(
    "--search",
    "ranges",
    multiple=True,
    metavar="OPTION=VALUES",
    help="Search an option over a range, as in price=1e-6..1e-3, or among values, as in "
    "interval=2,4,8. It adds to the policy's own ranges, or replaces one. Repeat it for several.",
)
@_setting("trials", int)
@_setting("missions", int)
@_setting("first_seed", int)
@_setting("metric", str)
def command(words: tuple[str, ...], ranges: tuple[str, ...], **settings: Any) -> None:
    """Search a policy's options for the lowest objective, and print the policy to paste.

    POLICY is an installed name or module:Class. An option that you set, as in
    gosc,scheduler=exact, keeps its value unless --search names it.
    """
    name, given, options = read_policy(words)
    search: dict[str, Any] = {}
    for text in ranges:
        option, _, values = text.partition("=")
        if not (option and values):
            raise OptionError(f"--search {text} lacks a part: write it like price=1e-6..1e-3")
        if (option := option.strip().replace("-", "_")) in search:
            raise OptionError(f"--search names {option} twice: give it once")
        search[option] = values if ".." in values else _values(name, given, option, values)
    with resumable():
        tuned = tune(name, search, given, progress=True, **settings, **options)
    seeds = tuned.check_seeds
    means = (format_estimate(mean, "", "±") for mean in (tuned.mean, tuned.untuned_mean))
    summary = "{} on the new seeds {} to {}: {} tuned, and {} untuned. The change is {}."
    change = format_estimate(tuned.change, "", "[]")
    echo(summary.format(settings["metric"], seeds[0], seeds[-1], *means, change), err=True)
    echo(shlex.quote(tuned.string) if sys.stdout.isatty() else tuned.string)


def _values(policy: str, given: dict[str, Any], option: str, text: str) -> list[Any]:
    """Read `1,2,4` or `[1, 2, 4]`. A value that is a list itself needs the brackets."""
    with contextlib.suppress(ValueError, SyntaxError):
        if text.startswith("[") and isinstance(values := ast.literal_eval(text), list):
            return values
    words = text.strip("[]").split(",")
    return [read_options(find(policy), {option: word.strip()}, given)[option] for word in words]
