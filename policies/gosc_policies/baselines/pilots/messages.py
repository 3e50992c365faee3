"""What a team that plans its own routes sends besides notes, and at which rates."""

from typing import Any

from gosc_env.toolkit import radio
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import Agent, bears_on_a_suspect
from gosc_env.toolkit.radio import rate_choice


@kernel
def send_findings(agents: Agent, acting: Array, actions: Array, suspects: bool) -> None:
    """Sends each acting drone's confirmations and, with `suspects`, records of suspected cells."""
    for index in range(len(acting)):
        if acting[index]:
            me, action = agents[index], actions[index]
            action.stream_rate = rate_choice.confirmation_rate(me, me.rules.powers[action.power])
            if suspects and not me.rules.notes_only:
                _send_suspects(me, action)


@kernel
def note_rate(me: Agent, length: int) -> int:
    """Returns the number of the cheapest rate for a note of that many bits."""
    return rate_choice.note_rate(me, length, rate_choice.DELAY_OF_NOTE, 1.0)


@kernel
def urgent_note_rate(me: Agent, length: int) -> int:
    """Like `note_rate`, for a note that the whole team is waiting for."""
    return rate_choice.note_rate(me, length, rate_choice.DELAY_OF_LAST_FIND, 1.0)


@kernel
def _send_suspects(me: Agent, action: Any) -> None:
    """Sends consecutive records once the last has been made, so that they share a header."""
    action.keep = bears_on_a_suspect(me, me.queued)
    if me.queue_stop > me.queue_first and not action.keep:
        most = radio.capacity(me.rules, me.budget, me.best_rate)
        _, bits = radio.longest_prefix(me, me.queue_stop - me.queue_first, most)
        cheapest = rate_choice.cheapest_rate(me, bits, rate_choice.DELAY, 1.0)
        action.evidence_rate = cheapest if bits else len(me.rules.rates) - 1
