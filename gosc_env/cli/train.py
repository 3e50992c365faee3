"""`gosc train`, with a subcommand for each trainer in the entry-point group."""

import dataclasses
import functools
import inspect
import shlex
from pathlib import Path
from typing import Any

import click

from gosc_env.cli.flags import (
    ENV_FIELDS,
    declared_defaults,
    environment_help,
    flag_help,
    flag_of,
    read_policies,
)
from gosc_env.cli.help import Command
from gosc_env.errors import unknown_name
from gosc_env.options.parsing import parse_option
from gosc_env.policy.registry import TRAINER_GROUP, installed


class _Trainers(Command, click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(installed(TRAINER_GROUP))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in installed(TRAINER_GROUP):
            raise unknown_name("trainer", cmd_name, installed(TRAINER_GROUP))
        trainer = installed(TRAINER_GROUP)[cmd_name].load()
        summary = (inspect.getdoc(trainer) or "").partition("\n\n")[0]
        fields = dataclasses.fields(trainer)
        return Command(
            cmd_name,
            examples=[f"train {cmd_name} runs/mine {flags}" for flags in trainer.examples],
            more=lambda: {"Training": flag_help(fields)} | environment_help(trainer.environment),
            callback=functools.partial(_train, trainer),
            params=[
                click.Argument(["folder"], type=click.Path(file_okay=False, path_type=Path)),
                click.Option(
                    ["--workers"],
                    type=click.IntRange(1),
                    default=1,
                    help="The number of CPU cores to use.",
                ),
                click.Option(
                    ["--tensorboard"],
                    is_flag=True,
                    help="Write the learning curve for TensorBoard too, into FOLDER/tensorboard.",
                ),
                *(click.Option([flag_of(f.name)], hidden=True) for f in (*fields, *ENV_FIELDS)),
            ],
            help=summary,
            short_help=summary,
        )


@click.group(
    "train", cls=_Trainers, examples=["train ppo runs/mine --task rescue", "train ppo --help"]
)
def command() -> None:
    """Train a policy into a folder. The same command again resumes it."""


def _train(
    trainer: Any, folder: Path, workers: int, tensorboard: bool, **flags: str | None
) -> None:
    given = {name: parse_option(name, text) for name, text in flags.items() if text is not None}
    if given.get("imitate") is not None:
        (given["imitate"],) = read_policies([str(flags["imitate"])], ())[0].values()
    options = {field.name: given.pop(field.name) for field in ENV_FIELDS if field.name in given}
    trainer(**given)._train(
        folder.expanduser(), workers, options, progress=True, tensorboard=tensorboard
    )
    path = shlex.quote(str(folder) if len(folder.parts) > 1 else f"./{folder}")
    same = "".join(
        f" {flag_of(name)} {shlex.quote(str(flags[name]))}"
        for name in options
        if not name.startswith(("shaping", "reward", "control", "action", "observation"))
        and name not in ("note_bits", "priority_size")  # the weights bring their own
    )
    click.echo(f"Weights and learning curve are in {folder}. Next:")
    rivals = " ".join(declared_defaults("train", shlex.split(same))) or trainer.rivals
    click.echo(f"  gosc compare {rivals} {path}{same}")
