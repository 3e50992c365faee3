"""The commands that play studies: `gosc run`, `reproduce`, `leaderboard` and `report`."""

import dataclasses
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from gosc_env.cli.flags import OUT, WORKERS, described_fields, flag_help, flag_of
from gosc_env.cli.help import Command
from gosc_env.cli.terminal import echo, print_table, resumable
from gosc_env.errors import OptionError, warn
from gosc_env.figure_sizes import FIGURE_SIZES
from gosc_env.options.parsing import option_value
from gosc_env.policy.cores import find_core
from gosc_env.policy.registry import find, read_spec, weights_policy
from gosc_env.studies.definition.study import Study
from gosc_env.studies.definition.study_files import load_study, shipped_path, shipped_studies
from gosc_env.studies.definition.submissions import Submission, is_pattern
from gosc_env.studies.definition.suite import Learning, choices, suite_studies
from gosc_env.studies.definition.tracks import SUITES
from gosc_env.studies.reporting.reports import PAGE, Section, write_report
from gosc_env.studies.runner import play_studies

_LLM = "llm"  # the study that needs a model, and its core
_LLM_CORE = find_core(_LLM)
_LLM_FIELDS = described_fields(_LLM_CORE)
_NAMED = re.compile(r"(\w[\w .+-]*)=(.+)")
_POLICY_FLAG = click.Option(
    ["--policy", "policies"],
    multiple=True,
    metavar="POLICY[,OPTION=VALUE]...",
    help="Add a policy by its name or as module:Class. Repeat the flag with other options for the "
    "same policy, and they are compared as one family.",
)
_SEEDS = (
    "The number of seeds to play. The paper's protocol adds as many fresh ones.  "
    "[default: the study's]"
)


def _running_flags(seeds: str = _SEEDS) -> list[click.Parameter]:
    """The flags that say where studies run, and on how many seeds. `seeds` is that flag's help."""
    scheduler = "Run on a Dask cluster instead: its address, or its scheduler file."
    return [
        OUT,
        click.Option(["--seeds"], type=click.IntRange(1), help=seeds),
        WORKERS,
        click.Option(["--dask", "--scheduler", "scheduler"], metavar="ADDRESS", help=scheduler),
    ]


@click.command(
    cls=Command,
    examples=["run mine.toml --seeds 20", "run mine.toml --policy mine:Mine --out results"],
    params=[_POLICY_FLAG, *_running_flags()],
)
@click.argument(
    "files", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="STUDY.toml..."
)
def run(files: tuple[Path, ...], **running: Any) -> None:
    """Run your own study files.

    To get a file to start from, run: gosc reproduce main --show > mine.toml
    """
    for file in files:
        if str(file).lower() in shipped_studies() and not file.is_file():
            raise OptionError(
                f"{file} is no file: for the shipped study, use gosc reproduce {file}"
            )
    _run_and_report([load_study(file) for file in dict.fromkeys(files)], **running)


@click.command(
    cls=Command,
    examples=[
        "reproduce main",
        "reproduce llm --model hf:google/flan-t5-small",
    ],
    more=lambda: {"For the llm study": flag_help(_LLM_FIELDS)},
    params=[_POLICY_FLAG, *_running_flags()],
)
@click.argument("names", nargs=-1, metavar="[STUDY]...")
@click.option("--list", "listing", is_flag=True, help="List the studies, and run nothing.")
@click.option("--show", is_flag=True, help="Print one study's file, to copy and change.")
def reproduce(names: tuple[str, ...], listing: bool, show: bool, **running: Any) -> None:
    """Run the shipped studies that you name, or else all of them but llm."""
    typed = {field.name: running.pop(field.name) for field in _LLM_FIELDS}
    llm = {name: option_value(_LLM_CORE, name, t) for name, t in typed.items() if t is not None}
    if show:
        if len(names) != 1:
            raise OptionError("--show prints one study: name it, as in gosc reproduce main --show")
        click.echo(shipped_path(names[0]).read_bytes(), nl=False)
        return
    wanted = names or [name for name in shipped_studies() if listing or name != _LLM]
    studies = [load_study(path) for path in dict.fromkeys(map(shipped_path, wanted))]
    if listing:
        echo("\n".join(f"{study.name:18}{study.title}" for study in studies))
        return
    has_llm = any(study.name == _LLM for study in studies)
    if has_llm and "model" not in llm:
        raise OptionError("the llm study needs a model, such as --model hf:google/flan-t5-small")
    if llm and not has_llm:
        flag = flag_of(next(iter(llm)))
        raise OptionError(f"{flag} is for the llm study: name it, as in gosc reproduce llm")
    studies = [dataclasses.replace(study, source=study.name) for study in studies]
    _run_and_report([_with_model(s, llm) if s.name == _LLM else s for s in studies], **running)


reproduce.params += [click.Option([flag_of(field.name)], hidden=True) for field in _LLM_FIELDS]


def _with_model(study: Study, options: dict[str, Any]) -> Study:
    entries = tuple(
        dataclasses.replace(entry, core=dataclasses.replace(entry.core, options=options))
        if entry.core
        else entry
        for entry in study.entries
    )
    return dataclasses.replace(study, entries=entries, title=f"{study.title}: {options['model']}")


