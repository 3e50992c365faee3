"""What `gosc run`, `gosc reproduce`, `gosc leaderboard` and `gosc report` share."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import click

from gosc_env.cli.flags import read_spec
from gosc_env.cli.terminal import echo, print_table
from gosc_env.policy.registry import find
from gosc_env.studies.definition.study import Study
from gosc_env.studies.reporting.reports import PAGE, Section, write_report
from gosc_env.studies.runner import play_studies

Decorator = Callable[[Callable[..., None]], Any]

policy_option = click.option(
    "--policy",
    "policies",
    multiple=True,
    metavar="POLICY[,OPTION=VALUE]...",
    help="Add a policy by its name or as module:Class. Repeat the flag with other options for the "
    "same policy, and they are compared as one family.",
)
_SEEDS = (
    "The number of seeds to play. The paper's protocol adds as many fresh ones.  "
    "[default: the study's]"
)


def running_options(seeds: str = _SEEDS) -> Decorator:
    """The flags that say where studies run, and on how many seeds. `seeds` is that flag's help."""
    options = [
        click.option(
            "--out",
            default="results",
            type=click.Path(file_okay=False, path_type=Path),
            show_default=True,
            help="The folder for missions and reports. A run resumes from what it holds.",
        ),
        click.option("--seeds", type=click.IntRange(1), help=seeds),
        click.option(
            "--workers",
            type=click.IntRange(1),
            help="The number of local cores to use.  [default: all]",
        ),
        click.option(
            "--scheduler",
            metavar="ADDRESS",
            help="Run on a Dask cluster instead: its address, or its scheduler file.",
        ),
    ]

    def decorate(command: Callable[..., None]) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def run_and_report(
    studies: Sequence[Study],
    out: Path,
    seeds: int | None,
    workers: int | None,
    scheduler: str | None,
    policies: Sequence[str] = (),
) -> None:
    studies = [
        _with_policies(study.scaled(seeds) if seeds else study, policies) for study in studies
    ]
    try:
        played = play_studies(studies, out, workers, scheduler, progress=True)
    except KeyboardInterrupt:
        echo("\nStopped. Finished missions are kept: the same command resumes.", err=True)
        raise
    names = {study.name for study in studies}
    print_sections(section for section in write_report(out) if section.plan.name in names)
    echo(f"Played {played:,} missions. Tables and figures: {out / PAGE}")


def _with_policies(study: Study, specs: Sequence[str]) -> Study:
    if specs and all(entry.probe for entry in study.entries):
        echo(f"{study.name} has nothing but probes, so --policy adds nothing to it.", err=True)
        return study
    for spec in specs:
        name, options = read_spec(spec, find)
        study = study.with_policy(name, options=options)
    return study


def print_sections(sections: Iterable[Section]) -> None:
    for section in sections:
        echo(click.style(f"{section.plan.name}: {section.plan.title}\n", bold=True, underline=True))
        for note in section.notes:
            echo(f"{note}\n")
        for table in section.tables.values():
            if not table.detail:
                print_table(table)
