"""gosc-env: what should agents say, when, and how reliably, over a real radio?

The names in `__all__`, here and in the subpackages below, are the public surface. They load on
first use, so importing the package is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

import pettingzoo

from gosc_env import moved_classes

if TYPE_CHECKING:
    from gosc_env.api.actions.heads import Action, Actions
    from gosc_env.api.agent_view import AgentView
    from gosc_env.api.batch_view import BatchView
    from gosc_env.api.parallel import env, parallel_env
    from gosc_env.api.vector import vector_env
    from gosc_env.errors import ActionError, GoscError, OptionError, PolicyError, ResetNeeded
    from gosc_env.evaluation.evaluate import evaluate
    from gosc_env.evaluation.fairness import check_policy
    from gosc_env.options.config import Config
    from gosc_env.policy.base import Policy
    from gosc_env.policy.cores import Core, Steered, make_core
    from gosc_env.policy.per_agent import AgentPolicy, FunctionPolicy
    from gosc_env.policy.registry import make_policy
    from gosc_env.policy.team import Team
    from gosc_env.radio.state import Report

__version__ = "0.4.0"

_SUBPACKAGES = ("adapters", "messages", "studies", "viz")
# Where the names are defined, the lightest module first.
_HOMES = """errors options.config radio.state api.actions.heads api.batch_view api.parallel
    api.vector policy.per_agent policy.team policy.cores policy.registry evaluation.evaluate
    evaluation.fairness"""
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
    "check_policy",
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
    for home in _HOMES.split() if name in __all__ else ():
        if hasattr(module := importlib.import_module(f"{__name__}.{home}"), name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES, "__version__"]


moved_classes.install()

if hasattr(pettingzoo, "register"):  # PettingZoo 1.26 has no registry
    pettingzoo.register("parallel", "gosc_env/gosc-v0", "gosc_env:parallel_env")
    pettingzoo.register("aec", "gosc_env/gosc-v0", "gosc_env:env")
