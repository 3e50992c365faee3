"""The maps of a `Truth`, worked out from the environment's `ground_truth`."""

import numpy as np

from gosc_env import BatchView
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import Agent, block_means
from gosc_env.toolkit.spaces import talk

MAPS = ("left_by_teammates", "left_by_self", "unsearched", "nearness", "suspects")
NO_SUSPECT = -1
_TAKEN_BY_A_LOOK = 0.8  # n looks leave exp(-0.8 n) of a cell
_NEARNESS_SCALE = 5.0  # cells
_WEDGE_SCALE = 0.5  # radians
_CALL = 300.0  # what `guided` adds for a survivor to check, over the highest weight in a map
_MOST_SUSPECTS = 32  # of one drone in one mission, that a replay can tell


class TruthMaps:
    """Makes the maps of one batch."""

    def __init__(self, view: BatchView) -> None:
        config = self._config = view.config
        angles = 2 * np.pi * view.agents.rules.bearings
        directions = np.stack([np.cos(angles), np.sin(angles)])
        self._directions = block_means(directions, config.priority_size)  # of the blocks' wedges
        kinds = np.array(config.decoys_by_kind)[list(config.kind_of_drones)]
        self._checkers = (kinds == 0) & talk.notes_carry_suspects(config)
        self._called = np.zeros((*view.shape, *self._directions.shape[1:]))

    def guided(self, view: BatchView, maps: Array, strength: float) -> Array:
        """Returns priority maps by which an untrained team flies usefully, at a `strength` of 1.

        They draw each drone to its own wedge, and a checker to the suspects that `of` last found.
        """
        angles = _wedge_angles(view)
        own = np.stack([np.cos(angles), np.sin(angles)], -1)[..., None, None]
        maps = maps * np.exp(strength * (own * self._directions).sum(2))
        return maps + (_CALL**strength - 1) * self._called * maps.max((-2, -1), keepdims=True)

    def of(self, view: BatchView, rows: Array, truth: dict[str, Array]) -> dict[str, Array]:
        """Returns the `MAPS` of the missions in `rows`, each shaped (missions, agents, blocks).

        With `suspects` comes `noticed`: each drone's own suspects in their order, as flat indices
        into the grid, with `NO_SUSPECT` for one that no longer stands.
        """
        config = self._config
        own = truth["looks"] * np.float32(-_TAKEN_BY_A_LOOK)
        prior = view.agents.rules.prior_probabilities[:, : config.grid_size]
        cells = {
            "left_by_teammates": np.exp((own.sum(1, keepdims=True) - own).clip(-40)),
            "left_by_self": np.exp(own.clip(-40)),
            "unsearched": np.minimum(truth["belief"] / prior.clip(1e-30), 1)[:, None],
        }
        if self._checkers.any():
            survivors = truth["suspects"].any(1) * truth["belief"]
            per_block = (config.grid_size / config.priority_size) ** 2
            cells["suspects"] = per_block * survivors[:, None] * self._checkers[:, None, None]
        nearness = self._nearness(view, rows, truth["working"])
        blocks = {name: block_means(part, config.priority_size) for name, part in cells.items()}
        maps = {
            name: np.broadcast_to(part, nearness.shape).astype(np.float32)
            for name, part in (blocks | {"nearness": nearness}).items()
        }
        if "suspects" in maps:
            self._called[rows] = maps["suspects"] * nearness
            maps["noticed"] = _in_order(truth["suspects"])
        return maps

    def _nearness(self, view: BatchView, rows: Array, working: Array) -> Array:
        size, (cosines, sines) = self._config.priority_size, self._directions
        centres = (np.arange(size) + 0.5) * self._config.grid_size / size
        dx, dy = np.moveaxis(view.position[rows][..., None] + 0.5 - centres, 2, 0)
        wedges = _wedge_angles(view)[rows, :, None, None]
        turns = (wedges - np.arctan2(sines, cosines) + np.pi) % (2 * np.pi) - np.pi
        distances = np.hypot(dx[..., None], dy[..., None, :])
        pull = np.exp(-distances / _NEARNESS_SCALE - abs(turns) / _WEDGE_SCALE)
        rivals = pull * working[..., None, None]
        for peers in self._checkers, ~self._checkers:
            rivals[:, peers] = rivals[:, peers].sum(1, keepdims=True) - rivals[:, peers]
        return np.asarray(pull / (pull + rivals.clip(0)))


def _in_order(numbered: Array) -> Array:
    """Turns maps of the suspects' numbers into lists of their cells."""
    maps = numbered.reshape(*numbered.shape[:2], -1)
    lists = np.full((*maps.shape[:2], _MOST_SUSPECTS), NO_SUSPECT, np.int32)
    rows, agents, cells = places = np.nonzero((maps > 0) & (maps <= _MOST_SUSPECTS))
    lists[rows, agents, maps[places] - 1] = cells
    return lists


def _wedge_angles(view: BatchView) -> Array:
    """Returns the direction of each drone's wedge in radians, shaped (missions, agents)."""
    angles = np.empty(view.shape)
    _fill_angles(view.agents, angles.reshape(-1))
    return angles


@kernel
def _fill_angles(agents: Agent, out: Array) -> None:
    for drone in range(len(out)):
        out[drone] = talk.wedge_angle(agents[drone], agents[drone].index)
