"""Cognitive cores: the part of a policy that picks the target, in place of the planner."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gosc_env.api.actions.heads import Actions
from gosc_env.api.agent_view import AgentView
from gosc_env.api.batch_view import BatchView
from gosc_env.errors import OptionError
from gosc_env.options.checks import Integer, ListOf, Maybe, invalid_value, is_list
from gosc_env.options.config import Config
from gosc_env.policy.base import Component, Policy
from gosc_env.policy.per_agent import CopiedPerAgent, agent_copy
from gosc_env.policy.registry import as_policy, construct, find
from gosc_env.policy.team import Composite, joint_needs
from gosc_env.world.cells import Point

GROUP = "gosc_env.cores"


@contextlib.contextmanager
def blame_errors_on(view: AgentView) -> Iterator[None]:
    """Has `evaluate` blame an error in this block on that agent's seed and slot."""
    try:
        yield
    except Exception:
        view.memory[blame_errors_on] = True
        raise


class Core(CopiedPerAgent):
    """Picks where agents fly. Subclasses implement `target`, or `targets` for many at once."""

    def target(self, view: AgentView) -> Point | None:
        """Choose where one agent flies. Each agent of each mission has a deep copy of the core.

        Args:
            view: What the agent knows.

        Returns:
            A cell (x, y), or None for the planner's proposal.
        """
        raise NotImplementedError(f"{type(self).__name__} must define target(view)")

    def targets(self, views: Sequence[AgentView]) -> Sequence[Point | None]:
        """Choose where several agents fly.

        Args:
            views: The agents. They may be of different missions, so keep state in `view.memory`.

        Returns:
            For each view, a cell (x, y), or None for the planner's proposal.
        """
        targets = []
        for view in views:
            with blame_errors_on(view):
                targets.append(agent_copy(self, view).target(view))
        return targets


def find_core(name: str) -> Any:
    return find(name, "core", GROUP)


def make_core(name: str, /, **options: Any) -> Core:
    """Make a core by name.

    Args:
        name: The name of an installed core, or `module:Class`.
        **options: The arguments of its class.

    Returns:
        The core, for use in `Steered`.
    """
    core = construct(name, find_core(name), options)
    if not isinstance(core, Core):
        raise invalid_value(f"the core {name}", "a subclass of gosc_env.Core", core)
    return core


@dataclass
class Steered(Composite):
    """A policy in which a core picks the targets, in place of the planner.

    The communicator is told those targets and works as ever. Rescue duties come first: the core is
    not asked while the planner proposes a rescue task.

    Args:
        communicator: The policy that decides what to send.
        core: The core that picks the targets.
        agents: The indices of the agents that it steers. By default it steers all.
    """

    communicator: Policy
    core: Core
    agents: Sequence[int] | None = None

    def __post_init__(self) -> None:
        self.communicator = as_policy(self.communicator)
        if not isinstance(self.core, Core):
            raise invalid_value("core", "an instance of a gosc_env.Core subclass", self.core)
        self.agents = Maybe(ListOf(Integer(0, 63), 1, 64))("agents", self.agents)

    @property
    def _parts(self) -> Sequence[Component]:
        return self.communicator, self.core

    def needs(self, config: Config) -> dict[str, Any]:
        if self.agents and max(self.agents) >= config.n_agents:
            raise OptionError(
                f"agents lists {max(self.agents)} but n_agents={config.n_agents}: "
                f"use 0 to {config.n_agents - 1}"
            )
        if config.control == "priority":
            raise OptionError(
                "a core picks targets, but under control='priority' the route planner does: "
                "drop the core, or use control='full'"
            )
        return joint_needs(self._parts, config, control="full")

    def communicate(self, view: BatchView, actions: Actions) -> None:
        team = np.arange(view.config.n_agents)
        steered = view.only(np.isin(team, self.agents or team))
        targets = self._core_targets(steered)
        cell = Maybe(ListOf(Integer(0, view.config.grid_size - 1), 2, 2))
        for index, _ in steered.acting_agents():
            if point := cell("a core's target", targets.get(index)):
                actions.target_x[index], actions.target_y[index] = point[0] + 1, point[1] + 1
        x, y = actions.target_x.copy(), actions.target_y.copy()
        self.communicator.communicate(view, actions)
        np.copyto(actions.target_x, x, where=steered.acting)
        np.copyto(actions.target_y, y, where=steered.acting)

    def _core_targets(self, steered: BatchView) -> dict[tuple[int, int], Point | None]:
        asked = {index: agent for index, agent in steered.acting_agents() if not agent.on_rescue}
        try:
            targets = self.core.targets(list(asked.values())) if asked else []
        except Exception:
            for _, agent in steered.acting_agents():
                if agent.memory.pop(blame_errors_on, False):
                    break  # which leaves `visiting` at its mission
            raise
        if not (is_list(targets) and len(targets) == len(asked)):
            wanted = f"a list of {len(asked)}, one for each view"
            raise invalid_value("a core's targets", wanted, targets)
        return dict(zip(asked, targets, strict=True))
