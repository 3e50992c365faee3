"""What the adapters share: the vector environment with one row for each agent."""

from collections.abc import Callable
from typing import Any

from gosc_env.api.actions.layout import ActionLayout
from gosc_env.api.base import FixedOptions
from gosc_env.api.batch_view import BatchView
from gosc_env.api.tensors import as_array
from gosc_env.api.vector import GoscVectorEnv
from gosc_env.errors import ActionError
from gosc_env.jit import Array
from gosc_env.options.config import Config
from gosc_env.sim.unpickling import OwnsArrays


class AgentRows(FixedOptions, OwnsArrays):
    """Row `m * n_agents + k` is agent k of mission m. `missions` is the vector environment."""

    def __init__(self, missions: GoscVectorEnv) -> None:
        self.missions = missions
        self._team = missions.config.n_agents
        self._action_shape = ActionLayout(missions.config).shape
        self.num_envs = missions.num_envs * self._team

    @property
    def config(self) -> Config:
        return self.missions.config

    def action_masks(self) -> Array:
        """Returns a mask shaped (rows, choices), False where a choice can have no effect now."""
        return by_agent(self.missions.action_masks())

    def step_parts(self) -> dict[str, Array]:
        """Returns each row's traffic and reward terms in the latest step, as a dict of arrays."""
        return {name: by_agent(values) for name, values in self.missions.step_parts().items()}

    def note_arrivals(self) -> Array:
        """Returns a mask shaped (rows, sender), True where a sender's note has just arrived."""
        return by_agent(self.missions.note_arrivals())

    def note_delays(self) -> Array:
        """Returns the steps since each new note was written, shaped (rows, sender), or else 0."""
        return by_agent(self.missions.note_delays())

    def _by_mission(self, actions: Any) -> Array:
        wanted = (self.num_envs, *self._action_shape)
        values = as_array(actions)
        if values.dtype == object:
            raise ActionError(f"actions must be shaped {wanted}, not ragged or non-numeric")
        if values.shape != wanted:
            raise ActionError(f"actions must be shaped {wanted}, not {values.shape}")
        return values.reshape(self.missions.num_envs, self._team, *self._action_shape)

    def _step_input(self, elements_for: Callable[[BatchView], Array]) -> Array:
        return by_agent(elements_for(self.missions.view))


def by_agent(values: Array) -> Array:
    """Reshape (missions, agents, ...) to (rows, ...)."""
    return values.reshape(-1, *values.shape[2:])
