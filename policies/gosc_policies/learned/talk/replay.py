"""Runs a communicator along recorded flights, with gradients from each listener to its speakers.

The flights stay as they were flown, but the talk is played anew: the network writes its notes and
decides when to send them, and each is lost or delayed as it would be on that drone's link. A note
arrives as hard bits, and passes its gradient straight through to their logits (Bengio et al., 2013;
Foerster et al., 2016).
"""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.distributions import Bernoulli, Categorical
from torch.nn import functional

from gosc_env import Config
from gosc_policies.communicators import Communicator, Decision
from gosc_policies.learned.talk.batching import NEVER_HEARD, Inputs, decide
from gosc_policies.learned.talk.flights import Flights

_RECORDED = ("features", "senders", "success", "uses", "default_rate")


class Replay(NamedTuple):
    """Tensors are shaped (drones, decisions, ...), with the drones of each mission side by side."""

    decisions: Decision
    uses: Tensor  # the channel uses of the notes that were sent
    log_prob: Tensor  # of the draws from the gate and among the rates
    entropy: Tensor  # of those draws


class _Mail:
    """The notes at the edge and in the inboxes. Only a prefix of the drones may still listen."""

    def __init__(self, mates: Tensor, config: Config, period: int) -> None:
        self._mates, self._miss = mates, config.downlink_loss**period
        bits = torch.zeros(len(mates), config.note_bits, device=mates.device)
        sent_at = torch.full((len(mates),), -NEVER_HEARD, device=mates.device)
        # Each drone's latest note and its slot, as the edge held them after the last few decisions.
        self._edge = [(bits, sent_at)] * math.ceil((1 + config.downlink_delay) / period)
        self._bits, self._sent_at = bits[mates], sent_at[mates]

    def receive(self, luck: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Returns the inboxes' bits, their slots and which are new, given a draw a listener."""
        (held, held_at), n = self._edge[0], len(luck)
        bits, sent_at = functional.embedding(self._mates[:n], held), held_at[self._mates[:n]]
        if self._miss:
            missed = luck[:, None] < self._miss
            bits = torch.where(missed[..., None], self._bits[:n], bits)
            sent_at = torch.where(missed, self._sent_at[:n], sent_at)
        new, self._bits, self._sent_at = sent_at > self._sent_at[:n], bits, sent_at
        return bits, sent_at, new

    def deliver(self, notes: Tensor, arrives: Tensor, slot: int) -> None:
        """Hands the edge those of the first drones' notes that arrive."""
        (held, held_at), silent = self._edge[-1], len(self._mates) - len(notes)
        notes, arrives = (
            functional.pad(notes, (0, 0, 0, silent)),
            functional.pad(arrives, (0, silent)),
        )
        latest = torch.where(arrives[:, None], notes, held), torch.where(arrives, slot, held_at)
        self._edge = [*self._edge[1:], latest]


def replay(
    model: Communicator, flights: Flights, luck: Tensor, config: Config, period: int, interval: int
) -> Replay:
    """Replays some missions. `luck` is uniform, shaped (missions, agents, decisions, 2).

    Its first entry decides whether a note is decoded, and its second whether a broadcast is heard.
    """
    working, team = flights["working"].flatten(0, 1), config.n_agents
    # With the longest-lived drones first, those that still decide are always a prefix.
    order = working.sum(-1).argsort(descending=True, stable=True)
    mates = (order[:, None] + torch.arange(1, team, device=order.device)) % team
    mail = _Mail(order.argsort()[(order // team * team)[:, None] + mates], config, period)
    recorded = [part.flatten(0, 1)[order] for part in (*(flights[n] for n in _RECORDED), luck)]

    state = model.initial_state().to(order.device, torch.float32)
    state, delivered_at = state.expand(len(order), *state.shape), torch.full_like(order, -period)
    steps: list[tuple[Any, ...]] = []
    for step, n in enumerate(filter(None, working.sum(0).tolist())):
        features, senders, success, uses, rate, draws = (part[:n, step] for part in recorded)
        slot, (bits, sent_at, new) = step * period, mail.receive(draws[:, 1])
        ages, own_age = (slot - sent_at).clamp(max=NEVER_HEARD), slot - delivered_at[:n]
        inputs = features, own_age, bits, senders, ages, new, state[:n]
        decision = decide(model, Inputs(*(part.float() for part in inputs)))

        sending, rate, log_prob, entropy = _draw(decision, own_age >= interval, rate)
        success, uses = (by_rate.gather(1, rate[:, None])[:, 0] for by_rate in (success, uses))
        arrives = sending & (draws[:, 0] < success)
        mail.deliver(_straight_through(decision.bits), arrives, slot)
        state, delivered_at = decision.state, torch.where(arrives, slot, delivered_at[:n])
        steps.append((*decision, sending * uses, log_prob, entropy))

    when, who = working[order].T.nonzero(as_tuple=True)

    def by_drone(parts: tuple[Any, ...]) -> Any:
        """Puts the outputs of all steps into one tensor shaped (drones, decisions, ...)."""
        if parts[0] is None:
            return None
        packed = torch.cat(parts)
        return packed.new_zeros(*working.shape, *packed.shape[1:]).index_put(
            (order[who], when), packed
        )

    *outputs, uses, log_prob, entropy = map(by_drone, zip(*steps, strict=True))
    return Replay(Decision(*outputs), uses, log_prob, entropy)


def _draw(decision: Decision, sending: Tensor, rate: Tensor) -> tuple[Tensor, ...]:
    """Draws whether to send and at which rate, where the network chooses in place of the defaults.

    Returns those two, and the log-probability and entropy of the draws.
    """
    log_prob = entropy = torch.zeros_like(rate, dtype=torch.float32)
    if decision.send is not None:
        gate = Bernoulli(logits=decision.send, validate_args=False)
        opened = gate.sample()
        sending, log_prob, entropy = opened > 0, gate.log_prob(opened), gate.entropy()
    if decision.rate is not None:
        rates = Categorical(logits=decision.rate, validate_args=False)
        rate = rates.sample()
        log_prob, entropy = log_prob + sending * rates.log_prob(rate), entropy + rates.entropy()
    return sending, rate, log_prob, entropy


def _straight_through(logits: Tensor) -> Tensor:
    """Returns the bits as -1 or 1, with the gradient of tanh."""
    soft = logits.tanh()
    return torch.where(logits > 0, 1.0, -1.0) + (soft - soft.detach())
