"""The public surface as data: each name, and how it may be called.

To record a release, run this file in its unpacked source, with that on `PYTHONPATH`:

    python PATH/surface.py > PATH/surface_VERSION.json
"""

import enum
import functools
import importlib
import inspect
import json
import pkgutil
import re
import tomllib
from itertools import filterfalse
from pathlib import Path

import click

import gosc_env
from gosc_env.cli import gosc

MODULES = [
    "gosc_env",
    "gosc_env.messages",
    "gosc_env.studies",
    "gosc_env.viz",
    "gosc_env.adapters.sb3",
    "gosc_env.adapters.gymnasium",
    "gosc_env.adapters.benchmarl",
    "gosc_policies",
    "gosc_policies.analysis",
    "gosc_policies.communicators",
    "gosc_policies.learned",
    "gosc_policies.llm",
]
NEEDS = {  # the optional package that a module imports
    "gosc_env.adapters.benchmarl": "benchmarl",
    "gosc_env.adapters.sb3": "stable_baselines3",
    "gosc_policies.communicators": "torch",
}
TUNED = {"PPO", "Talk"}  # trainers' settings, whose defaults may improve
# Users never construct these.
HANDED_OUT = {"AgentView", "BatchView", "Candidates", "Offer", "Replay", "TuningResult"}
# Internal members whose names the manual uses for something else.
NAMESAKES = re.compile(
    r".*\.fingerprint|(NaturalLanguage|Raw|ReportOnly|Semantic)\.report"
    r"|(BatchView|a batch view)\.(keep|only|agents)|Candidates\..*"
    r"|(Actions|actions)\.heads|Study\.(notes|shipped)|GridCNN\..*"
)
ANY = "..."  # for a default that is not pinned


def started(make, *arguments):
    env = make(*arguments, grid_size=8, note_bits=1)
    env.reset(seed=0)
    return env


# What users are handed rather than construct, and classes whose members only an instance has.
SAMPLES = {
    "a parallel env": lambda: started(gosc_env.parallel_env),
    "an AEC env": lambda: started(gosc_env.env),
    "a vector env": lambda: started(gosc_env.vector_env, 1),
    "a batch view": lambda: started(gosc_env.parallel_env).view,
    "an agent view": lambda: started(gosc_env.parallel_env).view.agent(0, 0),
    "actions": lambda: gosc_env.Actions((1, 1)),
    "a policy error": lambda: gosc_env.PolicyError(""),
}


def signature(thing, pin=True):
    """As Python writes it, in a list: ["policy", "seeds=None", "*", "workers=1", "**"]."""
    if isinstance(thing, enum.Enum):
        return [f"value={thing.value!r}"]
    if not callable(thing) or isinstance(thing, enum.EnumType):
        return None
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:
        return None
    words = []
    for one in parameters:
        if one.kind in (one.KEYWORD_ONLY, one.VAR_POSITIONAL) and "*" not in words:
            words.append("*")
        if one.kind is one.VAR_KEYWORD:
            words.append("**")
        elif one.kind is one.VAR_POSITIONAL:
            words.append("*args")
        elif one.default is one.empty:
            words.append(one.name)
        else:
            shown = repr(one.default)
            words.append(f"{one.name}={shown if pin and ' at 0x' not in shown else ANY}")
    return words


def commands(command=gosc, name="gosc"):
    """Each command's arguments and flags, in the form of a signature."""
    context = click.Context(command)
    words = {"argument": [], "option": []}
    for one in command.params:
        default = one.to_info_dict()["default"]
        ending = "" if one.required else f"={default!r}"
        is_flag = one.param_type_name == "option"
        words[one.param_type_name] += [word + ending for word in (one.opts if is_flag else ["ARG"])]
    found = {name: [*words["argument"], "*", *words["option"]]}
    for part in command.list_commands(context) if isinstance(command, click.Group) else ():
        found |= commands(command.get_command(context, part), f"{name} {part}")
    return found


def entry_points(root):
    project = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return {
        f"{group}: {name}": signature(pkgutil.resolve_name(target))
        for group, targets in project["entry-points"].items()
        for name, target in targets.items()
    }


def look_up(owner, path):
    return functools.reduce(getattr, path.split("."), owner)


def open_owner(name):
    return SAMPLES[name]() if name in SAMPLES else importlib.import_module(name)


def described(owner, words):
    if isinstance(owner, enum.EnumType):
        return list(owner.__members__)
    inherited = {*dir(Exception), *dir(tuple)}
    return [word for word in words if word not in inherited and hasattr(owner, word)]


def public_paths(name, owner, words):
    """The names in `__all__`, and those of their members that are among the manual's `words`."""
    if name in SAMPLES:
        return [
            word for word in described(owner, words) if not NAMESAKES.fullmatch(f"{name}.{word}")
        ]
    members = [
        f"{path}.{member}"
        for path in owner.__all__
        if inspect.isclass(getattr(owner, path))
        for member in described(getattr(owner, path), words)
    ]
    return sorted([*owner.__all__, *filterfalse(NAMESAKES.fullmatch, members)])


def manual_words(root):
    """The names that the manual sets as code."""
    manual = "".join(page.read_text(encoding="utf-8") for page in root.glob("docs/*.md"))
    code = " ".join(re.findall(r"```.*?```|`.*?`", manual, re.S))
    return sorted(set(re.findall(r"\b[a-zA-Z]\w*", code)))


def record(root):
    words = manual_words(root)
    surface = {"commands": commands(), "entry points": entry_points(root)}
    for name in [*MODULES, *SAMPLES]:
        owner = open_owner(name)
        surface[name] = {
            path: None if path in HANDED_OUT else signature(look_up(owner, path), path not in TUNED)
            for path in public_paths(name, owner, words)
        }
    return surface


if __name__ == "__main__":
    sections = (
        f" {json.dumps(name)}: {{\n"
        + ",\n".join(f"  {json.dumps(path)}: {json.dumps(call)}" for path, call in calls.items())
        + "\n }"
        for name, calls in record(Path.cwd()).items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
