"""Many missions at once, as a Gymnasium vector environment with an agent axis."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv

from gosc_env.api.base import SimulatorEnv
from gosc_env.api.observations import ObservationLayout, global_state
from gosc_env.api.shaping import potentials, shaped_rewards
from gosc_env.api.threads import count_workers, run_workers
from gosc_env.checks import SEED, Integer, ListOf, is_list
from gosc_env.config import Config
from gosc_env.errors import OptionError
from gosc_env.jit import Array
from gosc_env.sim import memory
from gosc_env.sim.metrics import COLUMNS, METRICS

_CHUNK = 16  # missions that repay waking a thread, and stay in its cache until they are observed
_LIVE_OBSERVATIONS = 3  # the caller's last batch, the new one, and the final ones


class GoscVectorEnv(SimulatorEnv, VectorEnv[Array, Array, Array]):
    """Observations, actions, rewards and flags are shaped (missions, agents, ...).

    A mission that ends is replaced in the same step. The infos of such a step have `final_obs`
    and `final_info["metrics"]`, valid in the rows that `_final_obs` and `_final_info` mark.
    """

    metadata = {"autoreset_mode": AutoresetMode.SAME_STEP, "render_modes": []}

    def __init__(self, config: Config, n_missions: int, workers: int | None = None) -> None:
        if config.render_mode is not None:
            raise OptionError("a vector environment has no render_mode: use parallel_env to watch")
        self.num_envs = Integer(1, 10**12)("n_missions", n_missions)
        observed = 4 * config.n_agents * math.prod(ObservationLayout(config).shape)
        memory.require(self.num_envs, memory.mission_bytes(config) + _LIVE_OBSERVATIONS * observed)
        workers = max(1, min(count_workers(workers), self.num_envs // _CHUNK))
        self._build(config, self.num_envs, workers)
        self._chunks = np.array_split(self._simulator.rows, -(-self.num_envs // _CHUNK))
        self.single_observation_space = self._view.observation_layout.space(config.n_agents)
        self.single_action_space = self._view.action_layout.space(config.n_agents)
        self.single_state_space = self._view.observation_layout.state_space()
        self.action_space = self._view.action_layout.space(*self._view.shape)

    @functools.cached_property
    def observation_space(self) -> spaces.Box:  # type: ignore[override]
        """Made on demand, because its bounds are larger than a batch of observations."""
        return self._view.observation_layout.space(*self._view.shape)

    @property
    def mission_seeds(self) -> Array:
        """The seeds that replay the current missions."""
        self._require_reset()
        return np.array(self._simulator.missions.seed)

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start missions `seed`, `seed + 1`, …, or those listed. `options` is unused."""
        self._check_reset_options(options)
        if seed is None:
            seeds = self._unseeded()
        elif is_list(seed):
            seeds = np.array(ListOf(SEED, self.num_envs, self.num_envs)("seed", seed))
        else:
            seeds = Integer(0, SEED.high - self.num_envs)("seed", seed) + self._simulator.rows
        self._simulator.start(self._simulator.rows, seeds)
        return self._view.observations, {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        self._require_reset()
        self._view.action_layout.load(actions, self._actions)
        simulator, layout = self._simulator, self._view.observation_layout
        observations = layout.blank(self.num_envs)
        before = potentials(simulator) if self.config.shaping else None

        chunks = iter(self._chunks)  # shared, so that a thread that falls behind holds nobody up

        def advance(worker: int) -> None:
            for rows in chunks:
                simulator.step(rows, self._actions.records, worker)
                layout.fill(simulator, rows, observations, worker)

        run_workers(advance, len(simulator.scratch))
        missions = simulator.missions
        ended = ~missions.running
        reward = missions.reward if before is None else shaped_rewards(simulator, before)
        rewards, terminations, truncations = (
            np.repeat(values[:, None], self.config.n_agents, axis=1)
            for values in (reward, missions.completed, ended & ~missions.completed)
        )
        infos = self._replace(ended, observations) if ended.any() else {}
        return observations, rewards, terminations, truncations, infos

    def state(self) -> Array:
        """For a centralised critic: a row of `single_state_space` for each mission."""
        self._require_reset()
        return global_state(self._simulator)

    def _replace(self, ended: Array, observations: Array) -> dict[str, Any]:
        """Start the next missions in the rows that ended. Returns the infos of the old ones."""
        simulator, rows = self._simulator, np.flatnonzero(ended)
        final = np.full(self.num_envs, None)
        for row in rows:
            final[row] = observations[row].copy()
        metrics = np.zeros(self.num_envs, METRICS)
        metrics[rows] = simulator.metrics(rows)
        simulator.start(rows, simulator.next_seeds(rows))
        self._view.observation_layout.fill(simulator, rows, observations)
        columns = {name: metrics[name] for name in COLUMNS}
        columns |= {f"_{name}": ended for name in COLUMNS}
        return {
            "final_obs": final,
            "_final_obs": ended,
            "final_info": {"metrics": columns, "_metrics": ended},
            "_final_info": ended,
        }


def vector_env(n_missions: int, *, workers: int | None = None, **options: Any) -> GoscVectorEnv:
    """`n_missions` at once, on `workers` threads (default: all cores)."""
    return GoscVectorEnv(Config.from_options(**options), n_missions, workers)
