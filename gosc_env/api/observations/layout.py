"""The observation space for some options, and arrays that lie in it."""

import math

import numpy as np
from gymnasium import spaces

from gosc_env.api.observations import features, maps, nearby, optional_features, pin_features
from gosc_env.api.observations.talk import TalkLayout
from gosc_env.jit import Array, specialised
from gosc_env.jit.fixed_sizes import NO_FIXED_SIZES, FixedSizes
from gosc_env.options.config import Config
from gosc_env.radio.state import Agent
from gosc_env.sim import memory
from gosc_env.sim.simulator import Simulator
from gosc_env.world.state import Scratch

OBSERVATION_KINDS = ("features", "maps", "nearby", "layers", "talk")
MAP_OBSERVATIONS = ("maps", "layers")  # the kinds that are shaped (x, y, channels)
# The attribute of a space that holds the features' names. It is saved with a model.
FEATURES_ATTRIBUTE = "gosc_features_v1"
_LOWS = dict(zip(features.NAMES, features.LOW, strict=True))
_PACKED = "packed_features_"
_FIRST_ROW = np.arange(1)


def _is_signed(name: str) -> bool:
    return name.startswith(_PACKED) or "_bit[" in name or name in pin_features.SIGNED


class ObservationLayout:
    """`names` labels the last axis of an observation, and `flat_names` the features."""

    def __init__(self, config: Config, fixed: FixedSizes = NO_FIXED_SIZES) -> None:
        self._config, self._kind, size = config, config.observation, config.grid_size
        self._groups, self._fixed = optional_features.groups_of(config), fixed
        usual = features.NAMES * (config.control != "pins")
        more = tuple(features.SENSORS) * (len(config.sensor_kinds) > 1 and bool(usual))
        self._basic = usual + more  # the features that the step's own kernel writes
        more += tuple(name for group in self._groups for name in group.names)
        self.names = self.flat_names = usual + more
        self._planes = np.zeros(0, np.int64)  # the features that each fill a plane
        if self._kind == "nearby":
            self.names += nearby.NAMES
        elif self._kind == "maps":
            self._planes = np.array([*map(self.flat_names.index, maps.PLANES + more)])
            self.names = (*maps.LAYERS, *maps.PLANES, *more)
        elif self._kind == "layers":
            channels = math.ceil(len(self.flat_names) / size**2)
            self.names = (*maps.LAYERS, *(f"{_PACKED}{number}" for number in range(channels)))
        elif self._kind == "talk":
            self.names = self.flat_names = TalkLayout.of(config).names
        self.shape = (size, size) * (self._kind in MAP_OBSERVATIONS) + (len(self.names),)
        self.mission_bytes = 4 * config.n_agents * math.prod(self.shape)  # of a team's, in float32
        self.has_extras = self.names != self._basic  # optional features or maps

    def space(self, *batch: int) -> spaces.Box:
        low = np.array([_LOWS.get(name, -_is_signed(name)) for name in self.names], np.float32)
        bounds = low, np.ones_like(low)
        if self._kind == "talk":
            bounds = TalkLayout.of(self._config).bounds(self._config)
        low, high = (np.broadcast_to(bound, batch + self.shape) for bound in bounds)
        space = spaces.Box(low, high)
        setattr(space, FEATURES_ATTRIBUTE, self.flat_names)
        return space

    def blank(self, n_missions: int) -> Array:
        return np.empty((n_missions, self._config.n_agents, *self.shape), np.float32)

    def flat_part(self, out: Array) -> Array:
        """The array for the features of `out`: `out` itself, or a new one if it holds others."""
        if self._kind == "talk":  # the step's kernel writes features all the same
            return np.empty((*out.shape[:2], len(self._basic)), np.float32)
        if self._kind not in MAP_OBSERVATIONS:
            return out
        return np.empty((*out.shape[:2], len(self.flat_names)), np.float32)

    def features_in(self, grids: Array) -> Array:
        """The features that follow the layers of some observations, along a last axis."""
        rest = grids[..., len(maps.LAYERS) :]
        if self._kind == "maps":
            return rest[..., 0, 0, :]
        return np.moveaxis(rest, -1, -3).reshape(*rest.shape[:-3], -1)[..., : len(self.flat_names)]

    def of_batch(self, simulator: Simulator) -> Array:
        """The observations of every mission."""
        rows = simulator.rows
        memory.require(len(rows), self.mission_bytes)
        return self._fill(simulator.agents, rows, self.blank(len(rows)), simulator.scratch[0])

    def of(self, me: Agent, scratch: Scratch) -> Array:
        """The observation of one agent."""
        return self._fill(me, _FIRST_ROW, np.zeros((1, 1, *self.shape), np.float32), scratch)[0, 0]

    def fill_extras(
        self, agents: Agent, rows: Array, flat: Array, out: Array, scratch: Scratch
    ) -> None:
        """Add the optional features and the maps, once `flat` holds the basic features."""
        if self._kind == "talk":
            TalkLayout.of(self._config).fill(agents, rows, out, scratch)
            return
        first = len(self._basic)
        for group in self._groups:
            group.fill(agents, rows, flat, first)
            first += len(group.names)
        if self._kind in MAP_OBSERVATIONS:
            specialised(maps.fill_maps, self._fixed)(agents, rows, flat, self._planes, out, scratch)
        elif self._kind == "nearby":
            sides = nearby.block_sides(self._config.grid_size)
            nearby.fill_nearby(agents, rows, sides, out, scratch)

    def _fill(self, agents: Agent, rows: Array, out: Array, scratch: Scratch) -> Array:
        flat = self.flat_part(out)
        if self._basic and self._kind != "talk":
            features.fill_batch(agents, rows, flat, scratch)
        self.fill_extras(agents, rows, flat, out, scratch)
        return out
