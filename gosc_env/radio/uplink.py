"""From an action to packets on the air."""

from typing import Any

from gosc_env.jit import Array, kernel
from gosc_env.radio import edge, medium, notes, stream
from gosc_env.radio.channel import capacity, channel_uses, is_decoded
from gosc_env.radio.message_sizes import cell_message_bits, longest_prefix
from gosc_env.radio.packet_kinds import CONFIRM_HEADS, Packet
from gosc_env.radio.state import RECENT_SLOTS, SILENT, Agent, Mission, Report
from gosc_env.world.sensing import add_record


@kernel
def queue_messages(mission: Mission, me: Agent, action: Any) -> None:
    """Apply the message set. A record travels one way only: a status report overrides `keep`."""
    reported = stream.carries_record(action.report)
    if reported or action.keep:
        add_record(me.queued, me, me.slot, 1)
        me.queue_stop += not reported
        me.traffic.kept_records = 1
    me.confirms_in_text = action.report == Report.TEXT
    if action.report != Report.NONE:
        stream.add_report(mission, me, action.report)


@kernel
def plan_packets(me: Agent, action: Any, budget: int) -> int:
    """Lay out confirmations, intent, note, evidence and a stream block, in that order, in `budget`.

    A packet that has no content or does not fit what is left is passed over, and counts as unsent.
    Returns the channel uses that the others take.
    """
    rules, left = me.rules, budget
    me.n_packets = me.n_unsent = 0
    short = cell_message_bits(rules)
    head = 0
    for finding in me.findings[: me.n_findings]:
        if finding.pending and head < CONFIRM_HEADS:
            left -= _add(me, Packet.CONFIRM, action.confirm_rates[head], short, finding.cell, left)
            head += 1
    for rate in action.confirm_rates[head:]:
        me.n_unsent += rate != SILENT
    bits = short if me.target != me.announced else 0
    left -= _add(me, Packet.INTENT, action.intent_rate, bits, me.target, left)
    if action.note_rate != SILENT:
        left -= _add(me, Packet.NOTE, action.note_rate, notes.offer(me, action), 0, left)
    if action.evidence_rate != SILENT:
        queued = me.queue_stop - me.queue_first
        wanted = min(queued, action.evidence_length)
        room = capacity(rules, left, action.evidence_rate)
        length, bits = longest_prefix(me, wanted or queued, room)
        bits = bits if length >= wanted else 0
        left -= _add(me, Packet.EVIDENCE, action.evidence_rate, bits, length, left)
    if action.stream_rate != SILENT:
        bits = min(capacity(rules, left, action.stream_rate), stream.waiting_bits(me))
        left -= _add(me, Packet.STREAM, action.stream_rate, bits, 0, left)
    return budget - left


@kernel
def _add(me: Agent, kind: Packet, rate: int, bits: int, content: int, left: int) -> int:
    """Append a packet if it is asked for, has bits and fits `left`. Returns its channel uses."""
    if rate == SILENT or not 0 < bits <= capacity(me.rules, left, rate):
        me.n_unsent += rate != SILENT
        return 0
    packet = me.packets[me.n_packets]
    packet.kind, packet.rate, packet.bits, packet.content = kind.value, rate, bits, content
    packet.uses = channel_uses(me.rules, bits, rate)
    me.n_packets += 1
    return int(packet.uses)


@kernel
def transmit(mission: Mission, me: Agent) -> None:
    """Send the planned packets. A lost one costs its channel uses all the same."""
    mission.unsent_packets += me.n_unsent
    mission.collided[me.index], decoded, lost = 0, SILENT, SILENT
    snr = mission.received[me.index]
    interference = medium.interference(mission, me) if me.n_packets else 0.0
    for index in range(me.n_packets):
        packet = me.packets[index]
        _charge(mission, me, packet)
        packet.decoded = is_decoded(mission, me, index, snr / (1 + interference))
        if packet.decoded:
            _deliver(mission, me, packet)
            decoded = max(decoded, packet.rate)
        else:
            me.traffic.lost_packets += 1
            mission.lost_packets += 1
            lost = min(lost or packet.rate, packet.rate)
            if interference and is_decoded(mission, me, index, snr):
                mission.collided[me.index] |= 1 << index
                mission.collided_packets += 1
    _remember(me.decoded_rates, decoded)
    _remember(me.lost_rates, lost)


@kernel
def _remember(recent: Array, latest: int) -> None:
    for age in range(RECENT_SLOTS - 1, 0, -1):
        recent[age] = recent[age - 1]
    recent[0] = latest


@kernel
def _charge(mission: Mission, me: Agent, packet: Any) -> None:
    rules = mission.rules
    me.traffic.channel_uses += packet.uses
    me.traffic.transmissions += 1
    data_uses = channel_uses(rules, packet.bits - rules.overhead_bits, packet.rate)
    mission.data_uses += data_uses
    mission.overhead_uses += packet.uses - data_uses
    mission.energy += packet.uses * me.power
    mission.transmissions += 1
    mission.payload_bits += packet.bits
    mission.feedback_bits += not rules.ideal


@kernel
def _deliver(mission: Mission, me: Agent, packet: Any) -> None:
    if packet.kind == Packet.STREAM:
        stream.deliver_block(mission, me, packet.bits)
        return
    edge.relay(mission, me, packet.bits)
    if packet.kind == Packet.CONFIRM:
        edge.deliver_confirmation(mission, me, packet.content)
    elif packet.kind == Packet.INTENT:
        edge.deliver_intention(mission, me, packet.content, me.slot)
    elif packet.kind == Packet.NOTE:
        notes.deliver(mission, me)
    elif packet.kind == Packet.EVIDENCE:
        for slot in me.queue[me.queue_first : me.queue_first + packet.content]:
            edge.deliver_record(mission, me, slot)
        me.queue_first += packet.content
    else:
        raise NotImplementedError("a kind of packet has no branch in radio/uplink.py's _deliver")
