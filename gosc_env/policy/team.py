"""Policies made of others: a wrapper, and a team whose agents use different policies."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from gosc_env.api.actions.heads import Actions
from gosc_env.api.batch_view import BatchView
from gosc_env.errors import OptionError
from gosc_env.options.checks import invalid_value, is_list, python_scalar
from gosc_env.options.config import Config
from gosc_env.policy.base import Component, Parallelism, Policy
from gosc_env.policy.registry import as_policy

_LEAST_PARALLEL_FIRST = ("none", "processes", "threads")
Part = TypeVar("Part", bound=Component)


class Composite(Policy):
    """A policy that is made of other policies and cores."""

    @property
    def _parts(self) -> Sequence[Component]:
        raise NotImplementedError

    @property
    def parallelism(self) -> Parallelism:
        return min((part.parallelism for part in self._parts), key=_LEAST_PARALLEL_FIRST.index)

    @property
    def overrules(self) -> frozenset[str]:
        return frozenset().union(*(part.overrules for part in self._parts))

    def metrics(self, view: BatchView, mission: int) -> dict[str, float]:
        """Returns its parts' metrics for the row `mission` of `view`, each part summed once."""
        totals: dict[str, float] = {}
        for part in _distinct(self._leaves()):
            for name, value in (part.metrics(view, mission) or {}).items():
                value = python_scalar(value)
                totals[name] = totals[name] + value if name in totals else value
        return totals

    def _leaves(self) -> Iterator[Component]:
        for part in self._parts:
            if isinstance(part, Composite) and type(part).metrics is Composite.metrics:
                yield from part._leaves()
            else:
                yield part


@dataclass
class Wrapper(Composite):
    """A policy that changes what one other policy sees or does."""

    policy: Policy

    @property
    def _parts(self) -> Sequence[Policy]:
        return [self.policy]

    def needs(self, config: Config) -> dict[str, Any]:
        return self.policy.needs(config)


@dataclass
class Team(Composite):
    """A team whose agents follow different policies.

    Args:
        members: For each agent, a policy, its name, or a function of observations.
    """

    members: Sequence[Policy]

    def __post_init__(self) -> None:
        if not (is_list(self.members) and len(self.members)):
            raise invalid_value("members", "a list with a policy for each agent", self.members)
        made = {id(member): as_policy(member) for member in self.members}
        self.members = tuple(made[id(member)] for member in self.members)

    @property
    def _parts(self) -> Sequence[Policy]:
        return _distinct(self.members)

    def needs(self, config: Config) -> dict[str, Any]:
        if len(self.members) != config.n_agents:
            raise OptionError(
                f"the team has {len(self.members)} members but n_agents={config.n_agents}: "
                "give one policy for each agent"
            )
        ideal = {part.needs(config).get("channel") == "ideal" for part in self._parts}
        if len(ideal) > 1 and config.channel != "ideal":
            raise OptionError(
                "a member needs channel='ideal', which would be free for the whole team: "
                "pass channel='ideal' if you mean that"
            )
        if any(part.needs(config).get("control") == "priority" for part in self._parts):
            config = config.replace(control="priority")  # for members that can play either way
        return joint_needs(self._parts, config)

    def communicate(self, view: BatchView, actions: Actions) -> None:
        for policy in self._parts:
            follows = np.array([member is policy for member in self.members])
            own = view.action_layout.blank(view.agents)
            own.target_x, own.target_y = actions.target_x, actions.target_y
            policy.communicate(view.only(follows), own)
            actions.structured[:, follows] = own.structured[:, follows]
            actions.priority[:, follows] = own.priority[:, follows]


def _distinct(parts: Iterable[Part]) -> list[Part]:
    return list({id(part): part for part in parts}.values())


def joint_needs(parts: Sequence[Component], config: Config, **needs: Any) -> dict[str, Any]:
    """What all the parts need, on top of `needs`."""
    needed_by = dict.fromkeys(needs, "steering by a core")
    for part in parts:
        for name, value in part.needs(config).items():
            if needs.setdefault(name, value) != value:
                raise OptionError(
                    f"{type(part).__name__} needs {name}={value!r} but {needed_by[name]} needs "
                    f"{name}={needs[name]!r}: they cannot play in one mission"
                )
            needed_by.setdefault(name, type(part).__name__)
    return needs
