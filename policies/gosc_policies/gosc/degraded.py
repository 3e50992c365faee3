"""Wrappers that degrade a value function, to ask how accurate a value has to be.

They act on intents and evidence; confirmations keep their value.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gosc_env import BatchView, Config
from gosc_env.toolkit.kernels import Array, Struct, array, kernel, normal, randint, random_bits
from gosc_env.toolkit.knowledge import Agent
from gosc_env.toolkit.options import Number, check_options, option
from gosc_env.toolkit.policies import Parallelism
from gosc_policies.gosc.candidates import Candidates
from gosc_policies.gosc.options import VALUE, as_value
from gosc_policies.gosc.values import Value

_INTENT, _EVIDENCE = 0, 1


@dataclass
class Degraded(Value):
    additive = True
    value: Any = option("tom", VALUE, "The value to degrade: a name, a `Value` or a function.")

    def __post_init__(self) -> None:
        check_options(self)
        self.value = as_value(self.value)

    @property
    def confirm_value(self) -> float:
        return float(self.value.confirm_value)

    @property
    def parallelism(self) -> Parallelism:
        return self.value.parallelism

    def needs(self, config: Config) -> dict[str, Any]:
        return dict(self.value.needs(config))

    def assess(self, view: BatchView, candidates: Candidates) -> None:
        self.assess_exactly(view, candidates)
        self.degrade(view, candidates)

    def assess_exactly(self, view: BatchView, candidates: Candidates) -> None:
        self.value.assess(view, candidates)
        for values in (candidates.intent_value, candidates.evidence_value):
            np.maximum(values, 0, out=values)
        candidates.synergy = 0  # the errors are those of single messages

    def degrade(self, view: BatchView, candidates: Candidates) -> None:
        """Add errors, in place, to the values of the `candidates` of the agents in `view`."""
        raise NotImplementedError


@dataclass
class LogNormal(Degraded):
    """Multiplies each message's value by exp(σ·z), with a new standard normal z every slot."""

    sigma: float = option(1.0, Number(0, 20), "The error's standard deviation, in log units.")

    def degrade(self, view: BatchView, candidates: Candidates) -> None:
        _add_errors(view.agents, candidates, math.prod(view.shape), self.sigma)


@kernel
def _add_errors(agents: Agent, candidates: Candidates, count: int, sigma: float) -> None:
    for index in range(count):
        own, random_key = candidates[index], agents[index].random_key
        own.intent_value *= math.exp(sigma * normal(random_bits(random_key, _INTENT)))
        error = math.exp(sigma * normal(random_bits(random_key, _EVIDENCE)))
        for rate in range(len(own.evidence_value)):
            own.evidence_value[rate] *= error


@dataclass
class OrderOfMagnitude(Degraded):
    """Rounds each value to the nearest power of ten."""

    def degrade(self, view: BatchView, candidates: Candidates) -> None:
        for values in (candidates.intent_value, candidates.evidence_value):
            positive = values > 0
            values[positive] = 10 ** np.round(np.log10(values[positive]))


class _History(Struct):
    """A mission's true values so far, by message type."""

    values = array(float, "types", "agent_slots")
    count_before = array(np.int64, "types", "slots")


@dataclass
class ContentIndependent(Degraded):
    """Gives a message the true value of a random earlier one of its type in the mission.

    That keeps the values' distribution and none of their information. Evidence counts with its
    best prefix, and the drawn value is spread over its prefixes in proportion to their bits.
    """

    def degrade(self, view: BatchView, candidates: Candidates) -> None:
        missions, team = view.shape
        sizes = {**view.sizes, "types": 2, "agent_slots": team * view.sizes["slots"]}
        history = view.keep(self._storage_key, lambda: _History((missions,), sizes))
        _resample(view.agents, candidates, view.acting, history)


@kernel
def _resample(agents: Agent, candidates: Candidates, acting: Array, histories: _History) -> None:
    missions, team = acting.shape
    for mission in range(missions):
        history, slot = histories[mission], agents[mission * team].slot
        if not acting[mission].any():
            continue
        for kind in (_INTENT, _EVIDENCE):
            history.count_before[kind, slot + 1] = history.count_before[kind, slot]
        for index in range(mission * team, (mission + 1) * team):
            me, own = agents[index], candidates[index]
            if own.has_intent:
                own.intent_value = _record_and_draw(me, history, _INTENT, own.intent_value)
            if own.has_evidence:
                best = largest = 0.0
                for rate in range(len(own.evidence_bits)):
                    if own.evidence_length[rate]:
                        best = max(best, own.evidence_value[rate])
                        largest = own.evidence_bits[rate]
                drawn = _record_and_draw(me, history, _EVIDENCE, best)
                for rate in range(len(own.evidence_bits)):
                    own.evidence_value[rate] = drawn * own.evidence_bits[rate] / largest


@kernel
def _record_and_draw(me: Agent, history: _History, kind: int, value: float) -> float:
    """Record a true value, and return one from an earlier slot, if there is any."""
    earlier = history.count_before[kind, me.slot]
    history.values[kind, history.count_before[kind, me.slot + 1]] = value
    history.count_before[kind, me.slot + 1] += 1
    return float(history.values[kind, randint(me.random_key, kind, earlier)]) if earlier else value
