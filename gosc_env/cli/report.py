"""`gosc report`."""

from pathlib import Path

import click

from gosc_env.cli.study_commands import print_sections
from gosc_env.cli.terminal import echo
from gosc_env.studies.reporting.reports import PAGE, write_report


@click.command("report")
@click.argument("folder", default="results", type=click.Path(path_type=Path), metavar="[DIR]")
def command(folder: Path) -> None:
    """Rebuild a folder's tables, figures and page, without simulating."""
    print_sections(write_report(folder))
    echo(f"Tables and figures: {folder / PAGE}")
