"""The `gosc` command."""

import pkgutil
import sys
import warnings
from typing import Any

import click

from gosc_env import __version__
from gosc_env.cli.help import Command
from gosc_env.cli.terminal import echo, spell_out_what_cannot_print
from gosc_env.errors import GoscError, unknown_name, warn

# Where each command is, and its summary. It is imported only to be run, which keeps --help quick.
_COMMANDS = {
    "compare": ("compare:command", "Play policies on the same missions, and compare them."),
    "watch": ("watch:command", "Watch policies side by side on one mission."),
    "tune": ("tune:command", "Search a policy's options for the best in your setting."),
    "train": ("train:command", "Train a policy into a folder."),
    "leaderboard": ("study_commands:leaderboard", "Rank your policy among the baselines."),
    "policies": ("policies:command", "List the installed policies and their options."),
    "reproduce": ("study_commands:reproduce", "Run the paper's experiments."),
    "run": ("study_commands:run", "Run your own study files."),
    "report": ("study_commands:report", "Rebuild a folder's tables, figures and page."),
}
_INTERRUPTED = 130


class _Commands(Command, click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in _COMMANDS:
            raise unknown_name("command", cmd_name, _COMMANDS)
        return pkgutil.resolve_name(f"{__name__}.{_COMMANDS[cmd_name][0]}")

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in _COMMANDS.items()])

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name, command, words = super().resolve_command(ctx, args)
        flags = [word.partition("=")[0] for word in words]
        for option in command.params if command else ():
            given = [flag for flag in flags if flag in option.opts and flag[0] == "-"]
            if len(given) > 1 and not option.multiple:
                warn(f"{given[0]} is given more than once: the last one holds.")
        return name, command, words


@click.group(
    cls=_Commands,
    examples=["compare gosc_tuned periodic_tuned genie --task rescue", "compare --help"],
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(__version__)
def gosc() -> None:
    """Compare what, when and how reliably drone teams communicate over a fading radio."""


def main(args: list[str] | None = None) -> None:
    """Run a command. A warning takes one line, and so does bad input, with a non-zero status."""
    spell_out_what_cannot_print()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: echo(" ".join(str(text).split()), True)
            gosc.main(args, "gosc", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        echo(error.format_message())
    except click.Abort:
        sys.exit(_INTERRUPTED)
    except (click.ClickException, GoscError, OSError, MemoryError) as error:
        message = error.format_message() if isinstance(error, click.ClickException) else str(error)
        echo(f"gosc: {' '.join(message.split()) or type(error).__name__}", err=True)
        sys.exit(getattr(error, "exit_code", 1))
