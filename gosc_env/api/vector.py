"""Many missions at once, as a Gymnasium vector environment with an agent axis."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv

from gosc_env.api.base import RENDERING, SimulatorEnv
from gosc_env.api.forks import cached_property
from gosc_env.api.observations.critic_inputs import global_state, progress, state_space
from gosc_env.api.stepping import MISSIONS_PER_THREAD
from gosc_env.api.threads import count_workers
from gosc_env.errors import ResetNeeded
from gosc_env.jit import Array
from gosc_env.options.checks import SEED, Choice, Integer, ListOf, invalid_value, is_list
from gosc_env.options.config import Config, lists_options
from gosc_env.options.keywords import Options
from gosc_env.sim.ground_truth import ground_truth
from gosc_env.sim.metrics import COLUMNS

_MASKS = tuple(f"_{name}" for name in COLUMNS)


class GoscVectorEnv(SimulatorEnv, VectorEnv[Array, Array, Array]):  # type: ignore[override]
    """Observations, actions, rewards and flags are shaped (missions, agents, ...).

    By default a mission that ends is replaced in the same step. The infos of such a step have
    `final_obs` and `final_info["metrics"]`, valid in the rows that `_final_obs` and `_final_info`
    mark. Under the other autoreset modes that step returns the mission's last observation, and its
    infos have `metrics`, valid in the rows that `_metrics` marks.
    """

    metadata = {"autoreset_mode": AutoresetMode.SAME_STEP, **RENDERING}

    def __init__(
        self,
        config: Config,
        n_missions: int,
        workers: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.SAME_STEP,
    ) -> None:
        self._mode = _autoreset_mode(autoreset_mode)
        self._replaces = self._mode == AutoresetMode.SAME_STEP
        self.metadata = {**self.metadata, "autoreset_mode": self._mode}
        self.num_envs = Integer(1, 10**12)("n_missions", n_missions)
        workers = max(1, min(count_workers(workers), self.num_envs // MISSIONS_PER_THREAD))
        super().__init__(config, self.num_envs, workers)
        self.single_observation_space = self._view.observation_layout.space(config.n_agents)
        self.single_action_space = self._view.action_layout.space(config.n_agents)
        self.single_state_space = state_space(config)
        self.action_space = self._view.action_layout.space(*self._view.shape)

    @cached_property
    def observation_space(self) -> spaces.Box:  # type: ignore[override]
        """The space of a whole batch of observations. It is large, so it is made on first use."""
        return self._view.observation_layout.space(*self._view.shape)

    @property
    def mission_seeds(self) -> Array:
        """The seeds that replay the current missions, shaped (missions,)."""
        self._require_reset()
        return np.array(self._simulator.missions.seed)

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Starts new missions.

        Args:
            seed: A list with a seed for each mission, or the first of `seed`, `seed + 1`, ….
            options: With `{"reset_mask": mask}`, only the rows of that mask start anew.

        Returns:
            Observations shaped (missions, agents, ...), and empty infos.
        """
        self._check_reset_options(options)
        rows = self._rows_to_reset((options or {}).get("reset_mask"))
        whole = len(rows) == self.num_envs
        seeds = self._seeding.for_reset(self._simulator, self._given_seeds(seed), whole)
        self._step_rewards.clear(rows)
        self._stepper.take_final_steps()  # of a step that was interrupted
        return self._start(rows, seeds[rows], None if whole else self._view.observations), {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Plays one step of every mission.

        Args:
            actions: An array shaped (missions, agents, ...).

        Returns:
            The observations; the rewards, terminations and truncations, each shaped (missions,
            agents); and the infos.
        """
        self._require_reset()
        idle = self._idle_rows()
        observations, rewards = self._step(actions, idle)
        if idle is not None:
            rewards[idle] = 0
            self._step_rewards.clear(idle)
        terminations, truncations = np.zeros(rewards.shape, bool), np.zeros(rewards.shape, bool)
        rows, infos = self._stepper.final_steps.ended.nonzero()[0], {}
        if len(rows):
            infos = self._final_infos(rows, observations, terminations, truncations)
        return observations, rewards, terminations, truncations, infos

    def render(self, mission: int = 0) -> Array | str | None:  # type: ignore[override]
        """Returns a frame of the row `mission` in the `render_mode`, or shows it."""
        return self._render(Integer(0, self.num_envs - 1)("mission", mission))

    def close(self, **unused: Any) -> None:
        """Closes the window, if there is one. Gymnasium's keywords are accepted but `unused`."""
        SimulatorEnv.close(self)
        VectorEnv.close(self)

    def state(self) -> Array:
        """Returns the hidden state for a centralised critic, shaped (missions, state size)."""
        self._require_reset()
        return global_state(self._simulator)

    def progress(self) -> Array:
        """Returns how much work each mission has left, for a critic, shaped (missions, 5)."""
        self._require_reset()
        return progress(self._simulator)

    def ground_truth(self) -> dict[str, Array]:
        """Returns hidden state for labels: a dict of `looks`, `working`, `belief`, `suspects`."""
        self._require_reset()
        return ground_truth(self._simulator, self._simulator.rows)

    def step_parts(self) -> dict[str, Array]:
        """Returns the latest step's traffic and reward terms: a dict of (missions, agents) arrays.

        For a mission that ended in that step they describe its last slot, as the rewards do.
        """
        self._require_reset()
        return self._step_rewards.parts()

    def _given_seeds(self, seed: int | Sequence[int] | None) -> Array | None:
        if seed is None:
            return None
        if is_list(seed):
            return np.array(ListOf(SEED, self.num_envs, self.num_envs)("seed", seed))
        return Integer(0, SEED.high - self.num_envs)("seed", seed) + self._simulator.rows

    def _rows_to_reset(self, mask: Any) -> Array:
        if mask is None:
            return self._simulator.rows
        self._require_reset()
        if np.shape(mask) != (self.num_envs,) or np.asarray(mask).dtype != bool:
            wanted = f"{self.num_envs} booleans, one for each mission"
            raise invalid_value("reset_mask", wanted, mask)
        return np.flatnonzero(mask)

    def _idle_rows(self) -> Array | None:
        """The rows whose missions ended in the last step and have not been replaced."""
        if self._replaces or (running := self._simulator.missions.running).all():
            return None
        idle = np.flatnonzero(~running)
        if self._mode == AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"the mission in row {idle[0]} is over: call reset(options={{'reset_mask': ended}})"
            )
        return idle

    def _final_infos(
        self, rows: Array, observations: Array, terminations: Array, truncations: Array
    ) -> dict[str, Any]:
        """Flags the missions that ended and gives their infos. By default the next ones start."""
        ended, metrics, finals = self._stepper.take_final_steps()
        columns = {name: metrics[name] for name in COLUMNS} | dict.fromkeys(_MASKS, ended)
        for row in rows.tolist():
            (terminations if columns["completed"][row] else truncations)[row] = True
        infos = {"metrics": columns, "_metrics": ended}
        if not self._replaces:
            return infos
        final = np.empty(self.num_envs, object)
        for row in rows.tolist():
            final[row] = (finals if self._stepper.replaces else observations)[row].copy()
        if not self._stepper.replaces:
            self._start(rows, self._simulator.next_seeds(rows), observations)
        return {"final_obs": final, "_final_obs": ended, "final_info": infos, "_final_info": ended}


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    modes = {each.name.lower(): each for each in AutoresetMode}
    if mode in (*modes.values(), *(each.value for each in AutoresetMode)):
        return AutoresetMode(mode)
    return modes[Choice(*modes)("autoreset_mode", mode)]


@lists_options
def vector_env(
    n_missions: int,
    *,
    workers: int | None = None,
    autoreset_mode: AutoresetMode | str = "same_step",
    **options: Unpack[Options],
) -> GoscVectorEnv:
    """Make a Gymnasium vector environment that plays many missions at once.

    Args:
        n_missions: The number of missions in the batch.
        workers: The number of threads. By default there is one for each core.
        autoreset_mode: A mission that ends is replaced in the "same_step", in the "next_step", or,
            with "disabled", by a `reset` with a mask.
        **options: The environment's options, which are the fields of `Config`.

    Returns:
        An environment whose arrays are shaped (missions, agents, ...).
    """
    return GoscVectorEnv(Config.from_options(**options), n_missions, workers, autoreset_mode)
