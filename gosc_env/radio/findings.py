"""What a team that flies by priority maps sends besides notes, and at which rates."""

from typing import Any

from gosc_env.jit import Array, kernel
from gosc_env.radio import rate_choice
from gosc_env.radio.channel import capacity
from gosc_env.radio.message_sizes import longest_prefix
from gosc_env.radio.state import Agent
from gosc_env.world.suspects import bears_on_a_suspect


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
def _send_suspects(me: Agent, action: Any) -> None:
    """Sends consecutive records once the last has been made, so that they share a header."""
    action.keep = bears_on_a_suspect(me, me.queued)
    if me.queue_stop > me.queue_first and not action.keep:
        most = capacity(me.rules, me.budget, me.best_rate)
        _, bits = longest_prefix(me, me.queue_stop - me.queue_first, most)
        cheapest = rate_choice.cheapest_rate(me, bits, rate_choice.DELAY, 1.0)
        action.evidence_rate = cheapest if bits else len(me.rules.rates) - 1
