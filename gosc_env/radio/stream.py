"""The stream: reports of any size, cut into one transport block a slot.

Pending confirmations go ahead of the reports, even of a partly sent one.
"""

from typing import Any

from gosc_env.jit import kernel
from gosc_env.radio import message_sizes
from gosc_env.radio.edge import deliver_confirmation, deliver_intention, deliver_record, relay
from gosc_env.radio.packet_kinds import Packet
from gosc_env.radio.state import Agent, Mission, Report
from gosc_env.world.sensing import add_record

_ANY_SIZE = 1 << 30


@kernel
def carries_record(kind: int) -> bool:
    """Whether a report holds the record of the slot in which it is made."""
    return kind == Report.SEMANTIC or kind == Report.RAW or kind == Report.TEXT


@kernel
def add_report(mission: Mission, me: Agent, kind: int) -> None:
    """Make a report of what the agent holds now. A bundle empties the evidence queue."""
    rules, first = me.rules, me.queue_first
    if kind == Report.BUNDLE:
        length, bits = message_sizes.longest_prefix(me, me.queue_stop - first, _ANY_SIZE)
        if length == 0:
            mission.unsent_packets += 1
            return
        me.queue_first += length
        bits += rules.cell_bits
    elif kind == Report.INTENT:
        bits = message_sizes.cell_message_bits(rules)
    elif kind == Report.SEMANTIC:
        bits = message_sizes.status_bits(me)
    elif kind == Report.RAW:
        bits = message_sizes.raw_bits(rules)
    else:
        bits = message_sizes.text_status_bits(me)
    if rules.fresh and me.n_reports and _report_at(me, me.n_reports - 1).sent == 0:
        me.n_reports -= 1
        _discard(mission, me, _report_at(me, me.n_reports))
    report = _report_at(me, me.n_reports)
    report.kind, report.slot, report.target = kind, me.slot, me.target
    report.first, report.stop, report.bits, report.sent = first, me.queue_first, bits, 0
    me.n_reports += 1
    me.backlog += bits
    if kind != Report.RAW:
        me.reported = me.target


@kernel
def drop_stale_reports(mission: Mission, me: Agent) -> None:
    while not me.rules.fresh and me.n_reports:
        if me.slot - _report_at(me, 0).slot <= me.rules.report_lifetime:
            break
        _discard(mission, me, _report_at(me, 0))
        _pop(me)


@kernel
def waiting_bits(me: Agent) -> int:
    """The bits that the stream has yet to send, pending confirmations included."""
    bits = me.backlog
    for finding in me.findings[: me.n_findings]:
        if _is_streamed(me, finding):
            size, sent = _confirmation_progress(me, finding.cell)
            bits += size - sent
    return int(bits)


@kernel
def deliver_block(mission: Mission, me: Agent, bits: int) -> None:
    """Advance the stream by a decoded block. A message counts once its last bit is in."""
    for finding in me.findings[: me.n_findings]:
        if bits and _is_streamed(me, finding):
            size, sent = _confirmation_progress(me, finding.cell)
            if bits < size - sent:
                me.partial_cell, me.partial_bits, me.partial_sent = finding.cell, size, sent + bits
                return
            bits -= size - sent
            relay(mission, me, size)
            deliver_confirmation(mission, me, finding.cell)
    me.backlog -= bits
    while bits:
        report = _report_at(me, 0)
        part = min(bits, report.bits - report.sent)
        report.sent += part
        bits -= part
        if report.sent == report.bits:
            _deliver_report(mission, me, report)
            _pop(me)


@kernel
def _deliver_report(mission: Mission, me: Agent, report: Any) -> None:
    relay(mission, me, report.bits)
    if carries_record(report.kind):
        deliver_record(mission, me, report.slot)
    for slot in me.queue[report.first : report.stop]:
        deliver_record(mission, me, slot)
    if report.kind != Report.RAW:
        deliver_intention(mission, me, report.target, report.slot)


@kernel
def _discard(mission: Mission, me: Agent, report: Any) -> None:
    """Give up on a report. Its records stay private for good."""
    mission.dropped_reports += 1
    me.backlog -= report.bits - report.sent
    if carries_record(report.kind):
        add_record(me.queued, me, report.slot, -1)
    for slot in me.queue[report.first : report.stop]:
        add_record(me.queued, me, slot, -1)


@kernel
def _is_streamed(me: Agent, finding: Any) -> bool:
    """Whether a confirmation is pending, and has no packet of its own in this slot."""
    for packet in me.packets[: me.n_packets]:
        if packet.kind == Packet.CONFIRM and packet.content == finding.cell:
            return False
    return bool(finding.pending)


@kernel
def _confirmation_progress(me: Agent, cell: int) -> tuple[int, int]:
    """The bits that a confirmation takes in the stream, and how many of them the edge has."""
    if cell == me.partial_cell:
        return me.partial_bits, me.partial_sent
    if me.confirms_in_text:
        return message_sizes.text_confirmation_bits(me, cell), 0
    return message_sizes.cell_message_bits(me.rules), 0


@kernel
def _report_at(me: Agent, age_rank: int) -> Any:
    """The oldest report is number 0."""
    index = me.first_report + age_rank
    return me.reports[index if index < len(me.reports) else index - len(me.reports)]


@kernel
def _pop(me: Agent) -> None:
    me.first_report = (me.first_report + 1) % len(me.reports)
    me.n_reports -= 1
