"""Plays missions with a communicator, and keeps what its training needs of them."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from gosc_env import Actions, BatchView, Config
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.privileged import Rollout, Simulator, ground_truth, seed_indices
from gosc_policies.communicators import Decision
from gosc_policies.learned.talk.batching import Inputs
from gosc_policies.learned.talk.link import Link
from gosc_policies.learned.talk.observations import (
    block_directions,
    blocks_of,
    unit_vectors,
    wedge_angles,
)
from gosc_policies.learned.talk.player import TalkPlayer

_TAKEN_BY_A_LOOK = 0.8  # n looks leave exp(-0.8 n) of a cell
_NEARNESS_SCALE = 5.0  # cells
_WEDGE_SCALE = 0.5  # radians
_MOST_DECISIONS = 128  # that are kept of a mission, so that one which drags on counts no more
_ROWS = 8  # missions whose maps are made at once, and fit into the cache
MAPS = ("left_by_teammates", "left_by_self", "unsearched", "nearness")
NOTE_FIGURES = ("notes_sent", "note_length")

# By name, the parts of a `Truth` and a `Link`, and the `features` and `senders` of `Inputs`, and
# the `sent_bits` of each decision's note. Each is shaped (missions, agents, decisions, ...).
Flights = dict[str, Tensor]


class Recorder(TalkPlayer):
    """A player that writes down its inputs, and the hidden truth, at each decision."""

    spread = 0.0  # how strongly each drone is drawn to its own wedge, whatever its network says

    def fly(self, config: Config, seeds: Array, workers: int) -> tuple[Flights, Array]:
        """Plays the seeds to their end. Returns their flights and their metrics."""
        decisions = min(-(-config.max_cycles // self.period), _MOST_DECISIONS)
        self._shape = len(seeds), config.n_agents, decisions
        self._arrays = {
            n: np.zeros(self._shape, np.float32) for n in ("search_reward", "sent_bits")
        }
        metrics = Rollout(self, config, seeds, self._watch).run(workers)
        return {name: torch.from_numpy(values) for name, values in self._arrays.items()}, metrics

    def communicate(self, view: BatchView, actions: Actions) -> None:
        super().communicate(view, actions)
        if len(drones := np.flatnonzero(actions.note_rate)):
            lengths = actions.note_length.ravel()[drones]
            self._store(
                view, drones, {"sent_bits": np.where(lengths, lengths, self.sizes.note_bits)}
            )

    def _decide(self, view: BatchView, drones: Array, inputs: Inputs, link: Link) -> Decision:
        parts = {"features": inputs.features, "senders": inputs.senders, **link._asdict()}
        self._store(view, drones, parts | {"working": np.ones(len(drones), bool)})
        return super()._decide(view, drones, inputs, link)

    def _maps(self, view: BatchView, memory: Array) -> Array:
        if not self.spread:
            return super()._maps(view, memory)
        own = unit_vectors(np.diagonal(memory["angles"], axis1=1, axis2=2))[..., None, None]
        blocks = view.keep(block_directions, lambda: block_directions(view))
        return super()._maps(view, memory) * np.exp(self.spread * (own * blocks).sum(2))

    def _watch(self, simulator: Simulator, view: BatchView) -> None:
        slots, running = view.slot[:, 0], view.acting.any(1)
        horizon, team = self.period * self._shape[2], np.arange(view.shape[1])
        paid = np.flatnonzero(running & (slots > 0) & (slots <= horizon))
        place = seed_indices(view)[paid], slice(None), (slots[paid] - 1) // self.period
        self._arrays["search_reward"][place] += simulator.reward_states.terms["search"][paid]
        deciding = np.flatnonzero(running & (slots % self.period == 0) & (slots < horizon))
        wedges = view.keep(wedge_angles, lambda: np.zeros(view.shape))
        starting = deciding[slots[deciding] == 0]
        wedges[starting] = wedge_angles(view, starting * len(team))
        for first in range(0, len(deciding), _ROWS):
            rows = deciding[first : first + _ROWS]
            truth = _truth_maps(simulator, view, rows, wedges[rows])
            maps = (part.reshape(-1, part.shape[-1]) for part in truth)
            drones = (rows[:, None] * len(team) + team).ravel()
            self._store(view, drones, dict(zip(MAPS, maps, strict=True)))

    def _store(self, view: BatchView, drones: Array, parts: dict[str, Any]) -> None:
        rows, agents = np.unravel_index(drones, view.shape)
        decisions = view.slot[rows, agents] // self.period
        kept = decisions < self._shape[2]
        place = seed_indices(view)[rows[kept]], agents[kept], decisions[kept]
        for name, values in parts.items():
            if name not in self._arrays:  # another thread may be here too
                self._arrays.setdefault(
                    name, np.zeros(self._shape + values.shape[1:], values.dtype)
                )
            self._arrays[name][place] = values[kept]


def note_figures(flights: Flights) -> dict[str, float]:
    """Returns the share of decisions whose note was sent, and the mean length of those notes."""
    bits, sent = flights["sent_bits"].sum().item(), flights["sent_bits"].count_nonzero().item()
    share = sent / flights["working"].sum().item()
    return dict(zip(NOTE_FIGURES, (share, bits / max(sent, 1)), strict=True))


def _truth_maps(simulator: Simulator, view: BatchView, rows: Array, wedges: Array) -> list[Array]:
    """Returns the `MAPS` of some missions, each shaped (missions, agents, blocks).

    `wedges` has the direction of each drone's wedge in radians, shaped (missions, agents).
    """
    truth, config = ground_truth(simulator, rows), view.config
    own = truth["looks"] * np.float32(-_TAKEN_BY_A_LOOK)
    prior = simulator.rules.prior_probabilities[:, : config.grid_size]
    unsearched = np.minimum(truth["belief"] / prior.clip(1e-30), 1)[:, None]
    cells = np.exp((own.sum(1, keepdims=True) - own).clip(-40)), np.exp(own.clip(-40)), unsearched

    centres = (np.arange(config.priority_size) + 0.5) * config.grid_size / config.priority_size
    dx, dy = np.moveaxis(view.position[rows][..., None] + 0.5 - centres, 2, 0)
    cosines, sines = view.keep(block_directions, lambda: block_directions(view))
    turns = (wedges[..., None, None] - np.arctan2(sines, cosines) + np.pi) % (2 * np.pi) - np.pi
    distances = np.hypot(dx[..., None], dy[..., None, :])
    pull = np.exp(-distances / _NEARNESS_SCALE - abs(turns) / _WEDGE_SCALE)
    pull = pull.reshape(*pull.shape[:2], -1)
    working = pull * truth["working"][..., None]
    nearness = pull / (pull + (working.sum(1, keepdims=True) - working).clip(0))
    maps = *(blocks_of(part, config) for part in cells), nearness
    return [np.broadcast_to(part, pull.shape).astype(np.float32) for part in maps]
