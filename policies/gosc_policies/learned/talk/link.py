"""What a note would cost on a drone's uplink, and how likely it is to arrive."""

from typing import NamedTuple

import numpy as np

from gosc_env import BatchView
from gosc_env.toolkit import radio
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import Agent
from gosc_env.toolkit.radio import rate_choice


class Link(NamedTuple):
    """What a note would meet on some drones' uplinks, if nobody else sent.

    Rates are indexed as in `config.rates`, and lengths and powers as they were given to `link_of`.
    """

    success: Array  # (drones, lengths, powers, rates): the probability that it is decoded
    uses: Array  # shaped alike: its mean channel uses, or 0 if it exceeds the budget
    default_rate: Array  # (drones, lengths, powers)
    snr: Array  # (drones,): mean and linear, at 0 dB


def link_of(view: BatchView, drones: Array, lengths: Array, powers: Array, attempts: int) -> Link:
    """Returns the link of the drones at those flat indices, for a note sent up to that often.

    `powers` holds values of the head `power`.
    """
    shape = len(drones), len(lengths), len(powers)
    success, uses = np.zeros((2, *shape, len(view.config.rates)), np.float32)
    link = Link(success, uses, np.zeros(shape, np.int64), view.agents.snr.ravel()[drones])
    _fill_link(view.agents, drones, lengths, powers, success, uses, link.default_rate)
    sent = sum((1 - success) ** lost for lost in range(attempts))  # the mean number of attempts
    return link._replace(success=success * sent, uses=uses * sent)


@kernel
def _fill_link(
    agents: Agent,
    drones: Array,
    lengths: Array,
    powers: Array,
    success: Array,
    uses: Array,
    default: Array,
) -> None:
    for row, at, level in np.ndindex(default.shape):
        me, length = agents[int(drones[row])], int(lengths[at])
        power = me.rules.powers[powers[level]]
        cheapest = rate_choice.note_rate(me, length, rate_choice.DELAY_OF_NOTE, power)
        default[row, at, level] = cheapest - 1
        bits = radio.note_message_bits(me.rules, length)
        for rate in range(1, len(me.rules.rates)):
            if bits <= radio.capacity(me.rules, me.budget, rate):
                uses[row, at, level, rate - 1] = needed = radio.channel_uses(me.rules, bits, rate)
                success[row, at, level, rate - 1] = radio.success_at_power(me, rate, needed, power)
