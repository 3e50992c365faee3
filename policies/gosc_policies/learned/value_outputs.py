"""GOSC's scheduler for a policy that filters and values messages by itself, agent by agent."""

import math

from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import Agent
from gosc_policies.gosc.candidates import Candidates, find_candidates
from gosc_policies.gosc.scheduler import Schedule, Solver, schedule

# A value network's outputs. The record is kept if `keep` is positive. The others are logarithms of
# the value of the intent, of each record of evidence, and of each confirmation.
VALUE_OUTPUTS = ("keep", "intent", "evidence", "confirm")
_KEEP, _INTENT, _EVIDENCE, _CONFIRM = range(len(VALUE_OUTPUTS))
_SOLVER = Solver.LAGRANGIAN.value
_LARGEST_LOGARITHM = 20.0


@kernel
def schedule_by_values(
    agents: Agent,
    acting: Array,
    values: Array,
    candidates: Candidates,
    schedules: Schedule,
    actions: Array,
    price: float,
) -> None:
    """Each agent goes through GOSC's kernels as a batch of one, with a filter of its own."""
    for index in range(len(acting)):
        me, found, outputs = agents[index], candidates[index], values[index]
        action, threshold = actions[index : index + 1], 0.0 if outputs[_KEEP] > 0 else math.inf
        find_candidates(me, acting[index : index + 1], action, found, threshold, False)
        found.intent_value, each = _value(outputs[_INTENT]), _value(outputs[_EVIDENCE])
        for rate in range(len(found.evidence_length)):
            found.evidence_value[rate] = each * found.evidence_length[rate]
        schedule(me, found, schedules[index], action, price, _value(outputs[_CONFIRM]), _SOLVER)


@kernel
def _value(logarithm: float) -> float:
    return math.exp(min(float(logarithm), _LARGEST_LOGARITHM))
