"""The theory-of-mind value: how much better teammates would plan if they had the message.

Teammate j is modelled as picking cell c with probability ∝ exp(S_j(c) / (ϑ·max S_j)), where S_j
is the planner's score on the common knowledge. Its choice is judged by U_j, the same score under
the sender's own belief and true intention. A message is worth Σ_j E[U_j | with] - E[U_j | without].
"""

import math
from dataclasses import dataclass

import numpy as np

from gosc_env import BatchView
from gosc_env.toolkit import knowledge
from gosc_env.toolkit.kernels import (
    Array,
    array,
    clear,
    kernel,
    link,
    load,
    scalar,
    simd,
    specialised,
)
from gosc_env.toolkit.knowledge import NO_CELL, Agent, CountMap, Scratch, apply_repulsion
from gosc_env.toolkit.radio import channel_uses, success_probability
from gosc_policies.gosc.candidates import Candidates
from gosc_policies.gosc.values import CompiledValue, extend_prefix

_UNCONTESTED_CLAIM = 0.05
_SMALLEST_EXPONENT = -100.0
_SMALLEST_SCORE = 1e-30  # keeps 1 / (ϑ·max S) finite in float32
_ROUNDING = 1.001  # more than float32 can add to a mean


class TeamModel(Scratch):
    """One sender's model of its teammates."""

    temperature = scalar(float)
    claim_value = scalar(float)
    joint = scalar(np.bool_)
    privileged = scalar(np.bool_)
    lazy = scalar(np.bool_)  # messages that would never be sent are left at a value of 0
    price = scalar(float)  # of a channel use, without the network's
    # For a teammate with each kind of sensor:
    utility = array(np.float32, "kinds", "x", "y")  # own mass × repulsion from its own target
    shared = array(np.float32, "kinds", "x", "y")  # the mass that the teammate would plan on
    factors = array(np.float32, "agents", "x", "y")  # S_j's factors that no message changes
    baseline = array(float, "agents")  # E[U_j] with no message
    prefix = link(CountMap)  # the records of the evidence being valued
    pooled = link(CountMap)

    @classmethod
    def of(cls, view: BatchView) -> "TeamModel":
        model = cls((), view.sizes)
        model.connect("prefix", CountMap((), view.sizes))
        model.connect("pooled", CountMap((), view.sizes))
        return model


@dataclass
class TheoryOfMind(CompiledValue):
    """The paper's value. With `joint` it also values the intent and the evidence as a pair.

    With `privileged` it is the paper's oracle, for analysis only: teammates are modelled on
    their true beliefs, private evidence included, which no real agent could know.
    """

    temperature: float = 0.1
    claim_value: float = 5.0
    joint: bool = False
    privileged: bool = False

    def assess(self, view: BatchView, candidates: Candidates) -> None:
        assess(self, view, candidates, price=None)


def assess(
    value: TheoryOfMind, view: BatchView, candidates: Candidates, price: float | None
) -> None:
    """Values the candidates, as `value` does.

    Given a `price`, it skips evidence that cannot repay that, and the drones that have failed.
    """
    model = view.keep(TeamModel, lambda: TeamModel.of(view))
    model.temperature, model.claim_value = value.temperature, value.claim_value
    model.joint, model.privileged = value.joint, value.privileged
    model.lazy, model.price = price is not None and not value.joint, price or 0.0
    specialised(_assess, view.fixed_sizes)(view.agents, candidates, math.prod(view.shape), model)


@kernel
def _assess(agents: Agent, candidates: Candidates, count: int, model: TeamModel) -> None:
    for index in range(count):
        me, own = agents[index], candidates[index]
        if model.lazy and not me.working:
            continue
        claim = own.has_intent and knowledge.is_task(me, own.target, model)
        intent = own.has_intent and not claim and me.index < me.rules.n_agents - 1
        if claim:
            contested = knowledge.is_contested(me, own.target, model)
            uncontested = min(_UNCONTESTED_CLAIM, model.claim_value)
            own.intent_value = model.claim_value if contested else uncontested
        if intent or own.has_evidence:
            _fill_baseline(me, own, model)
        if intent:
            own.intent_value = _gain(me, model, me.index + 1, NO_CELL, own.target)
        if own.has_evidence:
            _assess_evidence(me, own, model, intent and model.joint)


