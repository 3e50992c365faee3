"""What is measured of a mission."""

from typing import Any

import numpy as np

from gosc_env.jit import Array, kernel
from gosc_env.radio.state import Mission
from gosc_env.sim.slot import uplink_uses
from gosc_env.world.state import NEVER

_DOWNLINK_BITS_PER_USE = 2

COLUMNS: dict[str, tuple[type, str]] = {
    "seed": (int, "The seed that replays the mission."),
    "slots": (int, "The mission's length in slots."),
    "completed": (bool, "Whether the mission ended before the time limit."),
    "saved_fraction": (float, "The share of the survivors saved (rescue) or declared (search)."),
    "channel_uses": (int, "All channel uses on the uplink: data, overhead and requests."),
    "downlink_uses": (
        float,
        "All channel uses on the downlink: broadcasts, acknowledgments, grants and the "
        "network price.",
    ),
    "total_uses": (float, "The sum of `channel_uses` and `downlink_uses`."),
    "transmissions": (int, "The number of packets sent on the uplink."),
    "payload_bits": (int, "The bits in all uplink packets, decoded or lost, without overhead."),
    "confirm_latency": (
        float,
        "The mean number of slots from a survivor's first confirmation to its "
        "declaration. It is 0 if no survivor was both confirmed and declared.",
    ),
    "false_declarations": (int, "The number of declared cells that hold no survivor."),
    "objective": (
        float,
        "The slots taken (search) or the survivors not saved (rescue), plus "
        "`channel_price` × `channel_uses`. Lower is better.",
    ),
    "data_uses": (int, "The uplink channel uses that the payloads alone would take."),
    "overhead_uses": (int, "The uplink channel uses that `overhead_bits` adds."),
    "request_uses": (int, "The channel uses spent on asking for a share of a shared uplink."),
    "broadcast_uses": (float, "The downlink channel uses of broadcasts, repeats included."),
    "feedback_uses": (float, "The downlink channel uses of acknowledgments."),
    "grant_uses": (float, "The downlink channel uses of a shared uplink's grants."),
    "price_uses": (float, "The downlink channel uses that announce the network price."),
    "delivered_bits": (int, "The bits of the messages that reached the edge whole."),
    "lost_packets": (int, "The number of packets that were sent and not decoded."),
    "unsent_packets": (
        int,
        "The number of packets and bundles that an action asked for, but that had no "
        "content or did not fit the budget.",
    ),
    "dropped_reports": (int, "The number of reports dropped from a stream before they arrived."),
    "information_age": (
        float,
        "The age in slots of the edge's newest record or intention from a drone, as a mean over "
        "the drones and the ends of all slots. It is 1 if each is heard in every slot.",
    ),
    "collided_packets": (
        int,
        "The number of lost packets that would have been decoded if nobody had interfered.",
    ),
    "energy": (float, "The sum over the uplink's channel uses of their linear power."),
}
METRICS = np.dtype([(name, kind) for name, (kind, _) in COLUMNS.items()], align=True)


@kernel
def fill_metrics(missions: Mission, rows: Array, out: Array) -> None:
    for index in range(len(rows)):
        fill_mission_metrics(missions[rows[index]], out[index])


@kernel
def fill_mission_metrics(mission: Mission, out: Any) -> None:
    rules = mission.rules
    out.seed, out.slots, out.completed = mission.seed, mission.slot, mission.completed
    saved = mission.n_saved if rules.rescue else mission.n_declared
    out.saved_fraction = saved / rules.n_survivors
    out.false_declarations = mission.false_declarations
    task_cost = rules.n_survivors - mission.n_saved if rules.rescue else mission.slot
    out.objective = task_cost + rules.channel_price * uplink_uses(mission)
    out.objective += rules.energy_price * mission.energy
    waited = count = 0
    for survivor in mission.survivors:
        if survivor.confirmed_at <= survivor.declared_at < NEVER:
            waited += survivor.declared_at - survivor.confirmed_at
            count += 1
    out.confirm_latency = waited / max(count, 1)
    out.information_age = mission.summed_age / max(mission.slot * rules.n_agents, 1)
    _fill_costs(mission, out)


@kernel
def _fill_costs(mission: Mission, out: Any) -> None:
    out.data_uses, out.overhead_uses = mission.data_uses, mission.overhead_uses
    out.request_uses, out.channel_uses = mission.request_uses, uplink_uses(mission)
    out.broadcast_uses = mission.broadcast_bits / _DOWNLINK_BITS_PER_USE
    out.feedback_uses = mission.feedback_bits / _DOWNLINK_BITS_PER_USE
    out.grant_uses = mission.grant_bits / _DOWNLINK_BITS_PER_USE
    out.price_uses = mission.price_bits / _DOWNLINK_BITS_PER_USE
    out.downlink_uses = out.broadcast_uses + out.feedback_uses + out.grant_uses + out.price_uses
    out.total_uses = out.channel_uses + out.downlink_uses
    out.transmissions, out.lost_packets = mission.transmissions, mission.lost_packets
    out.collided_packets, out.energy = mission.collided_packets, mission.energy
    out.payload_bits, out.delivered_bits = mission.payload_bits, mission.delivered_bits
    out.unsent_packets, out.dropped_reports = mission.unsent_packets, mission.dropped_reports
