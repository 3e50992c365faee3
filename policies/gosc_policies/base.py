"""What the shipped policies share."""

from collections.abc import Container
from dataclasses import dataclass, replace
from typing import Any

from gosc_env import Config, Policy
from gosc_env.toolkit.options import check_options, unknown_name
from gosc_env.toolkit.policies import Parallelism


@dataclass
class ShippedPolicy(Policy):
    """Checks its options when made, and keeps no state on itself."""

    def __post_init__(self) -> None:
        check_options(self)
        vars(self)["_made"] = True

    def __setattr__(self, name: str, value: Any) -> None:
        """A later change to an option is checked like the first value, and then takes effect."""
        if "_made" not in vars(self) or name.startswith("_"):
            super().__setattr__(name, value)
        elif name in self.__dataclass_fields__:
            vars(self).update(vars(replace(self, **{name: value})))
        else:
            raise unknown_name(f"option of {type(self).__name__}:", name, self.__dataclass_fields__)

    @property
    def parallelism(self) -> Parallelism:
        return "threads"


def preferred_allocation(config: Config, allocation: str) -> dict[str, Any]:
    """Ask for `allocation` on a shared uplink, unless the user has chosen one."""
    chosen = config.shared_budget is None or "allocation" in config.given
    return {} if chosen else {"allocation": allocation}


def nearest_scenario(config: Config, among: Container[str]) -> str:
    """Of the scenarios that a policy has a version for, the one most like a world, or else "paper".

    Decoys, failures and a prior each point to a scenario. Any other must be chosen by name.
    """
    traits = {
        "two_sensors": any(config.decoys_by_kind),
        "attrition": config.failures > 0,
        "terrain": config.prior is not None,
    }
    named = [] if config.scenario in (*traits, "paper") else [config.scenario]
    similar = named + [name for name, has_it in traits.items() if has_it]
    return next((name for name in similar if name in among), "paper")
