"""What a note would cost on a drone's uplink at each rate, and how likely it is to arrive."""

from typing import NamedTuple

import numpy as np

from gosc_env import BatchView
from gosc_env.toolkit import radio
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import Agent
from gosc_policies.baselines.pilots.messages import note_rate


class Link(NamedTuple):
    """What a note would meet on some drones' uplinks, if it is sent until the next decision.

    Rates are indexed as in `config.rates`.
    """

    success: Array  # shaped (drones, rates): the probability that it is decoded
    uses: Array  # shaped (drones, rates): its mean channel uses, or 0 if it exceeds the budget
    default_rate: Array


def link_of(view: BatchView, drones: Array, attempts: int) -> Link:
    """Returns the link of the drones at those flat indices, for a note sent up to that often."""
    success, uses = np.zeros((2, len(drones), len(view.config.rates)), np.float32)
    default_rate = np.zeros(len(drones), np.int64)
    _fill_link(view.agents, drones, success, uses, default_rate)
    sent = sum((1 - success) ** lost for lost in range(attempts))  # the mean number of attempts
    return Link(success * sent, uses * sent, default_rate)


@kernel
def _fill_link(agents: Agent, drones: Array, success: Array, uses: Array, default: Array) -> None:
    for row in range(len(drones)):
        me, length = agents[drones[row]], agents.rules.note_bits
        default[row] = note_rate(me, length) - 1
        for rate in range(1, len(me.rules.rates)):
            bits = radio.note_message_bits(me.rules, length)
            if bits <= radio.capacity(me.rules, me.budget, rate):
                uses[row, rate - 1] = needed = radio.channel_uses(me.rules, bits, rate)
                success[row, rate - 1] = radio.success_probability(me, rate, needed)
