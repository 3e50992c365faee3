"""The `gosc` command."""

import importlib
import sys

import click

from gosc_env import __version__
from gosc_env.errors import GoscError, unknown

# Each command is the `command` of the module of that name. It is imported only when needed.
_COMMANDS = ("compare", "policies", "watch", "run", "reproduce", "report", "train")
_INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in _COMMANDS:
            raise unknown("command", cmd_name, _COMMANDS)
        return importlib.import_module(f"{__name__}.{cmd_name}").command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def gosc() -> None:
    """Compare what, when and how reliably drone teams communicate over a fading radio."""


def main(args: list[str] | None = None) -> None:
    """Runs a command. Bad input ends in one line and a non-zero status."""
    try:
        gosc.main(args, "gosc", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.Abort:
        sys.exit(_INTERRUPTED)
    except (click.ClickException, GoscError, OSError, MemoryError) as error:
        message = error.format_message() if isinstance(error, click.ClickException) else str(error)
        click.echo(f"gosc: {' '.join(message.split()) or type(error).__name__}", err=True)
        sys.exit(getattr(error, "exit_code", 1))
