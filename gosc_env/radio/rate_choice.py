"""The rates of short messages, for drones whose policy leaves the choice to a rule."""

from gosc_env.jit import kernel
from gosc_env.radio.channel import channel_uses, success_at_power
from gosc_env.radio.message_sizes import cell_message_bits, note_message_bits
from gosc_env.radio.state import SILENT, Agent

# What it costs to have a message a slot late, in channel uses.
DELAY, DELAY_OF_LAST_FIND, DELAY_OF_NOTE = 20.0, 1000.0, 5.0


@kernel
def cheapest_rate(me: Agent, bits: int, delay: float, power: float) -> int:
    """The rate at which a message gets through for the fewest channel uses, counting its delay."""
    choice, best = me.best_rate, 0.0
    for rate in range(1, len(me.rules.rates)):
        uses = channel_uses(me.rules, bits, rate)
        efficiency = success_at_power(me, rate, uses, power) / (uses + delay)
        if uses <= me.budget and efficiency > best:
            choice, best = rate, efficiency
    return int(choice)


@kernel
def note_rate(me: Agent, length: int, delay: float, power: float) -> int:
    """Returns the cheapest rate for a note of that many bits."""
    return cheapest_rate(me, note_message_bits(me.rules, length), delay, power)


@kernel
def confirmation_rate(me: Agent, power: float) -> int:
    """Returns a rate for the stream, which fits any budget, or `SILENT` with nothing to confirm.

    A rescuer that cannot fail keeps one task quiet.
    """
    rules = me.rules
    if me.n_findings <= (rules.rescue and not rules.failures):
        return SILENT
    last = not rules.rescue and me.common.n_declared + me.n_findings >= rules.n_survivors
    return cheapest_rate(me, cell_message_bits(rules), DELAY_OF_LAST_FIND if last else DELAY, power)
