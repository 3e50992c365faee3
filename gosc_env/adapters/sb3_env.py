"""The vector environment as Stable-Baselines3 expects it."""

from typing import Any

import numpy as np
from gymnasium import Wrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from gosc_env.api.action_layout import ActionLayout
from gosc_env.api.observations import ObservationLayout
from gosc_env.api.vector import vector_env
from gosc_env.errors import ActionError
from gosc_env.jit import Array
from gosc_env.sim.metrics import COLUMNS


class SB3VecEnv(VecEnv):
    """Each agent of each mission is one of SB3's environments, so all share one network.

    It takes the arguments of `vector_env`. When a mission ends, its agents' infos have
    `terminal_observation`, `TimeLimit.truncated` and `metrics`.
    """

    def __init__(self, n_missions: int, *, workers: int | None = None, **options: Any) -> None:
        self.missions = vector_env(n_missions, workers=workers, **options)
        config = self.missions.config
        self._team = config.n_agents
        self._actions: Array = np.empty(0)
        spaces = ObservationLayout(config).space(), ActionLayout(config).space()
        super().__init__(n_missions * self._team, *spaces)

    def reset(self) -> Array:
        observations, _ = self.missions.reset(seed=self._seeds[0])
        self._reset_seeds()
        self._reset_options()
        return _by_agent(observations)

    def step_async(self, actions: Array) -> None:
        actions, wanted = np.asarray(actions), (self.num_envs, *(self.action_space.shape or ()))
        if actions.shape != wanted:
            raise ActionError(f"actions must be shaped {wanted}, not {actions.shape}")
        self._actions = actions.reshape(self.missions.num_envs, self._team, -1)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, batch = self.missions.step(self._actions)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for row in np.flatnonzero(batch.get("_final_obs", ())):
            metrics = {name: batch["final_info"]["metrics"][name][row].item() for name in COLUMNS}
            for agent, observation in enumerate(batch["final_obs"][row]):
                infos[row * self._team + agent] = {
                    "terminal_observation": observation,
                    "TimeLimit.truncated": bool(truncated[row, agent]),
                    "metrics": metrics,
                }
        done = _by_agent(terminated | truncated)
        return _by_agent(observations), _by_agent(rewards).astype(np.float32), done, infos

    def close(self) -> None:
        self.missions.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.missions, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """The missions are one object, so this sets it for all."""
        setattr(self.missions, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        """Calls the vector environment once. Each agent gets its own part of `action_masks`."""
        result = getattr(self.missions, method_name)(*args, **keywords)
        parts = _by_agent(result) if method_name == "action_masks" else [result] * self.num_envs
        return [parts[index] for index in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _by_agent(values: Array) -> Array:
    return values.reshape(-1, *values.shape[2:])
