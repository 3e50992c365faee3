"""The public surface as data: each name, and how it may be called.

`docs/public.toml` lists the names. To record a release, run this in the root of its source:

    python tests/project/surface.py > tests/project/surface_VERSION.json
"""

import enum
import functools
import importlib
import inspect
import json
import pkgutil
import sys
import tomllib
from pathlib import Path

import click

import gosc_env
from gosc_env.cli import gosc

# What is public: by module, each name with its members; and the members of what users are handed.
PUBLIC = tomllib.loads((Path(__file__).parents[2] / "docs/public.toml").read_text(encoding="utf-8"))
MODULES = [name for name in PUBLIC if name != "objects"]
NEEDS = {  # the optional package that a module imports
    "gosc_env.adapters.benchmarl": "benchmarl",
    "gosc_env.adapters.sb3": "stable_baselines3",
    "gosc_policies.communicators": "torch",
}
TUNED = {"PPO", "Talk"}  # trainers' settings, whose defaults may improve
# Users never construct these.
HANDED_OUT = {
    "NoteAnalysis",
    "AgentView",
    "BatchView",
    "Candidates",
    "Offer",
    "Replay",
    "TuningResult",
}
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


def public_members(cls):
    """The members listed for a class, and for the public classes that it derives from."""
    listed = (
        members
        for module in MODULES
        for name, members in PUBLIC[module].items()
        if any(base.__name__ == name and is_in(module, base) for base in cls.__mro__)
    )
    return sorted(set(" ".join(listed).split()))


def is_in(module, cls):
    return getattr(sys.modules.get(module), cls.__name__, None) is cls


def public_paths(name, owner):
    """The public names of a module, with their members, or the public members of a sample."""
    if name in SAMPLES:
        return sorted(PUBLIC["objects"][name].split())
    members = [
        f"{path}.{member}"
        for path in PUBLIC[name]
        if inspect.isclass(getattr(owner, path))
        for member in public_members(getattr(owner, path))
    ]
    return sorted([*PUBLIC[name], *members])


def record(root):
    surface = {"commands": commands(), "entry points": entry_points(root)}
    for name in [*MODULES, *SAMPLES]:
        owner = open_owner(name)
        surface[name] = {
            path: None if path in HANDED_OUT else signature(look_up(owner, path), path not in TUNED)
            for path in public_paths(name, owner)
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
