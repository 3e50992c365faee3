"""The team of `beacons`, with a learned code in place of the hand-written one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gosc_env import Actions, BatchView, Config
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import Agent, to_points
from gosc_policies.baselines.pilots import tracks
from gosc_policies.baselines.pilots.chart import Chart
from gosc_policies.baselines.pilots.habits import habits_for
from gosc_policies.baselines.pilots.pilot import Pilot
from gosc_policies.learned.notes import codec
from gosc_policies.learned.weights import Weights


@dataclass
class NotePilot(Pilot):
    weights: Weights

    def needs(self, config: Config) -> dict[str, Any]:
        bits = max(config.note_bits, codec.bits_of(self.weights))
        return super().needs(config) | {"note_bits": bits}

    def _habits(self, config: Config) -> dict[str, float]:
        return habits_for("talking", config)

    def _exchange(self, view: BatchView, flying: Array, actions: Actions, charts: Chart) -> None:
        weights, agents, size = self.weights, view.compiled, view.config.grid_size
        bits, span = codec.bits_of(weights), codec.span_of(weights)
        unread = flying[..., None] & (agents.inbox.slots > charts.heard)
        if unread.any():
            points = codec.decode(weights, agents.inbox.bits[unread][:, :bits], size)
            _read(agents, charts, np.flatnonzero(unread), points)
        acting, records = flying.ravel(), actions.records.reshape(-1)
        _offer(agents, acting, records, charts, span - codec.SPARE_SLOTS, bits)
        rows, senders = np.nonzero(flying & (actions.note_rate > 0))
        if len(rows):
            slots = (view.slot[rows, senders, None] - np.arange(span)).clip(0)
            own = to_points(agents.path[rows[:, None], senders[:, None], slots])
            actions.note[rows, senders, :bits] = codec.encode(weights, own, size)


@kernel
def _read(agents: Agent, charts: Chart, places: Array, points: Array) -> None:
    """A place numbers a receiver and a sender. Only the looks since its previous note are new."""
    for note in range(len(places)):
        index, sender = divmod(places[note], agents.rules.n_agents)
        me, chart, track = agents[index], charts[index], points[note]
        sent = me.inbox.slots[sender]
        for ago in range(min(sent - chart.heard[sender], len(track) - 1)):
            tracks.mark_look(me, chart, sender, float(track[ago, 0]), float(track[ago, 1]))
        chart.heard[sender] = sent
        chart.heading[sender] = tracks.nearest_cell(me, float(track[-1, 0]), float(track[-1, 1]))


@kernel
def _offer(
    agents: Agent, acting: Array, actions: Array, charts: Chart, interval: int, bits: int
) -> None:
    for index in range(len(acting)):
        if acting[index]:
            tracks.call_the_roll(agents[index], charts[index], interval)
            tracks.offer_note(agents[index], charts[index], actions[index], interval, bits)