def _part(name: str, meaning: str) -> Any:
    kind = click.Choice(choices(name), case_sensitive=False)
    text = f"{meaning}  [{', '.join(kind.choices)}; default: all]"
    return click.option(
        f"--{name}",
        f"{name}s",
        multiple=True,
        type=kind,
        metavar="NAME",
        help=text,
    )


@click.command(
    cls=Command,
    examples=[
        "leaderboard --suite 3 --scenario spotters_small --policy runs/mine",
        "leaderboard --suite 3 --track planner --policy mine:Mine",
    ],
)
@click.option(
    "--policy",
    "specs",
    multiple=True,
    metavar="[NAME=]POLICY[,OPTION=VALUE]...",
    help="Enter a policy: an installed name, module:Class or weights. Policies under one NAME "
    "count as training runs of one method. A path may hold *, {scenario} and {task}, as in "
    "'mine=runs/{task}-*'.",
)
@click.option(
    "--suite",
    default=1,
    type=click.IntRange(1, len(SUITES)),
    help="The suite's number. Use 3 for new results.",
)
@click.option(
    "--learning",
    "statements",
    multiple=True,
    metavar="[NAME=]HOW",
    help="In suite 3, how your policies learned, or the one of that NAME: hand-written, labels, "
    "shaped-reward or mission-reward.  [default: not stated]",
)
@_part("track", "Play only this track. Suite 3 has content and planner.")
@_part("scenario", "Play only this scenario. Repeat it for several.")
@_part("task", "Play only this task.")
def leaderboard(
    specs: tuple[str, ...], suite: int, statements: tuple[str, ...], **running: Any
) -> None:
    """Rank your policy and the baselines on a fixed suite."""
    runs: dict[str, list[Submission]] = {}
    for spec in specs:
        if specs.count(spec) > 1:
            raise OptionError(f"{spec} is listed twice: list each policy once")
        named = None if os.path.exists(spec) else _NAMED.fullmatch(spec)
        name, policy = named.groups() if named else (spec, spec)
        runs.setdefault(name.strip(), []).append(Submission(*read_spec(policy.strip(), _find)))
    parts = {part: running.pop(part) or None for part in ("tracks", "scenarios", "tasks")}
    learning = _learning(statements, runs)
    _run_and_report(suite_studies(runs, **parts, number=suite, learning=learning), **running)
    if click.get_current_context().get_parameter_source("suite") is ParameterSource.DEFAULT:
        echo(f"This was suite 1. For new results, use --suite {len(SUITES)}.", err=True)


leaderboard.params += _running_flags(
    "Missions for each policy and setting.  [default: the suite's]"
)


def _learning(statements: Sequence[str], entrants: Iterable[str]) -> Learning:
    """How each entrant learned. A statement without a name holds for those that have no other."""
    stated: dict[str, str] = {}
    for name, _, how in (statement.rpartition("=") for statement in statements):
        if stated.setdefault(name.strip(), how) != how:
            raise OptionError(
                f"--learning is given twice for {name or 'all policies'}: give it once for each, "
                "as in --learning NAME=labels"
            )
    default = stated.pop("", None)
    if not stated or default is None:
        return stated or default
    return dict.fromkeys(entrants, default) | stated


def _find(name: str) -> Any:
    """Find a policy. A pattern stands for weights, whose path is known only in a setting."""
    return weights_policy() if is_pattern(name) else find(name)


@click.command(cls=Command, examples=["report results --cdf slots --figure-size column"])
@click.argument("folder", default="results", type=click.Path(path_type=Path), metavar="[DIR]")
@click.option(
    "--cdf",
    multiple=True,
    metavar="METRIC",
    help="Also draw this metric's distribution across missions. Repeat it for several.",
)
@click.option(
    "--figure-size",
    type=click.Choice(FIGURE_SIZES, case_sensitive=False),
    help="With column, figures are 3.5 inches wide, for a paper.  [default: the study's]",
)
def report(folder: Path, cdf: tuple[str, ...], figure_size: str | None) -> None:
    """Rebuild a folder's tables, figures and page, without simulating."""
    _print_sections(write_report(folder, cdf, figure_size))
    echo(f"Tables and figures: {folder / PAGE}")


def _run_and_report(
    studies: Sequence[Study],
    out: Path,
    seeds: int | None,
    workers: int | None,
    scheduler: str | None,
    policies: Sequence[str] = (),
) -> None:
    studies = [_with_policies(s.scaled(seeds) if seeds else s, policies) for s in studies]
    with resumable():
        played = play_studies(studies, out, workers, scheduler, progress=True)
    names = {study.name for study in studies}
    _print_sections(section for section in write_report(out) if section.plan.name in names)
    echo(f"Played {played:,} missions. Tables and figures: {out / PAGE}")


def _with_policies(study: Study, specs: Sequence[str]) -> Study:
    if specs and all(entry.probe for entry in study.entries):
        warn(f"{study.name} has nothing but probes, so --policy adds nothing to it.")
        return study
    for spec in specs:
        name, options = read_spec(spec)
        study = study.with_policy(name, options=options)
    return study


def _print_sections(sections: Iterable[Section]) -> None:
    for section in sections:
        echo(click.style(f"{section.plan.name}: {section.plan.title}\n", bold=True, underline=True))
        for note in section.notes:
            echo(f"{note}\n")
        for table in section.tables.values():
            if not table.detail:
                print_table(table)
