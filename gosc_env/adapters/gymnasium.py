"""The vector environment in the form that Gymnasium's vector wrappers accept."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv

from gosc_env.adapters.agent_rows import AgentRows, by_agent
from gosc_env.api.actions.layout import ActionLayout
from gosc_env.api.base import forwarded
from gosc_env.api.forks import cached_property
from gosc_env.api.observations.layout import ObservationLayout
from gosc_env.api.vector import vector_env
from gosc_env.jit import Array
from gosc_env.options.checks import invalid_value
from gosc_env.options.config import lists_options
from gosc_env.options.keywords import Options

__all__ = ["AgentVectorEnv"]


@lists_options
class AgentVectorEnv(AgentRows, VectorEnv[Array, Array, Array]):
    """A vector environment in which each agent of each mission is a sub-environment.

    Args:
        n_missions: The number of missions, each of which has a row for every agent.
        workers: The number of threads. By default there is one for each core.
        autoreset_mode: As in `vector_env`. Gymnasium's wrappers assume the default, "next_step".
        **options: The environment's options, which are the fields of `Config`.
    """

    np_random = forwarded("missions", "np_random")
    np_random_seed = forwarded("missions", "np_random_seed")
    render_mode = forwarded("missions", "render_mode")

    def __init__(
        self,
        n_missions: int,
        *,
        workers: int | None = None,
        autoreset_mode: AutoresetMode | str = "next_step",
        **options: Unpack[Options],
    ) -> None:
        missions = vector_env(n_missions, workers=workers, autoreset_mode=autoreset_mode, **options)
        super().__init__(missions)
        self.metadata = self.missions.metadata
        self.single_observation_space = ObservationLayout(self.config).space()
        self.single_action_space = ActionLayout(self.config).space()
        self.action_space = ActionLayout(self.config).space(self.num_envs)

    @cached_property
    def observation_space(self) -> spaces.Box:  # type: ignore[override]
        """The space of a whole batch of observations. It is large, so it is made on first use."""
        return ObservationLayout(self.config).space(self.num_envs)

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start missions from `seed` as `vector_env` does. Returns the observations and infos.

        A `reset_mask` in `options` has a flag for each row, not for each mission.
        """
        if options and options.get("reset_mask") is not None:
            options = options | {"reset_mask": self._missions_of(options["reset_mask"])}
        observations, infos = self.missions.reset(seed=seed, options=options)
        return by_agent(observations), infos

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        *arrays, infos = self.missions.step(self._by_mission(actions))
        observations, rewards, terminations, truncations = map(by_agent, arrays)
        return observations, rewards, terminations, truncations, self._for_each_agent(infos)

    def render(self) -> tuple[Any, ...]:
        """Return a tuple with one frame, that of the first mission."""
        return (self.missions.render(),)

    def close_extras(self, **keywords: Any) -> None:
        if hasattr(self, "missions"):  # Gymnasium also closes one whose options were refused
            self.missions.close()

    def _missions_of(self, mask: Any) -> Array:
        flags = np.asarray(mask)
        if flags.shape == (self.num_envs,) and flags.dtype == bool:
            teams = flags.reshape(-1, self._team)
            if (teams == teams[:, :1]).all():
                return teams[:, 0]
        wanted = f"{self.num_envs} booleans, alike within each mission"
        raise invalid_value("reset_mask", wanted, mask)

    def _for_each_agent(self, infos: dict[str, Any]) -> dict[str, Any]:
        rows: dict[str, Any] = {
            name: self._for_each_agent(value)
            if isinstance(value, dict)
            else np.repeat(value, self._team)
            for name, value in infos.items()
        }
        for row in np.flatnonzero(rows.get("_final_obs", ())):
            rows["final_obs"][row] = rows["final_obs"][row][row % self._team]
        return rows
