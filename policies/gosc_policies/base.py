"""What the shipped policies share."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

from gosc_env import Config, Policy
from gosc_env.toolkit.options import Predicate, check_options, outdated, unknown_name
from gosc_env.toolkit.policies import Parallelism

# The values that tuning tries for a threshold on the belief shift: 0, 0.01, 0.04, 0.09 and so on.
BELIEF_SHIFTS = [step**2 / 100 for step in range(16)]
POLICY = Predicate("a policy or its name", lambda p: isinstance(p, str | Policy) or callable(p))


@dataclass
class ShippedPolicy(Policy):
    """Checks its options when made, and keeps no state on itself."""

    # These two are not inherited. `_ranks` has its place among the defaults of "watch", of
    # "compare", and of "untuned", which replace the tuned ones there if a flag sets an option.
    _ranks: ClassVar[dict[str, int]]
    _sends: ClassVar[str]  # in up to 19 letters, for the table of `gosc compare`

    @classmethod
    def _default_rank(cls, command: str, config: Config) -> int | None:
        return None if config.notes_only else vars(cls).get("_ranks", {}).get(command)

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

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of 0.1.0 or 0.2.0 gets the shipped weights and points that it had then."""
        vars(self).update(state)
        had_no_suites = "suite" in self.__dataclass_fields__ and "suite" not in state
        if vars(self).pop("_networks", None) and state["weights"] is not None:
            raise outdated("network", f"call make_policy({str(state['weights'])!r}) instead")
        if "_networks" in state or (had_no_suites and "_points" in state):
            del vars(self)["_made"]
            vars(self).update({"suite": 1} if had_no_suites else {})
            self.__post_init__()

    @property
    def parallelism(self) -> Parallelism:
        return "threads"


def preferred_allocation(config: Config, allocation: str) -> dict[str, Any]:
    """Ask for `allocation` on a shared uplink, unless the user has chosen one."""
    chosen = config.shared_budget is None or "allocation" in config.given
    return {} if chosen else {"allocation": allocation}


class Setting(NamedTuple):
    """What a shipped version of a policy was tuned or trained for."""

    scenario: str
    task: str = "search"


def nearest_setting(
    config: Config, among: Collection[Setting], stand_ins: Mapping[str, str] | None = None
) -> Setting:
    """Of the settings that a policy has a version for, the one most like a world.

    Decoys, failures and a prior each point to a scenario. Any other must be chosen by name, and
    the last resort is "paper". `stand_ins` names the scenario whose version plays for another.
    The version for search plays in rescue if that has none. A policy returns the setting from
    `_tuned_in`, through which users are told when they play it in another.
    """
    task = config.task if any(setting.task == config.task for setting in among) else "search"
    traits = {
        "two_sensors": any(config.decoys_by_kind),
        "attrition": config.failures > 0,
        "terrain": config.prior is not None,
    }
    named = [] if config.scenario in (*traits, "paper") else [config.scenario]
    similar = [*named, *(name for name, has_it in traits.items() if has_it), "paper"]
    settings = [Setting((stand_ins or {}).get(name, name), task) for name in similar]
    return next((setting for setting in settings if setting in among), settings[-1])
