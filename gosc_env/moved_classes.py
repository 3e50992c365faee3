"""Lets the pickles that users made with earlier releases find the classes that have moved since.

A pickle names a class by the module that defined it. A saved Stable-Baselines3 model refers to
`GridCNN` in this way, and so does any checkpoint of a user's that holds a `Config` or a policy.
A pickle that cannot be restored is refused, with what to do instead.
"""

import functools
import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from gosc_env.errors import GoscError

# For each former home, the present one within the same package, and the classes that pickles name.
_MOVED = {
    "gosc_env.adapters.sb3_env": ("adapters.sb3.vec_env", "SB3VecEnv"),
    "gosc_env.adapters.sb3_maps": ("adapters.sb3.maps", "GridCNN"),
    "gosc_env.adapters.sb3_policy": ("adapters.sb3.policy", "SB3Policy"),
    "gosc_env.api.actions": ("api.actions.heads", "Action Actions"),
    "gosc_env.config": ("options.config", "Config"),
    "gosc_env.control.cores": ("policy.cores", "Core Steered"),
    "gosc_env.control.policy": ("policy.base", "Policy"),
    "gosc_env.control.simple": ("policy.per_agent", "AgentPolicy FunctionPolicy"),
    "gosc_env.control.team": ("policy.team", "Team"),
    "gosc_env.policy.simple": ("policy.per_agent", "AgentPolicy FunctionPolicy"),
    "gosc_env.setting.grids": ("options.maps_and_traces", "Grid"),
    "gosc_env.setting.scenarios": ("options.scenarios", "ScenarioFile"),
    "gosc_env.setting.sensors": ("options.sensors", "SensorKind"),
    "gosc_env.studies.study": ("studies.definition.study", "Study"),
    "gosc_policies.candidates": ("gosc.candidates", "Candidates"),
    "gosc_policies.degraded": ("gosc.degraded", "ContentIndependent LogNormal OrderOfMagnitude"),
    "gosc_policies.gosc": ("gosc.policy", "GOSC"),
    "gosc_policies.learned.settings": ("learned", "Evolution Notes PPO"),
    "gosc_policies.references": ("baselines.references", "Genie Random"),
    "gosc_policies.streamed": (
        "baselines.streamed",
        "NaturalLanguage Periodic Raw ReportOnly Semantic Suppressing",
    ),
    "gosc_policies.theory_of_mind": ("gosc.theory_of_mind", "TheoryOfMind"),
    "gosc_policies.values": (
        "gosc.values",
        "Age Candidate Divergence FunctionValue Throughput Value",
    ),
}
# Internal classes that objects of public ones held, and that have no successor.
_RETIRED = {
    "gosc_env.adapters.rows": "AgentRows",
    "gosc_env.api.aec": "_InOrder _TurnByTurn",
    "gosc_env.api.parallel": "_TurnByTurn",
    "gosc_env.control.copies": "Copied",
    "gosc_env.radio.messages": "Widths",
    "gosc_env.studies.study": "CoreEntry Design Entry Setting",
    "gosc_env.world.state": "Board Tally",
}
_STILL_THERE = (  # as modules, though without those classes
    *("gosc_env.api.actions", "gosc_env.api.parallel", "gosc_env.radio.messages"),
    *("gosc_env.world.state", "gosc_policies.gosc"),
)
_FORMER_PACKAGES = ("gosc_env.control", "gosc_env.setting")


def outdated(what: str, fix: str = "make it again from its options") -> GoscError:
    """The error for a pickle of an earlier release that this one cannot restore."""
    return GoscError(
        f"this pickle is from an earlier release of gosc-env, whose {what} this one cannot "
        f"restore: {fix}, or load it with the release that made it"
    )


def _former_class(module: str, name: str) -> type:
    present, classes = _MOVED.get(module, ("", ""))
    if name in classes.split():
        return getattr(importlib.import_module(f"{module.partition('.')[0]}.{present}"), name)
    if name in _RETIRED.get(module, "").split():
        raise outdated(f"{module}.{name}")
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _WithFormerClasses(SourceFileLoader):
    """Imports a module that still exists, and lets it answer for the classes that it has lost."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = functools.partial(_former_class, module.__name__)
        super().exec_module(module)


class _FormerModules(MetaPathFinder, Loader):
    """Finds the modules of the tables. One that is gone holds nothing but its former classes."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in _MOVED and name not in _RETIRED and name not in _FORMER_PACKAGES:
            return None
        if name not in _STILL_THERE:
            return ModuleSpec(name, self, is_package=name in _FORMER_PACKAGES)
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _WithFormerClasses(name, spec.origin)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = functools.partial(_former_class, module.__name__)


def install() -> None:
    """Make the former modules importable, ahead of any files that an earlier install has left."""
    sys.meta_path.insert(0, _FormerModules())
