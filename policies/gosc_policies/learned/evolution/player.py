"""Plays a value network, which filters and values messages for GOSC's scheduler."""

import math
from typing import Any

from gosc_env import Actions, BatchView, Config
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import Agent
from gosc_policies.gosc.candidates import Candidates, find_candidates
from gosc_policies.gosc.scheduler import Schedule, Solver, schedule, workspace
from gosc_policies.learned.dense import DensePlayer
from gosc_policies.learned.weights import Weights

# A value network's outputs. The record is kept if `keep` is positive. The others are logarithms of
# the value of the intent, of each record of evidence, and of each confirmation.
VALUE_OUTPUTS = ("keep", "intent", "evidence", "confirm")
_KEEP, _INTENT, _EVIDENCE, _CONFIRM = range(len(VALUE_OUTPUTS))
_SOLVER = Solver.LAGRANGIAN.value
_LARGEST_LOGARITHM = 20.0


class ValuePlayer(DensePlayer):
    def __init__(self, weights: Weights, name: str) -> None:
        if list(dict(weights.header["outputs"]).items()) != [(part, 1) for part in VALUE_OUTPUTS]:
            raise ValueError(f"a value network must give {', '.join(VALUE_OUTPUTS)}")
        super().__init__(weights, name)

    def needs(self, config: Config) -> dict[str, Any]:
        bids = {} if config.shared_budget is None else {"allocation": "price"}
        return self._checked_needs(config, **bids)

    def communicate(self, view: BatchView, actions: Actions) -> None:
        act_on_values(view, actions, self._outputs(view))


def act_on_values(view: BatchView, actions: Actions, values: Array) -> None:
    """Schedules by `VALUE_OUTPUTS`. Values are in the objective's units, at its prices."""
    flat, structured = values.reshape(-1, values.shape[-1]), actions.structured.reshape(-1)
    acting, price = view.acting.flatten(), view.config.channel_price
    price += view.config.energy_price * view.agents.rules.powers[0]
    _schedule(view.agents, acting, flat, *workspace(view), structured, price)


@kernel
def _schedule(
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