@kernel
def _fill_baseline(me: Agent, own: Candidates, model: TeamModel) -> None:
    """Fill in each teammate's E[U_j] with no message. Only later agents heed an intent."""
    rules = me.rules
    for kind in range(rules.n_kinds):
        knowledge.fill_own_mass(me, rules.sensors[kind], model, model.utility[kind])
        apply_repulsion(rules, model.utility[kind], own.target, model.utility[kind])
    clear(model.prefix)
    _update_shared_mass(me, model, range(rules.grid_size))
    _fill_factors(me, model)
    for teammate in range(0 if own.has_evidence else me.index + 1, rules.n_agents):
        if teammate != me.index:
            point = knowledge.cell_to_avoid(me, me.index, teammate)
            model.baseline[teammate] = _expected_utility(me, model, teammate, point)


@kernel
def _assess_evidence(me: Agent, own: Candidates, model: TeamModel, joint: bool) -> None:
    common, length, value, synergy = me.common, 0, 0.0, 0.0
    most = _greatest_gain(me, model)
    for rate in range(len(own.evidence_length)):
        if own.evidence_length[rate] > length:
            if model.lazy and _is_too_dear(me, model, rate, own.evidence_bits[rate], most):
                continue
            changed = _rows_seen(me, length, own.evidence_length[rate])
            length = extend_prefix(me, model.prefix, length, own.evidence_length[rate])
            _update_shared_mass(me, model, changed)
            last = me.queue[me.queue_first + length - 1]
            newer = last > common.position_slots[me.index]
            position = me.path[last] if newer else common.positions[me.index]
            value = _gain(me, model, 0, position, common.intentions[me.index])
            if joint:
                both = _gain(me, model, 0, position, own.target)
                synergy = max(both, 0.0) - max(value, 0.0) - max(own.intent_value, 0.0)
        own.evidence_value[rate], own.synergy[rate] = value, synergy


@kernel
def _greatest_gain(me: Agent, model: TeamModel) -> float:
    """No message can do more than send every teammate to the cell with its highest U_j."""
    rules, gain = me.rules, 0.0
    for teammate in range(rules.n_agents):
        if teammate != me.index:
            utility, factors = model.utility[rules.kinds[teammate]], model.factors[teammate]
            best = simd.splat(0.0)
            for y in range(0, rules.grid_size, simd.LANES):
                for x in range(rules.grid_size):
                    best = simd.maximum(best, load(utility, (x, y)) * load(factors, (x, y)))
            gain += _ROUNDING * simd.reduce_max(best) - model.baseline[teammate]
    return gain


@kernel
def _is_too_dear(me: Agent, model: TeamModel, rate: int, bits: int, value: float) -> bool:
    """Whether a message of that value would cost more at this rate than it promises."""
    uses = channel_uses(me.rules, bits, rate)
    return bool(
        value * success_probability(me, rate, uses) < (model.price + me.network_price) * uses
    )


@kernel
def _rows_seen(me: Agent, first: int, stop: int) -> range:
    """The range of x that the queued records from `first` to `stop` cover."""
    low, high = me.rules.grid_size, 0
    for slot in me.queue[me.queue_first + first : me.queue_first + stop]:
        xs, _ = knowledge.footprint(me, me.path[slot])
        low, high = min(low, xs.start), max(high, xs.stop)
    return range(low, high)


