"""The observation space for some options, and arrays that lie in it."""

import numpy as np
from gymnasium import spaces

from gosc_env.api.observations import features, maps, nearby
from gosc_env.config import Config
from gosc_env.jit import Array
from gosc_env.radio.state import Agent
from gosc_env.sim.simulator import Simulator
from gosc_env.world.state import Scratch

NAMES = {"features": features.NAMES, "nearby": features.NAMES + nearby.NAMES, "maps": maps.NAMES}
_LOWS = dict(zip(features.NAMES, features.LOW, strict=True))
_PLANES = np.array([features.NAMES.index(name) for name in maps.PLANES])
_FIRST_ROW = np.arange(1)


class ObservationLayout:
    """`names` labels the last axis of an observation."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._sides = nearby.block_sides(config.grid_size)
        self.names = NAMES[config.observation]
        self.shape = (config.grid_size,) * (2 * (config.observation == "maps")) + (len(self.names),)

    def space(self, *batch: int) -> spaces.Box:
        low = np.array([_LOWS.get(name, 0) for name in self.names], np.float32)
        return spaces.Box(np.broadcast_to(low, batch + self.shape), np.float32(1))

    def blank(self, n_missions: int) -> Array:
        return np.zeros((n_missions, self._config.n_agents, *self.shape), np.float32)

    def fill(self, simulator: Simulator, rows: Array, out: Array, worker: int = 0) -> Array:
        """Write the observations of the missions in `rows` into their rows of a `blank`."""
        return self._fill(simulator.agents, rows, out, simulator.scratch[worker])

    def of(self, me: Agent, scratch: Scratch) -> Array:
        """The observation of one agent."""
        return self._fill(me, _FIRST_ROW, np.zeros((1, 1, *self.shape), np.float32), scratch)[0, 0]

    def _fill(self, agents: Agent, rows: Array, out: Array, scratch: Scratch) -> Array:
        if self._config.observation == "maps":
            planes = features.of_rows(agents, rows, out.shape[:2], scratch)[rows].take(
                _PLANES, axis=-1
            )
            maps.fill_maps(agents, rows, planes, out, scratch)
            return out
        features.fill_features(agents, rows, out, scratch)
        if self._config.observation == "nearby":
            nearby.fill_nearby(agents, rows, self._sides, out, scratch)
        return out
