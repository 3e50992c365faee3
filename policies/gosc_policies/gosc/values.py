"""What a message is worth: the interface, the three simple values, and a user's function."""

import itertools
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from gosc_env import AgentView, BatchView
from gosc_env.messages import Record
from gosc_env.toolkit import knowledge
from gosc_env.toolkit.kernels import clear, kernel
from gosc_env.toolkit.knowledge import NO_CELL, Agent, CountMap, distance, to_point
from gosc_env.toolkit.options import invalid_value
from gosc_env.toolkit.policies import Component
from gosc_env.toolkit.radio import FieldWidths, cell_message_bits
from gosc_policies.gosc.candidates import Candidates


class Value(Component):
    """A value function over a batch. Subclasses implement `assess`. Negative values count as 0."""

    additive: ClassVar[bool] = False
    """True if it is known never to set `candidates.synergy`."""

    @property
    def confirm_value(self) -> float:
        """The fixed value of a confirmation."""
        return 5.0

    def assess(self, view: BatchView, candidates: Candidates) -> None:
        """Value the messages that each agent could send in this slot.

        Args:
            view: What the agents of the batch know.
            candidates: Their messages. Write into its `intent_value`, shaped (missions, agents),
                and its `evidence_value`, shaped (missions, agents, rates + 1).
        """
        raise NotImplementedError(f"{type(self).__name__} must define assess(view, candidates)")


class CompiledValue(Value):
    parallelism = "threads"


class _TaskBlind(CompiledValue):
    """Values in bits or slots, which a confirmation has to outweigh."""

    additive = True
    confirm_value = 1e6
    fill: ClassVar[Callable[[Agent, Candidates, int], None]]

    def assess(self, view: BatchView, candidates: Candidates) -> None:
        type(self).fill(view.agents, candidates, math.prod(view.shape))


@kernel
def _fill_throughput(agents: Agent, candidates: Candidates, count: int) -> None:
    for index in range(count):
        own = candidates[index]
        own.intent_value = cell_message_bits(agents[index].rules)
        for rate in range(len(own.evidence_bits)):
            own.evidence_value[rate] = own.evidence_bits[rate]


@kernel
def _fill_age(agents: Agent, candidates: Candidates, count: int) -> None:
    for index in range(count):
        me, own = agents[index], candidates[index]
        own.intent_value = 1 + (me.slot - me.target_since if own.target == me.target else 0)
        for rate in range(len(own.evidence_length)):
            for slot in me.queue[me.queue_first : me.queue_first + own.evidence_length[rate]]:
                own.evidence_value[rate] += me.slot - slot + 1


@dataclass
class Throughput(_TaskBlind):
    """Values a message by its payload's bits."""

    fill = _fill_throughput


@dataclass
class Age(_TaskBlind):
    """Values a message by its records' summed age or its target's age, each in slots plus one."""

    fill = _fill_age


@dataclass
class Divergence(CompiledValue):
    """How far evidence moves the common belief, and how far the intention has moved."""

    additive = True

    def assess(self, view: BatchView, candidates: Candidates) -> None:
        prefix = view.keep(Divergence, lambda: CountMap((), view.sizes))
        _fill_divergence(view.agents, candidates, math.prod(view.shape), prefix)


@kernel
def _fill_divergence(agents: Agent, candidates: Candidates, count: int, prefix: CountMap) -> None:
    for index in range(count):
        me, own = agents[index], candidates[index]
        moved = distance(own.target, me.announced) / (2 * me.sensor.radius + 1)
        own.intent_value = 0.5 if me.announced == NO_CELL else 0.5 * min(1.0, moved)
        clear(prefix)
        length, shift = 0, 0.0
        for rate in range(len(own.evidence_length)):
            if own.evidence_length[rate] > length:
                length = extend_prefix(me, prefix, length, own.evidence_length[rate])
                shift = knowledge.belief_shift(me.rules, me.common, prefix)
            own.evidence_value[rate] = shift


@kernel
def extend_prefix(me: Agent, prefix: CountMap, length: int, longer: int) -> int:
    """Take `prefix` from the oldest `length` queued records to the oldest `longer`."""
    for slot in me.queue[me.queue_first + length : me.queue_first + longer]:
        knowledge.add_record(prefix, me, slot, 1)
    return longer


@dataclass(frozen=True)
class Candidate:
    """A message of one `kind` and `bits` long, for you to value. An intent names `view.target`."""

    kind: Literal["intent", "evidence"]
    bits: int
    slots: tuple[int, ...] = ()  # the slots in which the records were taken
    records: tuple[Record, ...] = ()  # what evidence would carry


def _records(
    agent: AgentView, slots: tuple[int, ...], built: dict[Any, Record]
) -> tuple[Record, ...]:
    """Like `agent.records`, but a record that waits in the queue is built only once."""
    pairs = [slots[:1], *itertools.pairwise(slots)]  # the slot before gives a record its gap
    for pair in pairs:
        if pair not in built:
            built[pair] = agent.records([*pair])[-1]
    return tuple(map(built.__getitem__, pairs))


@dataclass
class FunctionValue(Value):
    """Calls `function(view, candidate)` for the intent and for each distinct evidence prefix."""

    additive = True
    function: Callable[[AgentView, Candidate], float]

    def assess(self, view: BatchView, candidates: Candidates) -> None:
        widths = FieldWidths.of(view.config)
        intent = Candidate("intent", widths.header_bits + widths.cell_bits)
        built, values = view.memory(_records, np.array(None)), candidates.evidence_value
        all_lengths, all_bits = (
            candidates.evidence_length.tolist(),
            candidates.evidence_bits.tolist(),
        )
        for place, agent in view.acting_agents():
            agent.target = to_point(candidates.target[place])
            if candidates.has_intent[place]:
                candidates.intent_value[place] = self._price(agent, intent)
            lengths, bits = all_lengths[place[0]][place[1]], all_bits[place[0]][place[1]]
            if longest := max(lengths):
                slots = (*agent.queue, agent.slot)[:longest]
                built[place] = built[place] or {}
                carried, worth = _records(agent, slots, built[place]), {0: 0.0}
                for length, size in sorted({*zip(lengths, bits, strict=True)}):
                    if length:
                        evidence = Candidate("evidence", size, slots[:length], carried[:length])
                        worth[length] = self._price(agent, evidence)
                values[place] = [worth[length] for length in lengths]

    def _price(self, agent: AgentView, candidate: Candidate) -> float:
        value = self.function(agent, candidate)
        if not (isinstance(value, float | numbers.Real) and math.isfinite(value)):
            raise invalid_value(f"the value of {candidate.kind}", "a finite number", value)
        return float(value)
