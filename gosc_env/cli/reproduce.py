"""`gosc reproduce`."""

import dataclasses
from collections.abc import Callable
from typing import Any

import click

from gosc_env.cli.flags import parse_value
from gosc_env.cli.study_commands import policy_option, run_and_report, running_options
from gosc_env.cli.terminal import echo
from gosc_env.errors import OptionError
from gosc_env.policy.cores import find_core
from gosc_env.studies.definition.study import Study
from gosc_env.studies.definition.study_files import load_study, shipped_path, shipped_studies

_LLM = "llm"  # the study that needs a model, and its core
_LLM_FIELDS = dataclasses.fields(find_core(_LLM))


def _llm_options(command: Callable[..., None]) -> Any:
    for field in reversed(_LLM_FIELDS):
        meaning = f"For the llm study. {field.metadata.get('meaning', '')}"
        command = click.option(f"--{field.name.replace('_', '-')}", help=meaning)(command)
    return command


@click.command("reproduce")
@click.argument("names", nargs=-1, metavar="[STUDY]...")
@policy_option
@running_options()
@click.option("--list", "listing", is_flag=True, help="List the studies, and run nothing.")
@click.option("--show", is_flag=True, help="Print one study's file, to copy and change.")
@_llm_options
def command(names: tuple[str, ...], listing: bool, show: bool, **running: Any) -> None:
    """Run the shipped studies that you name, or else all of them but llm."""
    typed = {field.name: running.pop(field.name) for field in _LLM_FIELDS}
    llm = {name: parse_value(text) for name, text in typed.items() if text is not None}
    if show:
        if len(names) != 1:
            raise OptionError("--show prints one study: name it, as in gosc reproduce main --show")
        click.echo(shipped_path(names[0]).read_bytes(), nl=False)
        return
    wanted = names or [name for name in shipped_studies() if listing or name != _LLM]
    studies = [load_study(path) for path in dict.fromkeys(map(shipped_path, wanted))]
    if listing:
        echo("\n".join(f"{study.name:18}{study.title}" for study in studies))
        return
    has_llm = any(study.name == _LLM for study in studies)
    if has_llm and "model" not in llm:
        raise OptionError("the llm study needs a model, such as --model hf:google/flan-t5-small")
    if llm and not has_llm:
        flag = next(iter(llm)).replace("_", "-")
        raise OptionError(f"--{flag} is for the llm study: name it, as in gosc reproduce llm")
    studies = [dataclasses.replace(study, source=study.name) for study in studies]
    run_and_report([_with_model(s, llm) if s.name == _LLM else s for s in studies], **running)


def _with_model(study: Study, options: dict[str, Any]) -> Study:
    entries = tuple(
        dataclasses.replace(entry, core=dataclasses.replace(entry.core, options=options))
        if entry.core
        else entry
        for entry in study.entries
    )
    return dataclasses.replace(study, entries=entries, title=f"{study.title}: {options['model']}")
