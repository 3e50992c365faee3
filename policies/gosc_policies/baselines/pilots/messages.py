"""What a team that plans its own routes sends besides notes, and at which rates."""

from typing import Any

from gosc_env.toolkit import radio
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import Agent, bears_on_a_suspect

# What it costs to have a message a slot late, in channel uses.
_DELAY, _DELAY_OF_LAST_FIND, _DELAY_OF_NOTE = 20.0, 1000.0, 5.0


@kernel
def send_findings(agents: Agent, acting: Array, actions: Array, suspects: bool) -> None:
    """Sends each acting drone's confirmations and, with `suspects`, records of suspected cells."""
    for index in range(len(acting)):
        if acting[index]:
            _send_confirmations(agents[index], actions[index])
            if suspects:
                _send_suspects(agents[index], actions[index])


@kernel
def note_rate(me: Agent, length: int) -> int:
    """Returns the number of the cheapest rate for a note of that many bits."""
    return _cheapest_rate(me, radio.note_message_bits(me.rules, length), _DELAY_OF_NOTE)


@kernel
def urgent_note_rate(me: Agent, length: int) -> int:
    """Like `note_rate`, for a note that the whole team is waiting for."""
    return _cheapest_rate(me, radio.note_message_bits(me.rules, length), _DELAY_OF_LAST_FIND)


@kernel
def _send_confirmations(me: Agent, action: Any) -> None:
    """Uses the stream, which fits any budget. A rescuer that cannot fail keeps one task quiet."""
    rules = me.rules
    if me.n_findings > (rules.rescue and not rules.failures):
        last = not rules.rescue and me.common.n_declared + me.n_findings >= rules.n_survivors
        delay = _DELAY_OF_LAST_FIND if last else _DELAY
        action.stream_rate = _cheapest_rate(me, radio.cell_message_bits(rules), delay)


@kernel
def _send_suspects(me: Agent, action: Any) -> None:
    """Sends consecutive records once the last has been made, so that they share a header."""
    action.keep = bears_on_a_suspect(me, me.queued)
    if me.queue_stop > me.queue_first and not action.keep:
        most = radio.capacity(me.rules, me.budget, me.best_rate)
        _, bits = radio.longest_prefix(me, me.queue_stop - me.queue_first, most)
        action.evidence_rate = _cheapest_rate(me, bits, _DELAY) if bits else len(me.rules.rates) - 1


@kernel
def _cheapest_rate(me: Agent, bits: int, delay: float) -> int:
    """The rate at which a message gets through for the fewest channel uses, counting its delay."""
    choice, best = me.best_rate, 0.0
    for rate in range(1, len(me.rules.rates)):
        uses = radio.channel_uses(me.rules, bits, rate)
        efficiency = radio.success_probability(me, rate, uses) / (uses + delay)
        if uses <= me.budget and efficiency > best:
            choice, best = rate, efficiency
    return int(choice)
