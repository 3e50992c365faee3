"""`gosc policies`."""

import inspect
import textwrap

import click

from gosc_env.cli.flags import describe, described_fields
from gosc_env.cli.help import Command
from gosc_env.cli.terminal import echo
from gosc_env.policy.registry import installed, option_names


@click.command("policies", cls=Command, examples=["policies"])
def command() -> None:
    """List the installed policies and their options."""
    for name, entry in sorted(installed().items()):
        try:
            maker = entry.load()
        except Exception as error:  # another package's fault must not hide the rest
            echo(f"{name}: cannot load {entry.value} ({error})")
            continue
        summary = (inspect.getdoc(maker) or entry.value).splitlines()[0]
        echo(f"{click.style(name, bold=True)}: {summary}")
        texts = {field.name: describe(field) for field in described_fields(maker)}
        for line in (f"{option}  {texts.get(option, '')}" for option in option_names(maker)):
            echo(textwrap.fill(line, 100, initial_indent=" " * 4, subsequent_indent=" " * 8))
