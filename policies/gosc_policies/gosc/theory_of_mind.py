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
    LANES,
    array,
    clear,
    kernel,
    link,
    load,
    scalar,
    simd,
    specialised,
    store,
)
from gosc_env.toolkit.knowledge import (
    NO_CELL,
    Agent,
    CountMap,
    Scratch,
    Sensor,
    apply_repulsion,
    repulsion,
)
from gosc_policies.gosc.candidates import Candidates
from gosc_policies.gosc.values import CompiledValue, extend_prefix

_UNCONTESTED_CLAIM = 0.05
_SMALLEST_EXPONENT = -100.0
_SMALLEST_SCORE = 1e-30  # keeps 1 / (ϑ·max S) finite in float32


class Mind(Scratch):
    """One sender's model of its teammates."""

    temperature = scalar(float)
    claim_value = scalar(float)
    joint = scalar(np.bool_)
    privileged = scalar(np.bool_)
    # For a teammate with each kind of sensor:
    worth = array(np.float32, "kinds", "x", "y")  # own mass × repulsion from its own target
    shared = array(np.float32, "kinds", "x", "y")  # the mass that the teammate would plan on
    reach = array(np.float32, "agents", "x", "y")  # S_j's factors that no message changes
    before = array(float, "agents")  # E[U_j] with no message
    prefix = link(CountMap)  # the records of the evidence being valued
    pooled = link(CountMap)

    @classmethod
    def of(cls, view: BatchView) -> "Mind":
        mind = cls((), view.sizes)
        mind.connect("prefix", CountMap((), view.sizes))
        mind.connect("pooled", CountMap((), view.sizes))
        return mind


@dataclass
class TheoryOfMind(CompiledValue):
    """With `joint` it also values the intent and the evidence as a pair.

    With `privileged` it is the paper's oracle, for analysis only: teammates are modelled on
    their true beliefs, private evidence included, which no real agent could know.
    """

    temperature: float = 0.1
    claim_value: float = 5.0
    joint: bool = False
    privileged: bool = False

    def assess(self, view: BatchView, candidates: Candidates) -> None:
        mind = view.keep(Mind, lambda: Mind.of(view))
        mind.temperature, mind.claim_value = self.temperature, self.claim_value
        mind.joint, mind.privileged = self.joint, self.privileged
        specialised(_assess, view.fixed_sizes)(view.agents, candidates, math.prod(view.shape), mind)


@kernel
def _assess(agents: Agent, candidates: Candidates, count: int, mind: Mind) -> None:
    for index in range(count):
        me, found = agents[index], candidates[index]
        claim = found.has_intent and knowledge.is_task(me, found.target, mind)
        intent = found.has_intent and not claim and me.index < me.rules.n_agents - 1
        if claim:
            contested = knowledge.is_contested(me, found.target, mind)
            found.intent_value = (
                mind.claim_value if contested else min(_UNCONTESTED_CLAIM, mind.claim_value)
            )
        if intent or found.has_evidence:
            _imagine_team(me, found, mind)
        if intent:
            found.intent_value = _gain(me, mind, me.index + 1, NO_CELL, found.target)
        if found.has_evidence:
            _assess_evidence(me, found, mind, intent and mind.joint)


@kernel
def _imagine_team(me: Agent, found: Candidates, mind: Mind) -> None:
    """What each teammate would do without any message. Only the outranked heed an intent."""
    rules = me.rules
    for kind in range(rules.n_kinds):
        knowledge.fill_own_mass(me, rules.sensors[kind], mind, mind.worth[kind])
        apply_repulsion(rules, mind.worth[kind], found.target, mind.worth[kind])
    _fill_reach(me, mind)
    clear(mind.prefix)
    _fill_shared_mass(me, mind)
    for teammate in range(0 if found.has_evidence else me.index + 1, rules.n_agents):
        if teammate != me.index:
            point = knowledge.cell_to_avoid(me, me.index, teammate)
            mind.before[teammate] = _expected_utility(me, mind, teammate, point)


