"""The observation and state spaces for some options, and arrays that lie in them."""

import numpy as np
from gymnasium import spaces

from gosc_env.api import features, maps
from gosc_env.config import Config
from gosc_env.jit import Array
from gosc_env.sim.simulator import Simulator
from gosc_env.world.cells import to_points
from gosc_env.world.state import NEVER

SURVIVOR_STATE = ("x", "y", "time_left", "confirmed", "declared", "saved", "lost")
_PLANES = np.array([features.NAMES.index(name) for name in maps.PLANES])


class ObservationLayout:
    """`names` labels the last axis of an observation."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._maps = config.observation == "maps"
        self.names = maps.NAMES if self._maps else features.NAMES
        self.shape = (config.grid_size,) * (2 * self._maps) + (len(self.names),)

    def space(self, *batch: int) -> spaces.Box:
        low = features.LOW
        if self._maps:
            low = np.concatenate([np.zeros(len(maps.LAYERS), np.float32), low[_PLANES]])
        return spaces.Box(np.broadcast_to(low, batch + self.shape), np.float32(1))

    def state_space(self) -> spaces.Box:
        survivors = np.zeros(self._config.n_survivors * len(SURVIVOR_STATE), np.float32)
        agents = np.tile(features.LOW, self._config.n_agents)
        return spaces.Box(np.concatenate([agents, survivors]), np.float32(1))

    def blank(self, n_missions: int) -> Array:
        return np.zeros((n_missions, self._config.n_agents, *self.shape), np.float32)

    def fill(self, simulator: Simulator, rows: Array, out: Array, worker: int = 0) -> Array:
        """Write the observations of the missions in `rows` into their rows of a `blank`."""
        if not self._maps:
            return _features(simulator, rows, out, worker)
        planes = _features(simulator, rows, None, worker)[rows].take(_PLANES, axis=-1)
        maps.fill_maps(simulator.agents, rows, planes, out, simulator.scratch[worker])
        return out


def _features(simulator: Simulator, rows: Array, out: Array | None, worker: int) -> Array:
    if out is None:
        out = np.zeros((*simulator.agents.slot.shape, len(features.NAMES)), np.float32)
    features.fill_features(simulator.agents, rows, out, simulator.scratch[worker])
    return out


def global_state(simulator: Simulator) -> Array:
    """For each mission: every agent's features, then the truth about every survivor."""
    config, survivors = simulator.config, simulator.missions.survivors
    time_left = (survivors["deadline"] - simulator.missions.slot[:, None]) / config.latest_deadline
    truth = np.dstack(
        [
            to_points(survivors["cell"]) / config.grid_size,
            time_left.clip(0, 1) * (config.task == "rescue"),
            *(survivors[f"{event}_at"] < NEVER for event in SURVIVOR_STATE[3:]),
        ]
    )
    parts = (_features(simulator, simulator.rows, None, 0), truth)
    return np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1, dtype=np.float32)
