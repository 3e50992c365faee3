"""What a pilot makes of a note that tells where a teammate has been, and when to send one."""

from typing import Any

from gosc_env.toolkit.kernels import kernel
from gosc_env.toolkit.knowledge import NO_CELL, Agent, cell_at, xy
from gosc_env.toolkit.radio import rate_choice
from gosc_policies.baselines.pilots.priority_map import PriorityMap, scale_around, scale_wedge


@kernel
def schedule_note(me: Agent, priority: PriorityMap, action: Any, interval: int, bits: int) -> bool:
    """If a note is due, set its length and rate. One that was lost is due again at once."""
    if me.traffic.delivered_notes and me.slot:
        priority.sent_slot = me.slot - 1
    if me.slot - priority.sent_slot < interval or me.rules.n_agents == 1:
        return False
    action.note_length = bits % me.rules.note_bits
    action.note_rate = rate_choice.note_rate(me, bits, rate_choice.DELAY_OF_NOTE, 1.0)
    return True


@kernel
def is_unread(me: Agent, priority: PriorityMap, sender: int) -> bool:
    return bool(me.inbox.slots[sender] > priority.note_slot[sender])


@kernel
def mark_look(me: Agent, priority: PriorityMap, sender: int, x: float, y: float) -> None:
    radius = me.rules.sensors[me.rules.kinds[sender]].radius
    scale_around(priority, x, y, radius, priority.params.searched_cell)


@kernel
def nearest_cell(me: Agent, x: float, y: float) -> int:
    last = me.rules.grid_size - 1
    return cell_at(min(max(round(x), 0), last), min(max(round(y), 0), last))


@kernel
def mark_course(me: Agent, priority: PriorityMap, sender: int, x: int, y: int, slot: int) -> None:
    """Takes it that a teammate, which was at (x, y) in that slot, will keep its mean velocity."""
    old_x, old_y = xy(priority.last_cell[sender])
    slots, lookahead = slot - priority.note_slot[sender], priority.params.lookahead
    speed_x, speed_y = (x - old_x) / slots, (y - old_y) / slots
    priority.note_slot[sender], priority.last_cell[sender] = slot, nearest_cell(me, x, y)
    priority.heading[sender] = nearest_cell(me, x + lookahead * speed_x, y + lookahead * speed_y)


@kernel
def mark_lost_teammates(me: Agent, priority: PriorityMap, interval: int) -> None:
    """A teammate whose note is long overdue counts as lost, until it is heard again."""
    overdue = interval + me.rules.downlink_delay + priority.params.patience
    for mate in range(me.rules.n_agents):
        lost = mate != me.index and me.slot - max(priority.note_slot[mate], 0) > overdue
        if lost:
            priority.heading[mate] = NO_CELL
        if lost != priority.lost[mate]:
            priority.lost[mate], factor = lost, priority.params.lost_wedge
            scale_wedge(me, priority, priority.wedges[mate], factor if lost else 1 / factor)
