"""The vector environment in the form that Gymnasium's vector wrappers accept."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv

from gosc_env.adapters.agent_rows import AgentRows, by_agent
from gosc_env.api.actions.layout import ActionLayout
from gosc_env.api.forks import cached_property
from gosc_env.api.observations.layout import ObservationLayout
from gosc_env.api.vector import vector_env
from gosc_env.jit import Array
from gosc_env.options.checks import invalid_value

__all__ = ["AgentVectorEnv"]


class AgentVectorEnv(AgentRows, VectorEnv[Array, Array, Array]):
    """Each agent of each mission is one of Gymnasium's sub-environments.

    It takes the arguments of `vector_env`, but by default a mission that ends is replaced in the
    next step, which Gymnasium's wrappers assume.
    """

    def __init__(
        self,
        n_missions: int,
        *,
        workers: int | None = None,
        autoreset_mode: AutoresetMode | str = "next_step",
        **options: Any,
    ) -> None:
        super().__init__(
            vector_env(n_missions, workers=workers, autoreset_mode=autoreset_mode, **options)
        )
        self.metadata = self.missions.metadata
        self.single_observation_space = ObservationLayout(self.config).space()
        self.single_action_space = ActionLayout(self.config).space()
        self.action_space = ActionLayout(self.config).space(self.num_envs)

    @cached_property
    def observation_space(self) -> spaces.Box:  # type: ignore[override]
        """Made on demand, because its bounds are larger than a batch of observations."""
        return ObservationLayout(self.config).space(self.num_envs)

    @property
    def np_random(self) -> np.random.Generator:
        return self.missions.np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self.missions.np_random = generator

    @property
    def np_random_seed(self) -> int:
        return self.missions.np_random_seed

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """A list has a seed for each mission. A `reset_mask` has a flag for each row."""
        if options and options.get("reset_mask") is not None:
            options = options | {"reset_mask": self._missions_of(options["reset_mask"])}
        observations, infos = self.missions.reset(seed=seed, options=options)
        return by_agent(observations), infos

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        *arrays, infos = self.missions.step(self._by_mission(actions))
        observations, rewards, terminations, truncations = map(by_agent, arrays)
        return observations, rewards, terminations, truncations, self._for_each_agent(infos)

    @property
    def render_mode(self) -> str | None:  # type: ignore[override]
        return self.missions.render_mode

    def render(self) -> tuple[Any, ...]:
        """One frame: that of the first mission."""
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
        raise invalid_value(
            "reset_mask", f"{self.num_envs} booleans, alike within each mission", mask
        )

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
