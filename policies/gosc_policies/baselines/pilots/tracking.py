"""What a pilot makes of a note that tells where a teammate has been, and when to send one."""

from typing import Any

from gosc_env.toolkit import radio
from gosc_env.toolkit.kernels import kernel
from gosc_env.toolkit.knowledge import NO_CELL, Agent, cell_at
from gosc_policies.baselines.pilots.chart import Chart, scale_around, scale_wedge
from gosc_policies.baselines.pilots.pilot import frugal_rate

_DELAY = 5.0  # what it costs to have a note a slot late, in channel uses


@kernel
def offer_note(me: Agent, chart: Chart, action: Any, interval: int, bits: int) -> bool:
    """If a note is due, set its length and rate. One that was lost is due again at once."""
    if me.traffic.delivered_notes and me.slot:
        chart.noted = me.slot - 1
    if me.slot - chart.noted < interval or me.rules.n_agents == 1:
        return False
    action.note_length = bits % me.rules.note_bits
    action.note_rate = frugal_rate(me, radio.note_message_bits(me.rules, bits), _DELAY)
    return True


@kernel
def is_unread(me: Agent, chart: Chart, sender: int) -> bool:
    return bool(me.inbox.slots[sender] > chart.heard[sender])


@kernel
def mark_look(me: Agent, chart: Chart, sender: int, x: float, y: float) -> None:
    radius = me.rules.sensors[me.rules.kinds[sender]].radius
    scale_around(chart, x, y, radius, chart.habits.looked)


@kernel
def nearest_cell(me: Agent, x: float, y: float) -> int:
    last = me.rules.grid_size - 1
    return cell_at(min(max(round(x), 0), last), min(max(round(y), 0), last))


@kernel
def call_the_roll(me: Agent, chart: Chart, interval: int) -> None:
    """A teammate whose note is long overdue counts as lost, until it is heard again."""
    overdue = interval + me.rules.downlink_delay + chart.habits.patience
    for mate in range(me.rules.n_agents):
        lost = mate != me.index and me.slot - max(chart.heard[mate], 0) > overdue
        if lost:
            chart.heading[mate] = NO_CELL
        if lost != chart.lost[mate]:
            chart.lost[mate], factor = lost, chart.habits.orphaned
            scale_wedge(me, chart, chart.wedges[mate], factor if lost else 1 / factor)
