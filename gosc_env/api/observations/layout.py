"""The observation space for some options, and arrays that lie in it."""

import numpy as np
from gymnasium import spaces

from gosc_env.api.observations import extras, features, maps, nearby
from gosc_env.config import Config
from gosc_env.jit import Array
from gosc_env.radio.state import Agent
from gosc_env.sim.simulator import Simulator
from gosc_env.world.state import Scratch

KINDS = ("features", "maps", "nearby")
_LOWS = dict(zip(features.NAMES, features.LOW, strict=True))
_FIRST_ROW = np.arange(1)


class ObservationLayout:
    """`names` labels the last axis of an observation."""

    def __init__(self, config: Config) -> None:
        self._config, self._groups = config, extras.groups_of(config)
        more = tuple(name for group in self._groups for name in group.names)
        self._flat_names = features.NAMES + more
        self.names = self._flat_names + nearby.NAMES * (config.observation == "nearby")
        self.shape: tuple[int, ...] = (len(self.names),)
        if config.observation == "maps":
            self._planes = np.array([self._flat_names.index(name) for name in maps.PLANES + more])
            self.names = (*maps.LAYERS, *maps.PLANES, *more)
            self.shape = (config.grid_size, config.grid_size, len(self.names))

    def space(self, *batch: int) -> spaces.Box:
        low = np.array(
            [_LOWS.get(name, -extras.is_signed(name)) for name in self.names], np.float32
        )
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
            flat = np.zeros((*out.shape[:2], len(self._flat_names)), np.float32)
            self._fill_flat(agents, rows, flat, scratch)
            maps.fill_maps(agents, rows, flat[rows].take(self._planes, axis=-1), out, scratch)
            return out
        self._fill_flat(agents, rows, out, scratch)
        if self._config.observation == "nearby":
            nearby.fill_nearby(
                agents, rows, nearby.block_sides(self._config.grid_size), out, scratch
            )
        return out

    def _fill_flat(self, agents: Agent, rows: Array, out: Array, scratch: Scratch) -> None:
        features.fill_features(agents, rows, out, scratch)
        first = len(features.NAMES)
        for group in self._groups:
            group.fill(agents, rows, out, first)
            first += len(group.names)
