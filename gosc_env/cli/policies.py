"""`gosc policies`."""

import dataclasses
import inspect
import textwrap
from typing import Any

import click

from gosc_env.cli.flags import describe
from gosc_env.cli.terminal import echo
from gosc_env.policy.registry import installed, option_names


@click.command("policies")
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
        for line in _options(maker):
            echo(textwrap.fill(line, 100, initial_indent=" " * 4, subsequent_indent=" " * 8))


def _options(maker: Any) -> list[str]:
    fields = dataclasses.fields(maker) if dataclasses.is_dataclass(maker) else ()
    meanings = {field.name: describe(field) for field in fields if "meaning" in field.metadata}
    return [f"{name}  {meanings.get(name, '')}" for name in option_names(maker)]
