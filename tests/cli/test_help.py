"""Every command's `--help` is short and starts with examples, and `--help-all` has every flag."""

import re
import shlex
import subprocess
import sys

import click
import pytest

from gosc_env.cli import gosc, main
from gosc_env.cli.flags import ENV_FIELDS, flag_of, read_policies
from gosc_env.options.parsing import parse_option


def commands(command=gosc, name="gosc"):
    yield name, command
    context = click.Context(command)
    for part in command.list_commands(context) if isinstance(command, click.Group) else ():
        yield from commands(command.get_command(context, part), f"{name} {part}")


COMMANDS = dict(commands())
every_command = pytest.mark.parametrize("name", COMMANDS)


@pytest.fixture
def shown(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")

    def show(name, flag):
        main([*name.split()[1:], flag])
        return capsys.readouterr().out

    return show


def flags_in(text):
    rows = re.findall(r"(?m)^  (-[\w-]+(?:, -[\w-]+)*)", text)
    return {flag for row in rows for flag in row.split(", ")}


@every_command
def test_help_is_short_and_starts_with_an_example(name, shown):
    lines = shown(name, "--help").splitlines()
    assert len(lines) < 60 and max(map(len, lines)) <= 80
    assert lines[0] == "Examples:" and lines[1].startswith(f"  {name}")
    assert "--help-all" in flags_in("\n".join(lines))
    assert "..." not in "".join(lines).partition("Commands:")[2], "a summary is cut"


@every_command
def test_help_all_has_every_flag(name, shown):
    command = COMMANDS[name]
    wanted = {word for option in command.params for word in option.opts if word[:2] == "--"}
    if command.context_settings.get("ignore_unknown_options"):
        wanted |= {flag_of(field.name) for field in ENV_FIELDS}
    assert wanted | flags_in(shown(name, "-h")) <= flags_in(shown(name, "--help-all"))


@pytest.mark.parametrize(
    "line", [line for c in COMMANDS.values() for line in c.examples if "--help" not in line]
)
def test_an_example_is_understood(line):
    words = shlex.split(line.replace("mine:Mine", "raw"))
    name = " ".join(["gosc", *words[: 2 if words[0] == "train" else 1]])
    with COMMANDS[name].make_context(name, words[name.count(" ") :]) as context:
        read_policies(context.params.get("words", ()), ())
    if words[0] == "train":
        for field in (field for field in ENV_FIELDS if context.params[field.name]):
            field.metadata["check"](
                field.name, parse_option(field.name, context.params[field.name])
            )


@pytest.mark.parametrize("name", ["run", "reproduce", "leaderboard"])
@pytest.mark.parametrize("flag", ["--dask", "--scheduler"])
def test_a_cluster_has_two_flags(name, flag):
    words = [flag, "scheduler.json", *["mine.toml"] * (name == "run")]
    context = COMMANDS[f"gosc {name}"].make_context(name, words)
    assert context.params["scheduler"] == "scheduler.json"


@pytest.mark.slow
def test_the_first_help_imports_nothing_heavy():
    code = "import sys; from gosc_env.cli import main; main(['--help']); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "leaderboard" in run.stdout and not {"numba", "rich", "scipy"} & {*run.stdout.split()}
