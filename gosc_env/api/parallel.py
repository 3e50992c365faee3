"""The PettingZoo environments: a batch of one mission."""

from collections.abc import Callable, Mapping
from typing import Any, Unpack

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper
from pettingzoo.utils.wrappers import OrderEnforcingWrapper

from gosc_env.api.base import RENDERING, FixedOptions, SimulatorEnv, forwarded, require_memory
from gosc_env.api.batch_view import BatchView
from gosc_env.api.observations.critic_inputs import global_state, state_space
from gosc_env.api.tensors import as_array
from gosc_env.errors import ActionError, ResetNeeded, unknown_name
from gosc_env.jit import Array
from gosc_env.options.checks import SEED
from gosc_env.options.config import Config, lists_options
from gosc_env.options.keywords import Options
from gosc_env.sim.ground_truth import ground_truth
from gosc_env.sim.metrics import COLUMNS
from gosc_env.sim.packets import Transmission, transmissions
from gosc_env.sim.unpickling import OwnsArrays

Infos = dict[str, dict[str, Any]]


class GoscEnv(SimulatorEnv, ParallelEnv[str, Array, Any]):
    """A team of drones on a fading uplink. A step is one slot, or under pins several."""

    metadata: dict[str, Any] = {"name": "gosc_v0", **RENDERING, "is_parallelizable": True}
    _settable = ("max_cycles", "render_mode")

    def __init__(self, config: Config) -> None:
        super().__init__(config, 1)
        self._next_config = config
        self._render_mode = config.render_mode
        self.possible_agents = [f"agent_{index}" for index in range(config.n_agents)]
        self.agents: list[str] = []
        observations, actions = self._view.observation_layout, self._view.action_layout
        self.observation_spaces = {agent: observations.space() for agent in self.possible_agents}
        self.action_spaces = {agent: actions.space() for agent in self.possible_agents}
        self.state_space = state_space(config)

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        """Returns the space of the observations of the `agent` with this name."""
        return self.observation_spaces[self._check_agent(agent)]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """Returns the space of the actions of the `agent` with this name."""
        return self.action_spaces[self._check_agent(agent)]

    @property
    def max_cycles(self) -> int:
        """The time limit in slots. A value that you assign holds from the next `reset`."""
        return self._next_config.max_cycles

    @max_cycles.setter
    def max_cycles(self, slots: int) -> None:
        config = self.config.replace(max_cycles=slots)
        require_memory(config, 1)
        self._next_config = config

    @property
    def render_mode(self) -> str | None:
        """The option that says what `render` produces. A value that you assign holds at once."""
        return self._render_mode

    @render_mode.setter
    def render_mode(self, mode: Any) -> None:
        self._render_mode = self.config.replace(render_mode=mode).render_mode
        self.close()

    @property
    def mission_seed(self) -> int:
        """The seed that replays the current mission."""
        self._require_reset()
        return int(self._simulator.missions.seed[0])

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], Infos]:
        """Starts a mission.

        Args:
            seed: The mission to play. By default it is derived from the last one.
            options: Unused.

        Returns:
            Dicts of observations and infos by agent.
        """
        self._check_reset_options(options)
        given = None if seed is None else np.array([SEED("seed", seed)])
        seeds = self._seeding.for_reset(self._simulator, given)
        if self._next_config is not self.config:
            self._build(self._next_config, 1)
        observations = self._start(self._simulator.rows, seeds)
        self._step_rewards.clear(self._simulator.rows)
        self.agents = list(self.possible_agents)
        infos: Infos = {agent: {} for agent in self.agents}
        return dict(zip(self.agents, observations[0], strict=True)), infos

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Array], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Plays one step.

        Args:
            actions: A dict with an action for every agent.

        Returns:
            Dicts of observations, rewards, terminations, truncations and infos by agent.
        """
        agents, missions = self.possible_agents, self._simulator.missions
        observations, rewards = self._step([self._action_list(actions)])
        terminated = truncated = False
        infos: Infos = {agent: {} for agent in agents}
        if not missions.running.item():
            self.agents, terminated = [], missions.completed.item()
            truncated = not terminated
            for info in infos.values():
                info |= {"metrics": self.metrics(), "TimeLimit.truncated": truncated}
        return (
            dict(zip(agents, observations[0], strict=False)),
            dict(zip(agents, rewards[0].tolist(), strict=True)),
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, truncated),
            infos,
        )

    def state(self) -> Array:
        """Returns a centralised critic's input: all agents' features, then the survivors' state."""
        self._require_reset()
        return global_state(self._simulator).reshape(-1)

    def metrics(self) -> dict[str, float]:
        """Returns the columns of `evaluate`, except the seed, for the mission so far, as a dict."""
        self._require_reset()
        row = self._simulator.metrics(self._simulator.rows)[0]
        return {name: float(row[name]) for name in COLUMNS if name != "seed"}

    def ground_truth(self) -> dict[str, Array]:
        """Returns hidden state for labels, as the vector env does but with no axis of missions."""
        self._require_reset()
        truth = ground_truth(self._simulator, self._simulator.rows)
        return {name: values[0] for name, values in truth.items()}

    def step_parts(self) -> dict[str, Array]:
        """Returns the latest step's traffic and reward terms, as a dict of (agents,) arrays."""
        self._require_reset()
        return {name: values[0] for name, values in self._step_rewards.parts().items()}

    def packets(self) -> list[Transmission]:
        """Returns a list of the packets that were sent in the latest step.

        Each has a `slot`, `agent`, `kind`, `rate`, `bits`, `uses`, `decoded`, `cell`, `records`,
        `note`, `sender_cell`, `suspect`, `subchannel`, `power` and `collided`.
        """
        self._require_reset()
        return transmissions(self._simulator, 0)

    def render(self, mode: object = None) -> Array | str | None:
        """Returns a frame in the `render_mode`, or shows it. `mode`, from RLlib, is unused."""
        return self._render(0)

    def _step_input(self, elements_for: Callable[[BatchView], Array]) -> dict[str, Any]:
        self._require_running()
        return dict(zip(self.possible_agents, elements_for(self._view)[0], strict=True))

    def _require_running(self) -> None:
        if not self.agents:
            self._require_reset()
            raise ResetNeeded("the mission is over: call reset() to start another")

    def _action_list(self, actions: Mapping[str, Any]) -> list[Any]:
        self._require_running()
        if not isinstance(actions, dict | Mapping):
            raise ActionError(
                f"step takes a dict from agent to action, not {type(actions).__name__}"
            )
        if actions.keys() != self.action_spaces.keys():
            for agent in actions.keys() - self.action_spaces.keys():
                raise ActionError(str(unknown_name("agent", agent, self.possible_agents)))
            missing = ", ".join(agent for agent in self.possible_agents if agent not in actions)
            raise ActionError(f"no action for {missing}: every agent acts in every slot")
        return [actions[agent] for agent in self.possible_agents]

    def _check_agent(self, agent: str) -> str:
        if agent not in self.action_spaces:
            raise unknown_name("agent", agent, self.possible_agents)
        return agent