@kernel
def _gain(me: Agent, model: TeamModel, first: int, position: int, intention: int) -> float:
    """Σ of the change in E[U_j], j ≥ `first`, if they knew the prefix and where the sender is."""
    gain = 0.0
    for teammate in range(first, me.rules.n_agents):
        if teammate != me.index:
            point = intention if teammate > me.index and intention != NO_CELL else position
            gain += _expected_utility(me, model, teammate, point) - model.baseline[teammate]
    return gain


@kernel
def _fill_factors(me: Agent, model: TeamModel) -> None:
    """Each teammate's distance discount × its repulsion from the others, the sender left out.

    It avoids the intentions of those before it and the positions of those after it, so two
    running products give all of them in time linear in the team's size.
    """
    rules, common, running, team = me.rules, me.common, model.score, me.rules.n_agents
    _fill_with_ones(running)
    for mate in range(team):
        if mate != me.index:
            knowledge.apply_discount(rules, running, common.positions[mate], model.factors[mate])
            apply_repulsion(rules, running, knowledge.cell_to_avoid(me, mate, team), running)
    _fill_with_ones(running)
    for mate in range(team - 1, -1, -1):
        if mate != me.index:
            knowledge.multiply(rules, model.factors[mate], running)
            apply_repulsion(rules, running, knowledge.cell_to_avoid(me, mate, 0), running)


@kernel
def _fill_with_ones(values: Array) -> None:
    for x in range(len(values)):
        for y in range(0, values.shape[1], simd.LANES):
            simd.store(values, (x, y), simd.splat(1.0))


@kernel
def _update_shared_mass(me: Agent, model: TeamModel, changed: range) -> None:
    for kind in range(me.rules.n_kinds):
        sensor = me.rules.sensors[kind]
        knowledge.update_mass(me, model.prefix, sensor, changed, model, model.shared[kind])


@kernel
def _fill_privileged_mass(teammate: Agent, model: TeamModel) -> None:
    pooled, prefix, private = model.pooled, model.prefix, teammate.private
    for place in np.ndindex(pooled.counts.shape):
        pooled.counts[place] = prefix.counts[place] + private.counts[place]
    for run in np.ndindex(pooled.cover.shape):
        pooled.cover[run] = prefix.cover[run] + private.cover[run]
    sensor, everywhere = teammate.sensor, range(teammate.rules.grid_size)
    knowledge.update_mass(teammate, pooled, sensor, everywhere, model, model.shared[sensor.kind])


@kernel
def _expected_utility(me: Agent, model: TeamModel, teammate: int, point: int) -> float:
    """E[U_j] when teammate j plans on `model.shared` and keeps away from the sender at `point`."""
    if model.privileged:
        _fill_privileged_mass(me[teammate - me.index], model)
    rules, n = me.rules, me.rules.grid_size
    factors, score = model.factors[teammate], model.score
    mass, utility = model.shared[rules.kinds[teammate]], model.utility[rules.kinds[teammate]]
    best = simd.splat(_SMALLEST_SCORE)
    for y in range(0, n, simd.LANES):
        for x in range(n):
            repulsion = knowledge.repulsion(rules, point, x, y)
            scores = load(mass, (x, y)) * load(factors, (x, y)) * repulsion
            simd.store(score, (x, y), scores)
            best = simd.maximum(best, scores)
    top = simd.reduce_max(best)
    sharpness = simd.LOG2_E / (model.temperature * top)
    total_odds = total_utility = 0.0
    for y in range(0, n, simd.LANES):
        sums = utilities = simd.splat(0.0)
        for x in range(n):
            exponent = (load(score, (x, y)) - top) * sharpness
            odds = simd.exp2(simd.maximum(exponent, _SMALLEST_EXPONENT))
            sums += odds
            weighted = load(utility, (x, y)) * load(factors, (x, y))
            utilities = simd.multiply_add(odds, weighted, utilities)
        total_odds += simd.reduce_sum(sums * load(rules.inside, (y,)))
        total_utility += simd.reduce_sum(utilities)
    return total_utility / total_odds
