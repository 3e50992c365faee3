"""A step of the simulator as the environments report it: each agent's reward, and its parts.

Shaping is potential-based (Ng, Harada and Russell, 1999): a step earns γ·Φ(next) - Φ(now). Φ is
-`shaping` × the work left at the edge: the mean of the share of cells on which it has no record
and the share of survivors that it has not declared. Φ is 0 once a mission is completed.
"""

import numpy as np

from gosc_env.jit import Array
from gosc_env.radio.state import TRAFFIC
from gosc_env.sim.rewards import reward_terms
from gosc_env.sim.simulator import Simulator


class StepRewards:
    """Call `begin` before the simulator's step and `rewards` after it."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator, self._config = simulator, simulator.config
        self._before, self._after = np.zeros((2, len(simulator.rows), 1))

    def begin(self) -> None:
        if self._config.shaping:
            self._before = self._potentials()

    def rewards(self) -> Array:
        """The step's rewards with shaping, shaped (missions, agents)."""
        rewards = self._simulator.reward_states.rewards
        if not self._config.shaping:
            return rewards.copy()
        self._after = self._config.shaping_discount * self._potentials()
        return rewards + self._after - self._before

    def parts(self) -> dict[str, Array]:
        traffic, terms = self._simulator.agents.traffic, self._simulator.reward_states.terms
        parts = {name: getattr(traffic, name).copy() for name in TRAFFIC}
        parts |= {f"reward_{name}": terms[name].copy() for name in reward_terms(self._config)}
        if self._config.shaping:
            parts["reward_shaping"] = np.repeat(self._after - self._before, terms.shape[1], 1)
        return parts

    def clear(self, rows: Array) -> None:
        """Zero the traffic and the reward terms of these rows, whose missions are new."""
        traffic, reward_states = self._simulator.agents.traffic, self._simulator.reward_states
        for values in (*(getattr(traffic, name) for name in TRAFFIC), reward_states.terms):
            values[rows] = 0
        self._before[rows] = self._after[rows] = 0

    def _potentials(self) -> Array:
        config, missions = self._config, self._simulator.missions
        edge_counts = self._simulator.knowledge.counts[:, 0]
        unseen = 1 - np.count_nonzero(edge_counts.any(axis=1), axis=(1, 2)) / config.grid_size**2
        undeclared = 1 - missions.n_declared / config.n_survivors
        potentials = -config.shaping * (unseen + undeclared) / 2
        return np.where(missions.completed, 0.0, potentials)[:, None]