class _Forwarding(FixedOptions):
    """A wrapper that sets attributes on the environment, where they take effect."""

    _settable = ("max_cycles", "render_mode")
    max_cycles = forwarded("unwrapped", "max_cycles")
    render_mode = forwarded("unwrapped", "render_mode")
    np_random = forwarded("unwrapped", "np_random")


class _AECWrapper(_Forwarding, OwnsArrays, parallel_to_aec_wrapper):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "env":
            raise AttributeError(name)
        return getattr(self.env, name)

    def step(self, action: Any) -> None:
        """Refuses a bad action on the agent's own turn, not at the end of the cycle."""
        if self.env.agents:
            self.unwrapped.decode(action, self.possible_agents.index(self.agent_selection))
            # The action waits for the others', and the caller may fill the same array for those.
            action = as_array(action).copy()
        super().step(action)


class _OrderEnforcing(_Forwarding, OrderEnforcingWrapper):
    def __str__(self) -> str:
        return str(self.env)


@lists_options
def parallel_env(**options: Unpack[Options]) -> GoscEnv:
    """Make the PettingZoo parallel environment.

    Args:
        **options: The environment's options, which are the fields of `Config`.

    Returns:
        A `ParallelEnv` in which a step is one slot, or `step_slots` under `control="pins"`.
    """
    return GoscEnv(Config.from_options(**options))


@lists_options
def env(**options: Unpack[Options]) -> AECEnv[str, Array, Any]:
    """Make the environment under PettingZoo's agent-by-agent API.

    Args:
        **options: The environment's options, which are the fields of `Config`.

    Returns:
        An `AECEnv` that also has the members of the parallel environment.
    """
    return _OrderEnforcing(_AECWrapper(parallel_env(**options)))
