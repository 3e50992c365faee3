"""The compact action: an agent says which messages to send, and their rates are chosen for it.

A choice is 8 × the move + the sum of the `KEEP`, `INTENT` and `EVIDENCE` that it includes.
With notes there are no moves, and in their place stands 0 for no note, or 1 + the note's number.
With `subchannels` or `power_levels_db`, all those choices are repeated for each value of the head
`subchannel`, and then all of these for each value of `power`.
"""

from typing import Any

import numpy as np

from gosc_env.api.actions.heads import MESSAGE_HEADS, Actions
from gosc_env.jit import Array, kernel
from gosc_env.radio.channel import capacity, channel_uses, rates_at_power
from gosc_env.radio.message_sizes import cell_message_bits, longest_prefix, note_message_bits
from gosc_env.radio.packet_kinds import CONFIRM_HEADS
from gosc_env.radio.state import SILENT, Agent
from gosc_env.sim.slot import chosen_target
from gosc_env.world.state import NEVER

KEEP, INTENT, EVIDENCE = 1, 2, 4
MESSAGE_SETS = 8
_FIRST_HEAD, _STOP_HEAD = MESSAGE_HEADS.start, MESSAGE_HEADS.stop
_CONFIRMATION_BID, _CLAIM_BID, _INTENT_BID, _EVIDENCE_BID = 255, 192, 128, 64


def message_sets(actions: Actions) -> Array:
    """The message set that each agent asks for, its note included."""
    intent, evidence = actions.intent_rate != SILENT, actions.evidence_rate != SILENT
    number = actions.note @ (1 << np.arange(actions.note.shape[-1]))
    note = (actions.note_rate != SILENT) * (1 + number)
    return np.asarray(
        KEEP * actions.keep + INTENT * intent + EVIDENCE * evidence + MESSAGE_SETS * note
    )


@kernel
def choose_rates(agents: Agent, places: Array, sets: Array, actions: Array) -> None:
    """Write the message heads of the agents at `places`, whose targets and powers are set."""
    for turn in range(len(places)):
        place = places[turn]
        actions[place : place + 1].view(np.int64)[_FIRST_HEAD:_STOP_HEAD] = 0
        _send(agents[place], sets[turn], actions[place])


@kernel
def _send(me: Agent, messages: int, action: Any) -> None:
    """Confirmations and rescue claims go at the conventional rate, the rest at the best one."""
    short, left, bid = cell_message_bits(me.rules), me.budget, 0
    best_rate, conventional_rate = rates_at_power(me, me.rules.powers[action.power])
    action.keep = messages & KEEP != 0
    pending = 0
    for finding in me.findings[: me.n_findings]:
        pending += finding.pending
    for head in range(min(pending, CONFIRM_HEADS)):
        action.confirm_rates[head], left = _fit(me, conventional_rate, short, left)
        bid = _CONFIRMATION_BID
    target = chosen_target(me, action)
    if messages & INTENT and target != me.announced:
        claim = target == me.proposal and me.proposal_slack >= 0
        wanted = conventional_rate if claim else best_rate
        action.intent_rate, left = _fit(me, wanted, short, left)
        if action.intent_rate != SILENT:
            bid = max(bid, _CLAIM_BID if claim else _INTENT_BID)
    if messages >= MESSAGE_SETS:
        for place in range(me.rules.note_bits):
            action.note[place] = (messages // MESSAGE_SETS - 1) >> place & 1
        bits = note_message_bits(me.rules, len(me.note))
        action.note_rate, left = _fit(me, best_rate, bits, left)
        if action.note_rate != SILENT:
            bid = max(bid, _INTENT_BID)
    if messages & EVIDENCE and me.queue_stop - me.queue_first + action.keep:
        action.evidence_rate, _ = _fit(me, best_rate, longest_prefix(me, 1, NEVER)[1], left)
        if action.evidence_rate != SILENT:
            bid = max(bid, _EVIDENCE_BID)
    action.bid = bid * me.rules.shared


@kernel
def _fit(me: Agent, wanted: int, bits: int, left: int) -> tuple[int, int]:
    """The lowest rate from `wanted` up that fits `bits` in `left` uses, and the uses then left."""
    for rate in range(wanted, len(me.rules.rates)):
        if bits <= capacity(me.rules, left, rate):
            return rate, left - channel_uses(me.rules, bits, rate)
    return SILENT, left
