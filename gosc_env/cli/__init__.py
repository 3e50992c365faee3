"""The `gosc` command."""

import importlib
import sys
from typing import Any

import click

from gosc_env import __version__
from gosc_env.cli.terminal import echo, spell_out_what_cannot_print
from gosc_env.errors import GoscError, unknown_name

# Each command is the `command` of the module of that name. It is imported only when needed.
_COMMANDS = ("compare", "leaderboard", "policies", "watch", "run", "reproduce", "report", "train")
_INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in _COMMANDS:
            raise unknown_name("command", cmd_name, _COMMANDS)
        return importlib.import_module(f"{__name__}.{cmd_name}").command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name, command, words = super().resolve_command(ctx, args)
        flags = [word.partition("=")[0] for word in words]
        for option in command.params if command else ():
            if not option.multiple and (flag := option.opts[0])[0] == "-" and flags.count(flag) > 1:
                echo(f"{flag} is given more than once: the last one holds.", err=True)
        return name, command, words


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def gosc() -> None:
    """Compare what, when and how reliably drone teams communicate over a fading radio."""


def main(args: list[str] | None = None) -> None:
    """Runs a command. Bad input ends in one line and a non-zero status."""
    spell_out_what_cannot_print()
    try:
        gosc.main(args, "gosc", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        echo(error.format_message())
    except click.Abort:
        sys.exit(_INTERRUPTED)
    except (click.ClickException, GoscError, OSError, MemoryError) as error:
        message = error.format_message() if isinstance(error, click.ClickException) else str(error)
        echo(f"gosc: {' '.join(message.split()) or type(error).__name__}", err=True)
        sys.exit(getattr(error, "exit_code", 1))
