"""A hand-written use of notes: each drone says where it is."""

from dataclasses import dataclass
from typing import Any

from gosc_env import Actions, BatchView, Config
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import Agent, xy
from gosc_env.toolkit.options import Integer, Maybe, option
from gosc_env.toolkit.radio import FieldWidths
from gosc_policies.baselines.pilots import tracking
from gosc_policies.baselines.pilots.pilot import Pilot
from gosc_policies.baselines.pilots.priority_map import PriorityMap


@dataclass
class Beacons(Pilot):
    """Like sectors, but each drone also sends its position every few slots, to guide the others."""

    _ranks = {"compare": 6}

    interval: int | None = option(
        5,
        Maybe(Integer(1, 10_000)),
        "The number of slots between a drone's notes. None means the number that did best in the "
        "most similar shipped scenario.",
    )

    def needs(self, config: Config) -> dict[str, Any]:
        bits = max(config.note_bits, FieldWidths.of(config).cell_bits)
        return super().needs(config) | {"note_bits": bits}

    def search_space(self, config: Config) -> dict[str, Any]:
        return {"interval": (1, 64)} | super().search_space(config)

    def _parameters(self, config: Config) -> dict[str, float]:
        return super()._parameters(config) | ({"interval": self.interval} if self.interval else {})

    def _exchange_notes(
        self, view: BatchView, working: Array, actions: Actions, maps: PriorityMap
    ) -> None:
        _exchange(view.agents, working.ravel(), actions.structured.reshape(-1), maps)


@kernel
def _exchange(agents: Agent, acting: Array, actions: Array, maps: PriorityMap) -> None:
    for index in range(len(acting)):
        me, priority, action = agents[index], maps[index], actions[index]
        if acting[index]:
            interval, bits = priority.params.interval, me.rules.cell_bits
            for sender in range(me.rules.n_agents):
                if tracking.is_unread(me, priority, sender):
                    _read(me, priority, sender)
            tracking.mark_lost_teammates(me, priority, interval)
            if tracking.schedule_note(me, priority, action, interval, bits):
                _write(me, action.note)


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
    tracking.mark_course(me, priority, sender, x, y, me.inbox.slots[sender])
