"""gosc-env: what should agents say, when, and how reliably, over a real radio?

The names in `__all__`, here and in the subpackages below, are the public surface. They load on
first use, so importing the package is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

import pettingzoo

if TYPE_CHECKING:
    from gosc_env.api.actions import Action, Actions
    from gosc_env.api.agent_view import AgentView
    from gosc_env.api.batch_view import BatchView
    from gosc_env.api.parallel import env, parallel_env
    from gosc_env.api.vector import vector_env
    from gosc_env.bench.evaluate import evaluate
    from gosc_env.config import Config
    from gosc_env.errors import ActionError, GoscError, OptionError, PolicyError, ResetNeeded
    from gosc_env.policy.base import Policy
    from gosc_env.policy.cores import Core, Steered, make_core
    from gosc_env.policy.registry import make_policy
    from gosc_env.policy.simple import AgentPolicy, FunctionPolicy
    from gosc_env.policy.team import Team
    from gosc_env.radio.state import Report

__version__ = "0.1.0"

_SUBPACKAGES = ("adapters", "messages", "studies", "viz")
_HOMES = {
    "api.actions": ("Action", "Actions"),
    "api.agent_view": ("AgentView",),
    "api.batch_view": ("BatchView",),
    "api.parallel": ("env", "parallel_env"),
    "api.vector": ("vector_env",),
    "bench.evaluate": ("evaluate",),
    "config": ("Config",),
    "errors": ("ActionError", "GoscError", "OptionError", "PolicyError", "ResetNeeded"),
    "policy.base": ("Policy",),
    "policy.cores": ("Core", "Steered", "make_core"),
    "policy.registry": ("make_policy",),
    "policy.simple": ("AgentPolicy", "FunctionPolicy"),
    "policy.team": ("Team",),
    "radio.state": ("Report",),
}
__all__ = [
    "Action",
    "ActionError",
    "Actions",
    "AgentPolicy",
    "AgentView",
    "BatchView",
    "Config",
    "Core",
    "FunctionPolicy",
    "GoscError",
    "OptionError",
    "Policy",
    "PolicyError",
    "Report",
    "ResetNeeded",
    "Steered",
    "Team",
    "env",
    "evaluate",
    "make_core",
    "make_policy",
    "parallel_env",
    "vector_env",
]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES, "__version__"]


if hasattr(pettingzoo, "register"):  # PettingZoo 1.26 has no registry
    pettingzoo.register("parallel", "gosc_env/gosc-v0", "gosc_env:parallel_env")
    pettingzoo.register("aec", "gosc_env/gosc-v0", "gosc_env:env")
