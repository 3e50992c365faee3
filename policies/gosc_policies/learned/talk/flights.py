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
from gosc_policies.learned.talk.player import TalkPlayer
from gosc_policies.learned.talk.saving import layout_of
from gosc_policies.learned.talk.truth import TruthMaps

_MOST_DECISIONS = 128  # that are kept of a mission, so that one which drags on counts no more
_ROWS = 8  # missions whose maps are made at once, and fit into the cache
NOTE_FIGURES = ("notes_sent", "note_length")

# By name: the parts of a `Link`, of a `Truth` and of `TruthMaps.of`; the `features`, which are the
# observation up to `own_note_age`; the wedges of the `senders` in the inbox; and the `sent_bits` of
# each decision's note. Each is shaped (missions, agents, decisions, ...).
Flights = dict[str, Tensor]


class Recorder(TalkPlayer):
    """A player that writes down its inputs, and the hidden truth, at each decision."""

    spread = 0.0  # how strongly the drones are guided, whatever the network says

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
        layout = layout_of(self.sizes, view.shape[1])
        parts = {"features": inputs.observation[:, : layout.own_note_age], **link._asdict()}
        parts["senders"] = inputs.notes[..., layout.note_bits : -1]
        self._store(view, drones, parts | {"working": np.ones(len(drones), bool)})
        return super()._decide(view, drones, inputs, link)

    def _maps(self, view: BatchView, memory: Array) -> Array:
        if not self.spread:
            return super()._maps(view, memory)
        maps = view.keep(TruthMaps, lambda: TruthMaps(view))
        return maps.guided(view, super()._maps(view, memory), self.spread)

    def _watch(self, simulator: Simulator, view: BatchView) -> None:
        slots, running = view.slot[:, 0], view.acting.any(1)
        horizon, team = self.period * self._shape[2], np.arange(view.shape[1])
        paid = np.flatnonzero(running & (slots > 0) & (slots <= horizon))
        place = seed_indices(view)[paid], slice(None), (slots[paid] - 1) // self.period
        self._arrays["search_reward"][place] += simulator.reward_states.terms["search"][paid]
        deciding = np.flatnonzero(running & (slots % self.period == 0) & (slots < horizon))
        maps = view.keep(TruthMaps, lambda: TruthMaps(view))
        for first in range(0, len(deciding), _ROWS):
            rows = deciding[first : first + _ROWS]
            truth = maps.of(view, rows, ground_truth(simulator, rows)).items()
            drones = (rows[:, None] * len(team) + team).ravel()
            self._store(view, drones, {name: part.reshape(len(drones), -1) for name, part in truth})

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
