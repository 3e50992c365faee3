"""`gosc run`."""

from pathlib import Path
from typing import Any

import click

from gosc_env.cli.study_commands import policy_option, run_and_report, running_options
from gosc_env.errors import OptionError
from gosc_env.studies.definition.study_files import load_study, shipped_studies


@click.command("run")
@click.argument(
    "files", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="STUDY.toml..."
)
@policy_option
@running_options()
def command(files: tuple[Path, ...], **running: Any) -> None:
    """Run your own study files.

    To get a file to start from, run: gosc reproduce main --show > mine.toml
    """
    for file in files:
        if str(file).lower() in shipped_studies() and not file.is_file():
            raise OptionError(
                f"{file} is no file: for the shipped study, use gosc reproduce {file}"
            )
    run_and_report([load_study(file) for file in dict.fromkeys(files)], **running)
