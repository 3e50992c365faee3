"""Builds each agent's knapsack from its valued candidates, solves it, and writes the action."""

from enum import IntEnum
from typing import Any

import numpy as np

from gosc_env import BatchView
from gosc_env.toolkit import radio
from gosc_env.toolkit.kernels import Array, Struct, array, kernel, scalar
from gosc_env.toolkit.knowledge import Agent
from gosc_env.toolkit.radio import CONFIRM_HEADS, SILENT, channel_uses, success_probability
from gosc_policies.gosc import knapsack
from gosc_policies.gosc.candidates import Candidates

INTENT, EVIDENCE, FIRST_CONFIRMATION = 0, 1, 2
GROUPS = FIRST_CONFIRMATION + CONFIRM_HEADS
KINDS = ("intent", "evidence", *["confirm"] * CONFIRM_HEADS)  # of each group
UNAVAILABLE = 1 << 40  # the channel uses of an option that does not exist


class Solver(IntEnum):
    LAGRANGIAN = 0
    EXACT = 1
    SET_VALUED = 2


class Schedule(Struct):
    """An agent's knapsack and its solution. Options are rate numbers."""

    n_groups = scalar()
    price = scalar(float)  # GOSC's own plus the network's
    value = array(float, "groups", "rates")  # expected: the message's value × `chance`
    chance = array(float, "groups", "rates")  # the probability of delivery
    uses = array(np.int64, "groups", "rates")
    pair = array(float, "rates", "rates")  # expected synergy of an intent and evidence option
    choice = array(np.int64, "groups")
    trial = array(np.int64, "groups")
    multiplier = scalar(float)  # the price at which the decoupled rule fits the budget
    is_own = scalar(np.bool_)  # a user's scheduler made the choice


def workspace(view: BatchView) -> tuple[Candidates, Schedule]:
    """The candidates and schedules of the latest GOSC decision on this batch."""

    def make() -> tuple[Candidates, Schedule]:
        sizes = {**view.sizes, "groups": GROUPS}
        return Candidates(view.shape, sizes), Schedule(view.shape, sizes)

    return view.keep(Schedule, make)


def listed_messages(candidates: Candidates, plans: Schedule) -> Array:
    """Which groups hold a message, shaped (missions, agents, groups)."""
    listed = np.arange(GROUPS) < plans.n_groups[..., None]
    listed[..., INTENT] &= candidates.has_intent
    listed[..., EVIDENCE] &= candidates.has_evidence
    return listed


@kernel
def schedule(
    agents: Agent,
    candidates: Candidates,
    schedules: Schedule,
    actions: Array,
    price: float,
    confirm_value: float,
    solver: int,
) -> None:
    for index in range(len(actions)):
        me, own, plan = agents[index], candidates[index], schedules[index]
        actions[index].keep = own.keep
        plan.n_groups, plan.price, plan.is_own = 0, price + me.network_price, False
        if own.has_intent or own.has_evidence or own.n_confirmations:
            _build_knapsack(me, own, plan, confirm_value)
            _solve(me, own, plan, solver)
            _write(me, plan, actions[index])


@kernel
def write_choices(agents: Agent, schedules: Schedule, actions: Array) -> None:
    """Write the actions again, after the choices that `schedule` made have been replaced."""
    for index in range(len(actions)):
        if schedules[index].n_groups:
            actions[index].bid = 0
            _write(agents[index], schedules[index], actions[index])


@kernel
def _build_knapsack(me: Agent, own: Candidates, plan: Schedule, confirm_value: float) -> None:
    plan.n_groups = FIRST_CONFIRMATION + own.n_confirmations
    for rate in range(1, len(me.rules.rates)):
        short = radio.cell_message_bits(me.rules) * own.short_rates[rate]
        _set_option(me, plan, INTENT, rate, short * own.has_intent, own.intent_value)
        _set_option(me, plan, EVIDENCE, rate, own.evidence_bits[rate], own.evidence_value[rate])
        for group in range(FIRST_CONFIRMATION, plan.n_groups):
            _set_option(me, plan, group, rate, short, confirm_value)


@kernel
def _set_option(me: Agent, plan: Schedule, group: int, rate: int, bits: int, value: float) -> None:
    uses = channel_uses(me.rules, bits, rate) if bits else UNAVAILABLE
    chance = success_probability(me, rate, uses) if bits else 0.0
    plan.uses[group, rate], plan.chance[group, rate] = uses, chance
    plan.value[group, rate] = value * chance if value > 0 else 0.0


@kernel
def _solve(me: Agent, own: Candidates, plan: Schedule, solver: int) -> None:
    groups = plan.n_groups
    value, uses, choice = plan.value[:groups], plan.uses[:groups], plan.choice[:groups]
    plan.multiplier = knapsack.lagrangian(value, uses, plan.price, me.budget, choice)
    binding, joint = plan.multiplier > plan.price, solver == Solver.SET_VALUED
    if joint or (solver == Solver.EXACT and binding):
        # One fading draw serves both packets, so both arrive whenever the frailer one does.
        for intent, evidence in np.ndindex(plan.pair.shape):
            both = min(plan.chance[INTENT, intent], plan.chance[EVIDENCE, evidence])
            plan.pair[intent, evidence] = both * own.synergy[evidence] * joint
        knapsack.exact(value, uses, plan.pair, plan.price, me.budget, choice, plan.trial)


@kernel
def _write(me: Agent, plan: Schedule, action: Any) -> None:
    action.intent_rate, action.evidence_rate = plan.choice[INTENT], plan.choice[EVIDENCE]
    value, uses = 0.0, 0
    for group in range(plan.n_groups):
        rate = plan.choice[group]
        if group >= FIRST_CONFIRMATION:
            action.confirm_rates[group - FIRST_CONFIRMATION] = rate
        if rate != SILENT:
            value, uses = value + plan.value[group, rate], uses + plan.uses[group, rate]
    if me.rules.shared and uses:
        action.bid = radio.bid_for(value / uses)


@kernel
def compare_with_optimum(schedules: Schedule, budgets: Array, no_pair: Array, out: Array) -> None:
    """Each row of `out` gets the net value of a schedule, and then that of the best one."""
    for index in range(len(out)):
        plan, groups = schedules[index], schedules[index].n_groups
        if groups:
            value, uses, choice = plan.value[:groups], plan.uses[:groups], plan.choice[:groups]
            out[index, 0] = knapsack.net_value(value, uses, plan.price, choice)
            knapsack.exact(value, uses, no_pair, plan.price, budgets[index], choice, plan.trial)
            out[index, 1] = knapsack.net_value(value, uses, plan.price, choice)