@kernel
def _assess_evidence(me: Agent, found: Candidates, mind: Mind, joint: bool) -> None:
    common, length, value, synergy = me.common, 0, 0.0, 0.0
    for rate in range(len(found.evidence_length)):
        if found.evidence_length[rate] > length:
            length = extend_prefix(me, mind.prefix, length, found.evidence_length[rate])
            _fill_shared_mass(me, mind)
            last = me.queue[me.queue_first + length - 1]
            newer = last > common.position_slots[me.index]
            position = me.path[last] if newer else common.positions[me.index]
            value = _gain(me, mind, 0, position, common.intentions[me.index])
            if joint:
                both = _gain(me, mind, 0, position, found.target)
                synergy = max(both, 0.0) - max(value, 0.0) - max(found.intent_value, 0.0)
        found.evidence_value[rate], found.synergy[rate] = value, synergy


@kernel
def _gain(me: Agent, mind: Mind, first: int, position: int, intention: int) -> float:
    """Σ of the change in E[U_j], j ≥ `first`, if they knew the prefix and where the sender is."""
    gain = 0.0
    for teammate in range(first, me.rules.n_agents):
        if teammate != me.index:
            point = intention if teammate > me.index and intention != NO_CELL else position
            gain += _expected_utility(me, mind, teammate, point) - mind.before[teammate]
    return gain


@kernel
def _fill_reach(me: Agent, mind: Mind) -> None:
    """Each teammate's distance discount × its repulsion from the others, the sender left out.

    It avoids the intentions of those before it and the positions of those after it, so two
    running products give all of them in time linear in the team's size.
    """
    rules, common, running, team = me.rules, me.common, mind.score, me.rules.n_agents
    running[:] = 1
    for mate in range(team):
        if mate != me.index:
            knowledge.apply_discount(rules, running, common.positions[mate], mind.reach[mate])
            apply_repulsion(rules, running, knowledge.cell_to_avoid(me, mate, team), running)
    running[:] = 1
    for mate in range(team - 1, -1, -1):
        if mate != me.index:
            knowledge.multiply(rules, mind.reach[mate], running)
            apply_repulsion(rules, running, knowledge.cell_to_avoid(me, mate, 0), running)


@kernel
def _fill_shared_mass(me: Agent, mind: Mind) -> None:
    for kind in range(me.rules.n_kinds):
        _fill_mass(me, me.rules.sensors[kind], mind.prefix, mind)


@kernel
def _fill_mass(me: Agent, sensor: Sensor, extra: CountMap, mind: Mind) -> None:
    knowledge.fill_probability(me.rules, me.common, extra, sensor.plane, mind)
    knowledge.fill_mass(me.rules, sensor, mind, mind.shared[sensor.kind])


@kernel
def _fill_privileged_mass(teammate: Agent, mind: Mind) -> None:
    pooled, prefix, private = mind.pooled, mind.prefix, teammate.private
    for place in np.ndindex(pooled.counts.shape):
        pooled.counts[place] = prefix.counts[place] + private.counts[place]
    for run in np.ndindex(pooled.cover.shape):
        pooled.cover[run] = prefix.cover[run] + private.cover[run]
    _fill_mass(teammate, teammate.sensor, pooled, mind)


@kernel
def _expected_utility(me: Agent, mind: Mind, teammate: int, point: int) -> float:
    """E[U_j] when teammate j plans on `mind.shared` and keeps away from the sender at `point`."""
    if mind.privileged:
        _fill_privileged_mass(me[teammate - me.index], mind)
    rules, n = me.rules, me.rules.grid_size
    reach, score = mind.reach[teammate], mind.score
    mass, worth = mind.shared[rules.kinds[teammate]], mind.worth[rules.kinds[teammate]]
    best = simd.splat(_SMALLEST_SCORE)
    for y in range(0, n, LANES):
        for x in range(n):
            scores = load(mass, (x, y)) * load(reach, (x, y)) * repulsion(rules, point, x, y)
            store(score, (x, y), scores)
            best = simd.maximum(best, scores)
    top = simd.reduce_max(best)
    sharpness = simd.LOG2_E / (mind.temperature * top)
    total_odds = total_utility = 0.0
    for y in range(0, n, LANES):
        sums = utilities = simd.splat(0.0)
        for x in range(n):
            exponent = (load(score, (x, y)) - top) * sharpness
            odds = simd.exp2(simd.maximum(exponent, _SMALLEST_EXPONENT))
            sums += odds
            utilities = simd.multiply_add(
                odds, load(worth, (x, y)) * load(reach, (x, y)), utilities
            )
        total_odds += simd.reduce_sum(sums * load(rules.inside, (y,)))
        total_utility += simd.reduce_sum(utilities)
    return total_utility / total_odds
