"""A hand-written use of notes: each drone says where it is."""

from dataclasses import dataclass
from typing import Any

from gosc_env import Actions, BatchView, Config
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import Agent, xy
from gosc_env.toolkit.options import Integer, option
from gosc_env.toolkit.radio import Widths
from gosc_policies.baselines.pilots import tracks
from gosc_policies.baselines.pilots.chart import Chart
from gosc_policies.baselines.pilots.habits import habits_for
from gosc_policies.baselines.pilots.pilot import Pilot

_LOOKAHEAD = 3  # slots for which a teammate is taken to hold its course


@dataclass
class Beacons(Pilot):
    """Like sectors, but each drone also sends its position every few slots, to guide the others."""

    interval: int = option(5, Integer(1, 10_000), "The number of slots between a drone's notes.")

    def needs(self, config: Config) -> dict[str, Any]:
        bits = max(config.note_bits, Widths.of(config).cell_bits)
        return super().needs(config) | {"note_bits": bits}

    def _habits(self, config: Config) -> dict[str, float]:
        return habits_for("talking", config)

    def _exchange(self, view: BatchView, flying: Array, actions: Actions, charts: Chart) -> None:
        acting, records = flying.ravel(), actions.records.reshape(-1)
        _exchange(view.compiled, acting, records, charts, self.interval)


@kernel
def _exchange(agents: Agent, acting: Array, actions: Array, charts: Chart, interval: int) -> None:
    for index in range(len(acting)):
        me, chart = agents[index], charts[index]
        if acting[index]:
            for sender in range(me.rules.n_agents):
                if tracks.is_unread(me, chart, sender):
                    _read(me, chart, sender)
            tracks.call_the_roll(me, chart, interval)
            if tracks.offer_note(me, chart, actions[index], interval, me.rules.cell_bits):
                _write(me, actions[index].note)


@kernel
def _write(me: Agent, note: Array) -> None:
    x, y = xy(me.position)
    for place in range(me.rules.cell_bits):
        note[place] = (x * me.rules.grid_size + y) >> place & 1


@kernel
def _read(me: Agent, chart: Chart, sender: int) -> None:
    """The sender is taken to have flown straight from its previous beacon to this one."""
    number = 0
    for place in range(me.rules.cell_bits):
        number |= int(me.inbox.bits[sender, place]) << place
    x, y = divmod(number, me.rules.grid_size)
    old_x, old_y = xy(chart.whereabouts[sender])
    slots = me.inbox.slots[sender] - chart.heard[sender]
    speed_x, speed_y = (x - old_x) / slots, (y - old_y) / slots
    for ago in range(slots):
        tracks.mark_look(me, chart, sender, x - ago * speed_x, y - ago * speed_y)
    chart.heard[sender] = me.inbox.slots[sender]
    chart.whereabouts[sender] = tracks.nearest_cell(me, x, y)
    ahead = x + _LOOKAHEAD * speed_x, y + _LOOKAHEAD * speed_y
    chart.heading[sender] = tracks.nearest_cell(me, *ahead)
