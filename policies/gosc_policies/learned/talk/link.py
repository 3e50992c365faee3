"""What a note would cost on a drone's uplink by length and rate, and how likely it is to arrive."""

from typing import NamedTuple

import numpy as np

from gosc_env import BatchView
from gosc_env.toolkit import radio
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import Agent
from gosc_policies.baselines.pilots.messages import note_rate


class Link(NamedTuple):
    """What a note would meet on some drones' uplinks, if it is sent until the next decision.

    Rates are indexed as in `config.rates`, and lengths as they were given to `link_of`.
    """

    success: Array  # (drones, lengths, rates): the probability that it is decoded
    uses: Array  # (drones, lengths, rates): its mean channel uses, or 0 if it exceeds the budget
    default_rate: Array  # (drones, lengths)


def link_of(view: BatchView, drones: Array, lengths: Array, attempts: int) -> Link:
    """Returns the link of the drones at those flat indices, for a note sent up to that often."""
    success, uses = np.zeros((2, len(drones), len(lengths), len(view.config.rates)), np.float32)
    default_rate = np.zeros((len(drones), len(lengths)), np.int64)
    _fill_link(view.agents, drones, lengths, success, uses, default_rate)
    sent = sum((1 - success) ** lost for lost in range(attempts))  # the mean number of attempts
    return Link(success * sent, uses * sent, default_rate)


@kernel
def _fill_link(
    agents: Agent, drones: Array, lengths: Array, success: Array, uses: Array, default: Array
) -> None:
    for row in range(len(drones)):
        me = agents[drones[row]]
        for at in range(len(lengths)):
            default[row, at] = note_rate(me, lengths[at]) - 1
            bits = radio.note_message_bits(me.rules, lengths[at])
            for rate in range(1, len(me.rules.rates)):
                if bits <= radio.capacity(me.rules, me.budget, rate):
                    uses[row, at, rate - 1] = needed = radio.channel_uses(me.rules, bits, rate)
                    success[row, at, rate - 1] = radio.success_probability(me, rate, needed)
