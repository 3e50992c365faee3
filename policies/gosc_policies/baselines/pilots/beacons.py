"""A hand-written use of notes: each drone says where it is."""

from dataclasses import dataclass
from typing import Any

from gosc_env import Actions, BatchView, Config
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import Agent, xy
from gosc_env.toolkit.options import Integer, option
from gosc_env.toolkit.radio import FieldWidths
from gosc_policies.baselines.pilots import tracking
from gosc_policies.baselines.pilots.pilot import Pilot
from gosc_policies.baselines.pilots.priority_map import PriorityMap

_LOOKAHEAD = 3  # slots for which a teammate is taken to hold its course


@dataclass
class Beacons(Pilot):
    """Like sectors, but each drone also sends its position every few slots, to guide the others."""

    interval: int = option(5, Integer(1, 10_000), "The number of slots between a drone's notes.")

    def needs(self, config: Config) -> dict[str, Any]:
        bits = max(config.note_bits, FieldWidths.of(config).cell_bits)
        return super().needs(config) | {"note_bits": bits}

    def _exchange_notes(
        self, view: BatchView, working: Array, actions: Actions, maps: PriorityMap
    ) -> None:
        acting, structured = working.ravel(), actions.structured.reshape(-1)
        _exchange(view.agents, acting, structured, maps, self.interval)


@kernel
def _exchange(
    agents: Agent, acting: Array, actions: Array, maps: PriorityMap, interval: int
) -> None:
    for index in range(len(acting)):
        me, priority = agents[index], maps[index]
        if acting[index]:
            for sender in range(me.rules.n_agents):
                if tracking.is_unread(me, priority, sender):
                    _read(me, priority, sender)
            tracking.mark_lost_teammates(me, priority, interval)
            if tracking.schedule_note(me, priority, actions[index], interval, me.rules.cell_bits):
                _write(me, actions[index].note)


@kernel
def _write(me: Agent, note: Array) -> None:
    x, y = xy(me.position)
    for bit in range(me.rules.cell_bits):
        note[bit] = (x * me.rules.grid_size + y) >> bit & 1


@kernel
def _read(me: Agent, priority: PriorityMap, sender: int) -> None:
    """Marks the cells that the sender searched, as if it flew straight from its previous beacon."""
    number = 0
    for bit in range(me.rules.cell_bits):
        number |= int(me.inbox.bits[sender, bit]) << bit
    x, y = divmod(number, me.rules.grid_size)
    old_x, old_y = xy(priority.last_cell[sender])
    slots = me.inbox.slots[sender] - priority.note_slot[sender]
    speed_x, speed_y = (x - old_x) / slots, (y - old_y) / slots
    for ago in range(slots):
        tracking.mark_look(me, priority, sender, x - ago * speed_x, y - ago * speed_y)
    priority.note_slot[sender] = me.inbox.slots[sender]
    priority.last_cell[sender] = tracking.nearest_cell(me, x, y)
    ahead = x + _LOOKAHEAD * speed_x, y + _LOOKAHEAD * speed_y
    priority.heading[sender] = tracking.nearest_cell(me, *ahead)
