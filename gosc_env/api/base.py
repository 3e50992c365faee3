"""What the PettingZoo and the vector environment have in common."""

import secrets
from typing import Any

import numpy as np

from gosc_env.api.actions import Action, Actions
from gosc_env.api.batch_view import BatchView
from gosc_env.api.masks import action_masks
from gosc_env.api.outcomes import Outcomes
from gosc_env.checks import Integer
from gosc_env.config import Config
from gosc_env.errors import OptionError, ResetNeeded
from gosc_env.jit import Array
from gosc_env.sim.simulator import Simulator


class SimulatorEnv:
    config: Config

    def _build(self, config: Config, n_missions: int, workers: int = 1) -> None:
        self._simulator = Simulator(config, n_missions, workers)
        self.config = config
        self._view = BatchView(self._simulator)
        self._actions = Actions(self._view.shape)
        self._outcomes = Outcomes(self._simulator)
        self._agent_numbers = np.broadcast_to(np.arange(config.n_agents), self._view.shape)

    @property
    def view(self) -> BatchView:
        """What the agents know now. Policies act on it."""
        self._require_reset()
        return self._view

    @property
    def observation_names(self) -> tuple[str, ...]:
        """The labels of an observation's last axis."""
        return self._view.observation_layout.names

    @property
    def action_names(self) -> tuple[str, ...]:
        """The labels of an action's heads."""
        return self._view.action_layout.names

    def encode(self, action: Action) -> Array:
        """The element of an agent's action space that means `action`."""
        return self._view.action_layout.encode(action)

    def decode(self, element: Any, agent: int = 0) -> Action:
        """What an element of an agent's action space means.

        A compact action gets the rates that this `agent` of the first mission would use now.
        """
        agent = Integer(0, self.config.n_agents - 1)("agent", agent)
        view = self.view if self.config.action == "compact" else self._view
        return view.action_layout.decode(element, view.compiled, agent)

    def action_masks(self) -> Array:
        """(missions, agents, choices): False for a choice that can have no effect in this slot.

        The heads' choices stand side by side. Every action is legal, masked or not.
        """
        return action_masks(self.view)

    def _load(self, elements: Any) -> None:
        """Check every agent's element of the action space, and make it the next action."""
        layout = self._view.action_layout
        layout.apply(layout.read(elements, self._agent_numbers), self._view.compiled, self._actions)

    def _require_reset(self) -> None:
        if not self._simulator.starts[0]:
            raise ResetNeeded("no mission has started: call reset() first")

    def _check_reset_options(self, options: dict[str, Any] | None) -> None:
        """Others pass, as PettingZoo's tests require, but these would be ignored unnoticed."""
        for name in options or ():
            if name in vars(self.config):
                raise OptionError(f"reset cannot change {name}: make a new environment with it")

    def _unseeded(self) -> Array:
        """Seeds for a `reset` without one. Entropy is drawn late, so that clones differ."""
        simulator = self._simulator
        if not simulator.starts[0]:
            simulator.missions.seed[...] = [secrets.randbits(63) for _ in simulator.rows]
        return simulator.next_seeds(simulator.rows)
