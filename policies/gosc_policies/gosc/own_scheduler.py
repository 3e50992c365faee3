"""A user's scheduler in place of GOSC's: what it is offered, and the check of what it chooses."""

import copy
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gosc_env import ActionError, AgentView, BatchView
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.knowledge import to_point
from gosc_env.toolkit.radio import FieldWidths
from gosc_policies.gosc.candidates import Candidates
from gosc_policies.gosc.scheduler import (
    EVIDENCE,
    INTENT,
    KINDS,
    UNAVAILABLE,
    Schedule,
    listed_messages,
)


@dataclass(frozen=True)
class Offer:
    """The messages that one drone could send in this slot, as GOSC hands them to your scheduler.

    An array has a row for each message and a column for each rate number. Column `n` is the rate
    `config.rates[n - 1]`, and column 0 is silence. Evidence carries more records at a higher rate.
    The entries are 0 for silence, and wherever a message is not `allowed`.
    """

    kinds: tuple[str, ...]
    """For each row, "intent", "evidence" or "confirm"."""
    price: float
    """GOSC's `price` of a channel use, plus the network's on a shared uplink."""
    value: Array
    """What the message is worth if it arrives."""
    bits: Array
    """The size of its payload."""
    uses: Array
    """The channel uses that it takes, whether or not it arrives."""
    success: Array
    """The probability that it arrives."""
    allowed: Array
    """Whether it may be sent at that rate. Silence is always allowed."""


Scheduler = Callable[[AgentView, Offer], ArrayLike]


def ask_scheduler(
    scheduler: Scheduler,
    key: Hashable,
    view: BatchView,
    candidates: Candidates,
    plans: Schedule,
    confirm_value: float,
) -> None:
    """Replace the choices in `plans`. Each drone has a copy of the scheduler in its memory."""
    listed = listed_messages(candidates, plans)
    arrays = _arrays(view, candidates, plans, confirm_value)
    prices, plans.choice, plans.is_own = plans.price, 0, True
    for place, agent in view.acting_agents():
        if agent.working:
            if key not in agent.memory:
                agent.memory[key] = copy.deepcopy(scheduler)
            agent.target, rows = to_point(candidates.target[place]), listed[place].nonzero()[0]
            kinds = tuple(KINDS[row] for row in rows.tolist())
            offer = Offer(kinds, float(prices[place]), *(each[place][rows] for each in arrays))
            chosen = agent.memory[key](agent, offer)
            plans.choice[place][rows] = _checked(chosen, kinds, plans.uses[place][rows], agent)


def _arrays(
    view: BatchView, candidates: Candidates, plans: Schedule, confirm_value: float
) -> tuple[Array, ...]:
    """The arrays of every drone's `Offer`, with a row for each message that there may be."""
    widths, allowed = FieldWidths.of(view.config), plans.uses < UNAVAILABLE
    value = np.full(allowed.shape, confirm_value)
    value[..., INTENT, :] = candidates.intent_value[..., None]
    value[..., EVIDENCE, :] = candidates.evidence_value
    bits = np.full(allowed.shape, widths.header_bits + widths.cell_bits)
    bits[..., EVIDENCE, :] = candidates.evidence_bits
    sends = allowed & (plans.uses > 0)
    return *(each * sends for each in (value.clip(0), bits, plans.uses, plans.chance)), allowed


def _checked(chosen: Any, kinds: tuple[str, ...], uses: Array, agent: AgentView) -> list[int]:
    numbers, last = np.asarray(chosen), uses.shape[1] - 1
    is_whole = numbers.shape == (len(kinds),) and (numbers.dtype.kind in "iu" or not kinds)
    if not (is_whole and all(0 <= number <= last for number in numbers.tolist())):
        raise ActionError(
            f"a scheduler returns an integer for each of the {len(kinds)} messages, from 0 (not "
            f"sent) to {last} (the highest rate), not {chosen!r}"
        )
    taken = [uses.item(row, number) for row, number in enumerate(numbers.tolist())]
    if sum(taken) > agent.budget:
        if UNAVAILABLE in taken:
            row = taken.index(UNAVAILABLE)
            raise ActionError(
                f"the {kinds[row]} cannot go at rate number {numbers[row]}: see offer.allowed"
            )
        raise ActionError(
            f"the scheduler chose {sum(taken)} channel uses: keep within view.budget, which is "
            f"{agent.budget}"
        )
    return numbers.tolist()
