"""What the PettingZoo and the vector environment have in common."""

import secrets
from typing import Any

from gosc_env.api.actions import Action, Actions
from gosc_env.api.batch_view import BatchView
from gosc_env.api.masks import action_masks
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

    def decode(self, element: Any) -> Action:
        """What an element of an agent's action space means."""
        return self._view.action_layout.decode(element)

    def action_masks(self) -> Array:
        """(missions, agents, choices): False for a choice that can have no effect in this slot.

        The heads' choices stand side by side. Every action is legal, masked or not.
        """
        return action_masks(self.view)

    def _require_reset(self) -> None:
        if not self._simulator.starts[0]:
            raise ResetNeeded("no mission has started: call reset() first")

    def _check_reset_options(self, options: dict[str, Any] | None) -> None:
        """Others pass, as PettingZoo's tests require, but these would be ignored unnoticed."""
        for name in options or ():
            if name in vars(self.config):
                raise OptionError(f"reset cannot change {name}: make a new environment with it")
            if name == "reset_mask":
                raise OptionError("reset takes no reset_mask: a mission that ends restarts itself")

    def _unseeded(self) -> Array:
        """Seeds for a `reset` without one. Entropy is drawn late, so that clones differ."""
        simulator = self._simulator
        if not simulator.starts[0]:
            simulator.missions.seed[...] = [secrets.randbits(63) for _ in simulator.rows]
        return simulator.next_seeds(simulator.rows)
