"""The team of `beacons`, with a learned code in place of the hand-written one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gosc_env import Actions, BatchView, Config
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import Agent, to_points
from gosc_policies.baselines.pilots import tracking
from gosc_policies.baselines.pilots.pilot import Pilot
from gosc_policies.baselines.pilots.priority_map import PriorityMap
from gosc_policies.learned.dense import DenseNetwork, DensePlayer
from gosc_policies.learned.notes import codec
from gosc_policies.learned.weights import Weights


class NotePlayer(DensePlayer):
    def __init__(self, weights: Weights, name: str) -> None:
        super().__init__(weights, name)
        layers, inputs = self.network.layers, self.network.inputs
        if len(layers) % 2 or self.network.outputs != {"track": len(inputs), "heading": 2}:
            raise ValueError("a code for notes must give back its inputs, and a heading")
        self._pilot = NotePilot(self.network)
        self._pilot._key = self._key

    def needs(self, config: Config) -> dict[str, Any]:
        return self._pilot.needs(config)

    def communicate(self, view: BatchView, actions: Actions) -> None:
        self._pilot.communicate(view, actions)


@dataclass
class NotePilot(Pilot):
    network: DenseNetwork

    def needs(self, config: Config) -> dict[str, Any]:
        bits = max(config.note_bits, codec.bits_of(self.network))
        return super().needs(config) | {"note_bits": bits}

    def _exchange_notes(
        self, view: BatchView, working: Array, actions: Actions, maps: PriorityMap
    ) -> None:
        network, agents, size = self.network, view.agents, view.config.grid_size
        bits, span = codec.bits_of(network), codec.span_of(network)
        unread = working[..., None] & (agents.inbox.slots > maps.note_slot)
        if unread.any():
            points = codec.decode(network, agents.inbox.bits[unread][:, :bits], size)
            _read(agents, maps, np.flatnonzero(unread), points)
        acting, structured = working.ravel(), actions.structured.reshape(-1)
        _schedule_notes(agents, acting, structured, maps, span - codec.SPARE_SLOTS, bits)
        rows, senders = np.nonzero(working & (actions.note_rate > 0))
        if len(rows):
            slots = (view.slot[rows, senders, None] - np.arange(span)).clip(0)
            own = to_points(agents.path[rows[:, None], senders[:, None], slots])
            actions.note[rows, senders, :bits] = codec.encode(network, own, size)


@kernel
def _read(agents: Agent, maps: PriorityMap, pairs: Array, points: Array) -> None:
    """Marks the looks since each sender's last note. `pairs` index (receiver, sender)."""
    for note in range(len(pairs)):
        index, sender = divmod(pairs[note], agents.rules.n_agents)
        me, priority, track = agents[index], maps[index], points[note]
        sent = me.inbox.slots[sender]
        for ago in range(min(sent - priority.note_slot[sender], len(track) - 1)):
            tracking.mark_look(me, priority, sender, float(track[ago, 0]), float(track[ago, 1]))
        priority.note_slot[sender] = sent
        ahead = float(track[-1, 0]), float(track[-1, 1])
        priority.heading[sender] = tracking.nearest_cell(me, *ahead)


@kernel
def _schedule_notes(
    agents: Agent, acting: Array, actions: Array, maps: PriorityMap, interval: int, bits: int
) -> None:
    for index in range(len(acting)):
        if acting[index]:
            tracking.mark_lost_teammates(agents[index], maps[index], interval)
            tracking.schedule_note(agents[index], maps[index], actions[index], interval, bits)
