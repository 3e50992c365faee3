"""Each command's help: `--help` has examples and the usual flags, and `--help-all` the rest too."""

from collections.abc import Callable, Sequence
from typing import Any

import click

Sections = dict[str, dict[str, str]]  # under each heading, the help of each flag
_ALL = "--help-all"


class Command(click.Command):
    """A command with `examples`, which are the words that follow `gosc`.

    `more` gives the help of flags that are hidden from click, or that it does not parse. Of those,
    `--help` has only the ones that an example uses.
    """

    def __init__(
        self, *args: Any, examples: Sequence[str], more: Callable[[], Sections] = dict, **rest: Any
    ) -> None:
        super().__init__(*args, **rest)
        self.examples, self.more = examples, more

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if _ALL in args:
            ctx.meta[_ALL] = True
        return super().parse_args(ctx, ["--help" if word == _ALL else word for word in args])

    def format_help(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write("\n  gosc ".join(["Examples:", *self.examples]) + "\n\n")
        super().format_help(ctx, formatter)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        more, used = self.more(), " ".join(self.examples).split()
        usual = {f: t for rows in more.values() for f, t in rows.items() if f.split()[0] in used}
        own = [p.get_help_record(ctx) for p in self.get_params(ctx) if isinstance(p, click.Option)]
        sections = {"Options": usual | dict(filter(None, own)) | {_ALL: "Show every option."}}
        for heading, rows in (sections | more if _ALL in ctx.meta else sections).items():
            with formatter.section(heading):
                formatter.write_dl(list(rows.items()), col_max=20)
        if isinstance(self, click.Group):
            self.format_commands(ctx, formatter)
