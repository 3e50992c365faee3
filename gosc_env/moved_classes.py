"""Lets the pickles that users made with earlier releases find the classes that have moved since.

A pickle names a class by the module that defined it. A saved Stable-Baselines3 model refers to
`GridCNN` in this way, and so does any checkpoint of a user's that holds a `Config` or a policy.
"""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# For each former module within the package, the present one and the classes that pickles name.
_MOVED = {
    "adapters.sb3_maps": ("adapters.sb3.maps", ["GridCNN"]),
    "adapters.sb3_policy": ("adapters.sb3.policy", ["SB3Policy"]),
    "config": ("options.config", ["Config"]),
    "control.cores": ("policy.cores", ["Core", "Steered"]),
    "control.policy": ("policy.base", ["Policy"]),
    "control.simple": ("policy.per_agent", ["AgentPolicy", "FunctionPolicy"]),
    "control.team": ("policy.team", ["Team"]),
    "setting.grids": ("options.maps_and_traces", ["Grid"]),
    "setting.scenarios": ("options.scenarios", ["ScenarioFile"]),
    "setting.sensors": ("options.sensors", ["SensorKind"]),
}
_FORMER_PACKAGES = ("control", "setting")


class _FormerModules(MetaPathFinder, Loader):
    """Imports a former module as one that holds nothing but its moved classes."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, former = name.partition(".")
        if package == "gosc_env" and (former in _MOVED or former in _FORMER_PACKAGES):
            return ModuleSpec(name, self, is_package=former in _FORMER_PACKAGES)
        return None

    def exec_module(self, module: ModuleType) -> None:
        present, classes = _MOVED.get(module.__name__.partition(".")[2], ("", []))
        for name in classes:
            setattr(module, name, getattr(importlib.import_module(f"gosc_env.{present}"), name))


def install() -> None:
    """Make the former modules importable, ahead of any files that an earlier install has left."""
    sys.meta_path.insert(0, _FormerModules())
