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
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import gosc_env
from gosc_env.api.actions.heads import HEAD_DESCRIPTIONS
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
from gosc_env.options import checks, keywords
from gosc_env.options.config import option_groups
from gosc_env.options.sensors import SENSOR
from gosc_env.policy.registry import installed
from gosc_env.radio.state import TRAFFIC
from gosc_env.sim import autopilot, rewards, steering
from gosc_env.sim.ground_truth import GROUND_TRUTH
from gosc_env.sim.metrics import COLUMNS
from gosc_policies.learned import PPO, Evolution, Notes, Talk

DOCS = Path(__file__).parent
FILES = [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md")), Path(keywords.__file__)]
_BLOCK = re.compile(r"((?:<!--|#) generated: (.+?)(?: -->)?\n).*?(<!-- end -->|    # end)", re.S)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The first column holds names."""
    lines = [header, ["---"] * len(header), *([f"`{name}`", *rest] for name, *rest in rows)]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def options(owner: type) -> str:
    return option_table(field for field in dataclasses.fields(owner) if "check" in field.metadata)


def environment_options() -> str:
    groups = option_groups().items()
    return "".join(f"\n### {heading}\n\n{option_table(fields)}" for heading, fields in groups)


def option_table(fields: Iterable[dataclasses.Field[Any]]) -> str:
    rows = (
        (f.name, f"`{f.default!r}`", f.metadata["check"], f.metadata["meaning"]) for f in fields
    )
    return table(["Option", "Default", "Values", "Meaning"], rows)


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
    space = gosc_env.parallel_env(note_bits=2, **options)
    sizes = dict(zip(space.action_names, space.action_space("agent_0").nvec, strict=True))
    rows = ((name, size, HEAD_DESCRIPTIONS[name.split("[")[0]]) for name, size in sizes.items())
    return table(["Head", "Choices", "Meaning"], rows)


def ground_truth() -> str:
    rows = ((name, f"(missions, {axes})", text) for name, (axes, text) in GROUND_TRUTH.items())
    return table(["Key", "Shape", "Meaning"], rows)


def summaries(things: Iterable[tuple[str, object]]) -> list[tuple[str, str]]:
    return [(name, (inspect.getdoc(thing) or "").splitlines()[0]) for name, thing in things]


def members(owner: type) -> dict[str, Any]:
    """The public methods and properties that the class itself defines."""
    return {
        name: item
        for name, item in vars(owner).items()
        if not name.startswith("_") and hasattr(item, "__get__")
    }


def signature(name: str, member: object) -> str:
    """A method as one would call it, or a property's name."""
    if not inspect.isfunction(member):
        return name
    _, *parameters = inspect.signature(member).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    return f"{name}{inspect.Signature(bare)}"


def meaning(member: object) -> str:
    text = re.sub(r"^    (\w+):", r"`\1`:", inspect.getdoc(member) or "", flags=re.MULTILINE)
    return " ".join(text.replace("Args:", "").split())


def member_table(owner: type) -> str:
    rows = ((signature(name, item), meaning(item)) for name, item in members(owner).items())
    return table(["Member", "Meaning"], rows)


def batch_view() -> str:
    """The shapes are read off a real batch, whose axes all differ in length."""
    envs = gosc_env.vector_env(3, n_agents=7, note_bits=5, subchannels=6)
    envs.reset(seed=0)
    axes = {3: "missions", 7: "agents", 5: "note_bits", len(envs.config.rates) + 1: "rates + 1"}
    axes |= {6: "subchannels", len(envs.observation_names): "…"}

    def shape(name: str) -> str:
        lengths = getattr(getattr(envs.view, name), "shape", ())
        return f"({', '.join(axes.get(n, str(n)) for n in lengths)})" if lengths else ""

    rows = (
        (signature(name, item), shape(name), meaning(item))
        for name, item in members(gosc_env.BatchView).items()
    )
    return table(["Member", "Shape", "Meaning"], rows)


def documented_fields(name: str) -> str:
    """The fields of a communicator's class, read from the source, which then needs no PyTorch."""
    sources = (DOCS.parent / "policies/gosc_policies/communicators").glob("*.py")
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


def policies() -> str:
    shipped = [
        (name, entry.load())
        for name, entry in sorted(installed().items())
        if entry.module.startswith("gosc_policies")
    ]
    rows = zip(summaries(shipped), shipped, strict=True)
    return table(
        ["Name", "Class", "What it does"],
        ((name, f"`{cls.__name__}`", text) for (name, text), (_, cls) in rows),
    )


def results(heading: str) -> str:
    """The README's copy of the first table under a heading of the results."""
    text = (DOCS / "appendix/suites.md").read_text("utf-8").partition(f"## {heading}\n")[2]
    return re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE)[0]


def generate(name: str) -> str:
    if name.startswith("results of "):
        return results(name.removeprefix("results of ").capitalize())
    if name.startswith("fields of "):
        return documented_fields(name.removeprefix("fields of "))
    if name.removeprefix("options of ") in installed():
        return options(installed()[name.removeprefix("options of ")].load())
    return {
        "options": environment_options,
        "keywords": option_types,
        "heads": lambda: heads(shared_budget=600),
        "pin heads": lambda: heads(scenario="spotters_small", control="pins"),
        "pin features": lambda: table(
            ["Feature", "Meaning"],
            (pin_features.OWN | pin_features.SUSPECT | pin_features.MAIL).items(),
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
        "inbox": lambda: table(["Feature", "Meaning"], optional_features.INBOX.items()),
        "acknowledgments": lambda: table(
            ["Feature", "Meaning"], optional_features.ACKNOWLEDGMENTS.items()
        ),
        "medium features": lambda: table(["Feature", "Meaning"], optional_features.MEDIUM.items()),
        "medium terms": lambda: table(
            ["Term", "Meaning"], (rewards.MEDIUM_TERMS | rewards.ENERGY_TERMS).items()
        ),
        "decoy terms": lambda: table(["Term", "Meaning"], rewards.DECOY_TERMS.items()),
        "layers": lambda: table(["Channel", "Meaning"], maps.LAYERS.items()),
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
        "AgentView": lambda: member_table(gosc_env.AgentView),
        "BatchView": batch_view,
        "every env": lambda: member_table(SimulatorEnv),
        "parallel env": lambda: member_table(GoscEnv),
        "vector env": lambda: member_table(GoscVectorEnv),
    }[name]()


def current(page: Path) -> str:
    text = page.read_text(encoding="utf-8")
    return _BLOCK.sub(lambda block: block[1] + generate(block[2]) + block[3], text)


if __name__ == "__main__":
    for page in FILES:
        if (text := current(page)) != page.read_text(encoding="utf-8"):
            page.write_text(text, encoding="utf-8")
