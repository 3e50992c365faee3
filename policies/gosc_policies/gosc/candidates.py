"""What to send: the relevance filter, and the messages that could go out at each rate."""

import numpy as np

from gosc_env.toolkit import radio
from gosc_env.toolkit.kernels import Array, Struct, array, clear, kernel, scalar
from gosc_env.toolkit.knowledge import Agent
from gosc_env.toolkit.radio import CONFIRM_HEADS, capacity, longest_prefix


class Candidates(Struct):
    """Each agent's candidate messages, as arrays shaped (missions, agents, ...).

    Evidence has an entry for each rate number: the longest prefix of the queue that fits the
    budget at that rate. A `Value` writes `intent_value` and `evidence_value`.
    """

    keep = scalar(np.bool_)  # this slot's record passed the filter
    target = scalar()
    n_confirmations = scalar()
    has_intent = scalar(np.bool_)
    has_evidence = scalar(np.bool_)
    short_rates = array(np.bool_, "rates", initial=False)  # open to an intent or a confirmation
    evidence_length = array(np.int64, "rates", initial=0)  # records; 0 where there is no option
    evidence_bits = array(np.int64, "rates", initial=0)
    evidence_detections = array(np.int64, "rates", initial=0)  # in all those records
    intent_value = scalar(float)
    evidence_value = array(float, "rates", initial=0)
    # What the intent and the evidence are worth together, beyond the sum of their values.
    synergy = array(float, "rates", initial=0)


@kernel
def find_candidates(
    agents: Agent, acting: Array, actions: Array, batch: Candidates, threshold: float, fixed: bool
) -> None:
    """With `fixed`, a message has one rate: the lowest that fits, from the conventional one up."""
    for index in range(len(acting)):
        me, own = agents[index], batch[index]
        clear(own)
        if acting[index]:
            own.keep = me.novelty >= threshold
            own.target = radio.chosen_target(me, actions[index])
            _find_short_messages(me, own, fixed)
            _find_evidence(me, own, fixed)


@kernel
def _find_short_messages(me: Agent, own: Candidates, fixed: bool) -> None:
    fits = False
    for rate in range(me.conventional_rate if fixed else 1, len(me.rules.rates)):
        if radio.cell_message_bits(me.rules) <= capacity(me.rules, me.budget, rate):
            own.short_rates[rate] = fits = True
            if fixed:
                break
    if fits:
        own.has_intent = own.target != me.announced
        for finding in me.findings[: me.n_findings]:
            own.n_confirmations = min(own.n_confirmations + finding.pending, CONFIRM_HEADS)


@kernel
def _find_evidence(me: Agent, own: Candidates, fixed: bool) -> None:
    queued = me.queue_stop - me.queue_first + own.keep
    length = bits = 0
    for rate in range(me.conventional_rate if fixed else 1, len(me.rules.rates)):
        if length < queued:
            length, bits = longest_prefix(me, queued, capacity(me.rules, me.budget, rate))
        own.evidence_length[rate], own.evidence_bits[rate] = length, bits
        if fixed and length:
            break
    own.has_evidence = length > 0


@kernel
def count_detections(agents: Agent, batch: Candidates, count: int) -> None:
    """Fill in `evidence_detections`, which only a user's value reads."""
    for index in range(count):
        me, own = agents[index], batch[index]
        for rate in range(len(own.evidence_length)):
            for slot in me.queue[me.queue_first : me.queue_first + own.evidence_length[rate]]:
                own.evidence_detections[rate] += me.n_detections[slot]
