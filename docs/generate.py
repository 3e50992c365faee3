"""Rewrites the manual's reference tables from the code: python docs/generate.py

A table stands between `<!-- generated: NAME -->` and `<!-- end -->`. The options' types stand
between such comments in `options/keywords.py`. A test keeps them all current.
"""

import ast
import dataclasses
import inspect
import itertools
import json
import re
import runpy
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import click

import gosc_env
from gosc_env.api.actions.heads import RATE_HEADS
from gosc_env.api.base import SimulatorEnv
from gosc_env.api.observations import (
    critic_inputs,
    features,
    maps,
    optional_features,
    pin_features,
    talk,
)
from gosc_env.api.parallel import GoscEnv
from gosc_env.api.vector import GoscVectorEnv
from gosc_env.cli import gosc
from gosc_env.options import checks, keywords, scenarios
from gosc_env.options.config import option_groups
from gosc_env.options.sensors import SENSOR
from gosc_env.policy.base import Component
from gosc_env.policy.registry import installed
from gosc_env.radio.state import TRAFFIC
from gosc_env.sim import autopilot, rewards, steering
from gosc_env.sim.metrics import COLUMNS
from gosc_policies import analysis
from gosc_policies.learned import PPO, Evolution, Notes, Talk

DOCS = Path(__file__).parent
FILES = [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md")), Path(keywords.__file__)]
PUBLIC = tomllib.loads((DOCS / "public.toml").read_text("utf-8"))
MEANINGS = tomllib.loads((DOCS / "meanings.toml").read_text("utf-8"))
_HEADS = MEANINGS["heads"] | {head: spec.description for head, spec in RATE_HEADS.items()}
_OPTION_HEADER = ["Option and default", "Meaning [what it takes]"]
_BLOCK = re.compile(r"((?:<!--|#) generated: (.+?)(?: -->)?\n).*?(<!-- end -->|    # end)", re.S)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The first column holds names."""
    lines = [header, ["---"] * len(header), *([f"`{name}`", *rest] for name, *rest in rows)]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def option_fields(owner: type) -> list[dataclasses.Field[Any]]:
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    return [field for field in fields if "check" in field.metadata]


def options(owner: type) -> str:
    return option_table(option_fields(owner))


def environment_options() -> str:
    groups = option_groups().items()
    return "".join(f"\n## {heading}\n\n{option_table(fields)}" for heading, fields in groups)


def scenario_table() -> str:
    files = {name: scenarios.SHIPPED / f"{name}.toml" for name in scenarios.SCENARIO_NAMES}
    rows = ((n, tomllib.loads(file.read_text("utf-8"))["description"]) for n, file in files.items())
    return table(["Scenario", "What it is"], rows)


def option_row(field: dataclasses.Field[Any]) -> tuple[str, str]:
    """Two columns, which leave the meaning room on a narrow screen."""
    values = re.sub(r"(an integer|a number) from ", "", str(field.metadata["check"]))
    return f"{field.name}={field.default!r}", f"{field.metadata['meaning']} [{values}]"


def option_table(fields: Iterable[dataclasses.Field[Any]]) -> str:
    return table(_OPTION_HEADER, map(option_row, fields))


def option_types() -> str:
    lines = (
        f"    {field.name}: {accepted_type(field.metadata['check'])}\n"
        for field in dataclasses.fields(gosc_env.Config)
    )
    return "".join(lines).replace("scenario: ArrayLike | Path", "scenario: Path")


def accepted_type(check: Any) -> str:
    """The type of the values that a check accepts. A list may also be an array."""
    match check:
        case checks.Integer():
            return "int"
        case checks.Number():
            return "float"
        case checks.Choice():
            return f"Literal[{', '.join(map(json.dumps, check.names))}]"
        case checks.Maybe():
            return f"{accepted_type(check.check)} | None"
        case checks.OneOrList():
            return f"{accepted_type(check.one)} | {accepted_type(check.many)}"
        case checks.ListOf():
            return "ArrayLike" if check.check is not SENSOR else "Sequence[Any]"
    return "ArrayLike | Path"


def heads(**options: Any) -> str:
    """Numbered heads, such as the bits of a note, share a row."""
    space = gosc_env.parallel_env(note_bits=2, **options)
    names = (re.sub(r"\[\d+\]", "[i]", name) for name in space.action_names)
    sizes = dict(zip(names, space.action_space("agent_0").nvec, strict=True))
    rows = ((name, size, _HEADS[name.split("[")[0]]) for name, size in sizes.items())
    return table(["Head", "Choices", "Meaning"], rows)


def ground_truth() -> str:
    axes, meanings = MEANINGS["ground_truth_axes"], MEANINGS["ground_truth"]
    rows = ((name, f"(missions, {axes[name]})", text) for name, text in meanings.items())
    return table(["Key", "Shape", "Meaning"], rows)


def summaries(things: Iterable[tuple[str, object]]) -> list[tuple[str, str]]:
    return [(name, (inspect.getdoc(thing) or "").splitlines()[0]) for name, thing in things]


def members(owner: type, public: str) -> dict[str, Any]:
    """The methods and properties that the class itself defines, and that `public` lists."""
    return {
        name: item
        for name, item in vars(owner).items()
        if name in public.split() and hasattr(item, "__get__")
    }


def signature(name: str, member: object) -> str:
    """A method as one would call it, or a property's name."""
    if not inspect.isfunction(member):
        return name
    _, *parameters = inspect.signature(member).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    return f"{name}{inspect.Signature(bare)}"


def meaning(member: object) -> str:
    """A docstring on one line."""
    text = re.sub(r"^    (\w+):", r"`\1`:", inspect.getdoc(member) or "", flags=re.MULTILINE)
    return " ".join(text.replace("Args:", "").split())


def member_table(owner: type, *handed_out_as: str) -> str:
    public = " ".join((PUBLIC["objects"] | PUBLIC["gosc_env"])[name] for name in handed_out_as)
    rows = ((signature(n, item), meaning(item)) for n, item in members(owner, public).items())
    return table(["Member", "Meaning"], rows)


def batch_view() -> str:
    """The shapes are read off a real batch, whose axes all differ in length."""
    envs = gosc_env.vector_env(3, n_agents=7, note_bits=5, subchannels=6, grid_size=20)
    envs.reset(seed=0)
    axes = {7: "agents", 5: "note_bits", 6: "subchannels", 20: "grid_size"}
    axes |= {len(envs.config.rates) + 1: "rates + 1", len(envs.observation_names): "…"}

    def further_axes(name: str) -> str:
        lengths = getattr(getattr(envs.view, name), "shape", ())[2:]
        return ", ".join(axes.get(n, str(n)) for n in lengths)

    own = members(gosc_env.BatchView, PUBLIC["objects"]["a batch view"])
    for_one = PUBLIC["objects"]["an agent view"].split()
    alike = [n for n in own if n in for_one and further_axes(n) in ("", "2") and n != "memory"]
    rows = ((signature(n, own[n]), further_axes(n), meaning(own[n])) for n in own if n not in alike)
    listed = ", ".join(f"`{name}`" for name in alike)
    others = table(["Member", "Further axes", "Meaning"], rows)
    return f"These mean what they do for one drone: {listed}. The others are:\n\n{others}"


def documented_fields(name: str) -> str:
    """The fields of a class of `gosc_policies`, read from the source, which needs no PyTorch."""
    package = DOCS.parent / "policies/gosc_policies"
    sources = [*package.glob("communicators/*.py"), *package.glob("gosc/*.py")]
    nodes = (node for file in sources for node in ast.parse(file.read_text("utf-8")).body)
    body = next(node.body for node in nodes if getattr(node, "name", None) == name)
    rows = (
        (field.target.id, " ".join(text.value.value.split()))
        for field, text in itertools.pairwise(body)
        if isinstance(field, ast.AnnAssign)
    )
    return table(["Field", "Meaning"], rows)


def communicator_observation() -> str:
    rows = ((name, size, text) for name, (size, text) in talk.PARTS.items())
    return table(["Part", "Length", "Meaning"], rows)


def shipped_policies() -> dict[str, type]:
    entries = sorted(installed().items())
    return {name: e.load() for name, e in entries if e.module.startswith("gosc_policies")}


def policies() -> str:
    shipped = shipped_policies()
    rows = ((n, f"`{shipped[n].__name__}`", text) for n, text in summaries(shipped.items()))
    return table(["Name", "Class", "What it does"], rows)


def policy_options() -> str:
    """A table for each policy, and one for each set of policies that declare an option alike."""
    owners: dict[tuple[str, str], list[str]] = {}
    for name, policy in shipped_policies().items():
        for field in option_fields(policy):
            owners.setdefault(option_row(field), []).append(f"`{name}`")
    tables: dict[str, list[tuple[str, str]]] = {}
    for row, names in owners.items():
        tables.setdefault(", ".join(names), []).append(row)
    return "".join(f"\n### {names}\n\n{table(_OPTION_HEADER, tables[names])}" for names in tables)


def commands() -> str:
    """Each command's own flags. One that an earlier command has just so is only named."""
    context, text, seen = click.Context(gosc), "", {}
    for name in gosc.list_commands(context):
        command = gosc.get_command(context, name)
        rows, repeated = [], []
        for flag, said in flags(command):
            if seen.setdefault((flag, said), name) == name:
                rows.append((flag, said))
            else:
                repeated.append(f"`{flag.split()[0].rstrip(',')}`")
        usage = " ".join(["gosc", name, *command.collect_usage_pieces(context)[1:]])
        text += f"\n## gosc {name}\n\n`{usage}`: {command.get_short_help_str(limit=200)}"
        text += f" It takes {', '.join(repeated)} as above.\n" if repeated else "\n"
        text += f"\n{table(['Flag', 'Meaning'], rows)}" if rows else ""
    return text


def flags(command: click.Command) -> Iterator[tuple[str, str]]:
    """Each flag with its help, except those that only pass on options of the llm core."""
    context = click.Context(command, show_default=True)
    for parameter in command.params:
        if isinstance(parameter, click.Option) and (record := parameter.get_help_record(context)):
            flag = re.sub(r" (INTEGER|FLOAT)( RANGE)?", " N", record[0])
            said = re.sub(r"; [^]]*x[<>][^]]*| *\[[^];]*x[<>][^]]*\]", "", record[1])
            yield re.sub(r" \[.*\|.*\]", " NAME", flag), " ".join(said.replace("*", r"\*").split())


def contents(part: str) -> str:
    """Links to the pages in a folder of the manual, in the order of the site's navigation."""
    navigation = (DOCS.parent / "mkdocs.yml").read_text("utf-8")
    names = re.findall(rf" {part}/(?!README)(\S+\.md)", navigation)
    titles = ((DOCS / part / name).read_text("utf-8").partition("\n")[0][2:] for name in names)
    return "".join(f"- [{title}]({name})\n" for title, name in zip(titles, names, strict=True))


def generate(name: str) -> str:
    if name.startswith("standings "):
        return runpy.run_path(str(DOCS / "standings.py"))["generate"](name.partition(" ")[2])
    if name.startswith("fields of "):
        return documented_fields(name.removeprefix("fields of "))
    return {
        "options": environment_options,
        "keywords": option_types,
        "heads": lambda: heads(shared_budget=600),
        "pin heads": lambda: heads(scenario="spotters_small", control="pins"),
        "pin features": lambda: table(
            ["Feature", "Meaning"],
            (pin_features.OWN | MEANINGS["pin_features"]).items(),
        ),
        "pin terms": lambda: table(["Term", "Meaning"], rewards.PIN_TERMS.items()),
        "pin constants": lambda: table(["Constant", "Value"], autopilot.PARAMETERS.items()),
        "ground truth": ground_truth,
        "route planner": lambda: table(["Constant", "Value"], steering.PARAMETERS.items()),
        "features": lambda: table(["Feature", "Meaning"], features.OWN.items()),
        "teammate features": lambda: table(["Feature", "Meaning"], features.TEAMMATE.items()),
        "sensor features": lambda: table(["Feature", "Meaning"], features.SENSORS.items()),
        "patience features": lambda: table(
            ["Feature", "Meaning"], optional_features.PATIENCE.items()
        ),
        "inbox": lambda: table(["Feature", "Meaning"], MEANINGS["inbox"].items()),
        "acknowledgments": lambda: table(
            ["Feature", "Meaning"], optional_features.ACKNOWLEDGMENTS.items()
        ),
        "medium features": lambda: table(["Feature", "Meaning"], MEANINGS["medium"].items()),
        "medium terms": lambda: table(
            ["Term", "Meaning"], (rewards.MEDIUM_TERMS | rewards.ENERGY_TERMS).items()
        ),
        "decoy terms": lambda: table(["Term", "Meaning"], rewards.DECOY_TERMS.items()),
        "layers": lambda: table(["Layer", "Meaning"], maps.LAYERS.items()),
        "columns": lambda: table(["Column", "Meaning"], ((n, m) for n, (_, m) in COLUMNS.items())),
        "local terms": lambda: table(["Term", "Meaning"], rewards.LOCAL_TERMS.items()),
        "steering terms": lambda: table(["Term", "Meaning"], rewards.STEERING_TERMS.items()),
        "traffic": lambda: table(["Part", "Meaning"], TRAFFIC.items()),
        "progress": lambda: table(["Column", "Meaning"], critic_inputs.PROGRESS.items()),
        "options of PPO": lambda: options(PPO),
        "options of Notes": lambda: options(Notes),
        "options of Talk": lambda: options(Talk),
        "communicator observation": communicator_observation,
        "policies": policies,
        "options of Evolution": lambda: options(Evolution),
        "AgentView": lambda: member_table(gosc_env.AgentView, "an agent view"),
        "BatchView": batch_view,
        "every env": lambda: member_table(SimulatorEnv, "a parallel env", "a vector env"),
        "parallel env": lambda: member_table(GoscEnv, "a parallel env"),
        "vector env": lambda: member_table(GoscVectorEnv, "a vector env"),
        "Component": lambda: member_table(Component, "Policy"),
        "scenarios": scenario_table,
        "policy options": policy_options,
        "commands": commands,
        "contents of Reference": lambda: contents("reference"),
        "contents of Appendix": lambda: contents("appendix"),
        "analyses": lambda: table(
            ["Function", "What it does"],
            summaries((name, getattr(analysis, name)) for name in analysis.__all__),
        ),
    }[name]()


def current(page: Path) -> str:
    text = page.read_text(encoding="utf-8")
    return _BLOCK.sub(lambda block: block[1] + generate(block[2]) + block[3], text)


if __name__ == "__main__":
    for page in FILES:
        if (text := current(page)) != page.read_text(encoding="utf-8"):
            page.write_text(text, encoding="utf-8")
