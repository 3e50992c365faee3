"""Plays a communicator over the real radio."""

import functools
import os
import threading
from typing import Any

import numpy as np
import torch

from gosc_env import Actions, BatchView, Config, OptionError
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.policies import warn
from gosc_policies.base import preferred_allocation
from gosc_policies.baselines.pilots.messages import send_findings
from gosc_policies.communicators import Communicator, Decision, Sizes
from gosc_policies.learned.policy import Player
from gosc_policies.learned.talk import observations
from gosc_policies.learned.talk.batching import (
    CHOICES,
    NEVER_HEARD,
    Inputs,
    decide,
    joined,
    require_finite,
    try_out,
)
from gosc_policies.learned.talk.link import Link, link_of
from gosc_policies.learned.talk.references import reference_to, stored_model
from gosc_policies.learned.talk.saving import flat, rebuilt
from gosc_policies.learned.torch_state import plain_torch
from gosc_policies.learned.weights import Weights

# The network always runs on this many rows, so that no sum's rounding depends on the batch.
_ROWS = 64
_SHARPNESS = 2  # the power of the sigmoid that is flown by, since the route planner blurs a map


class TalkPlayer(Player):
    """Asks the network every `period` slots, and flies by its latest map in between.

    Confirmations, and records about suspects among decoys, are sent as the pilots send them. A note
    takes each slot that those leave free, until it is delivered or the next decision is made.
    """

    _chooses_length = False  # for the pickles of releases without it

    def __init__(self, weights: Weights, name: str, model_class: type[Communicator]) -> None:
        super().__init__(weights, name)
        header = weights.header
        self.sizes, self._rates = Sizes(**header["sizes"]), tuple(header["rates"])
        self.period, self.interval = int(header["period"]), int(header["interval"])
        self._size = round(self.sizes.blocks**0.5)
        length = observations.observation_size(self._size**2)
        if self.period < 1 or self.sizes.observation != length:
            raise ValueError("its sizes or its period are impossible")
        with plain_torch(gradients=False), torch.random.fork_rng(devices=[]):
            self.model = rebuilt(weights, model_class, name)
            if any(values.isnan().any() for values in self.model.parameters()):
                raise ValueError("some weights are NaN")
            self._initial_state = self.model.initial_state().detach().float().numpy()
            trial = try_out(self.model)
        self._chooses_rate, self._chooses_length = trial.rate is not None, trial.length is not None
        now = flat(trial)
        then = weights.arrays.get("sample_outputs", now)
        self.class_change = ""  # says so if the class was edited after the weights were saved
        if now.shape != then.shape or not np.allclose(now, then, rtol=1e-3, atol=1e-3):
            self.class_change = (
                f"{reference_to(model_class)} no longer computes what it did when {name} was "
                "saved: restore the class, or train it again in a new folder. If it was not "
                "edited, look for random numbers that its module draws on import"
            )

    @classmethod
    def load(cls, weights: Weights, name: str) -> "TalkPlayer":
        player = cls(weights, name, stored_model(weights.header, name).model_class)
        if player.class_change:
            warn(player.class_change, UserWarning)
        return player

    def needs(self, config: Config) -> dict[str, Any]:
        if self._chooses_rate and config.rates != self._rates:
            raise OptionError(f"{self.name} chooses among rates={self._rates}: use those")
        if not self._fits_team(config.n_agents):
            raise OptionError(f"{self.name} can play only with n_agents={self.sizes.teammates + 1}")
        needs = {"control": "priority", "note_bits": self.sizes.note_bits}
        return needs | {"priority_size": self._size} | preferred_allocation(config, "fair")

    def _fits_team(self, n_agents: int) -> bool:
        """Whether the network takes an inbox of that many drones' notes, as one that pools does."""
        if n_agents != self.sizes.teammates + 1:
            with plain_torch(gradients=False):
                try:
                    decide(self.model, Inputs.sample(self.model, n_agents - 1))
                except OptionError:
                    return False
        return True

    def communicate(self, view: BatchView, actions: Actions) -> None:
        memory, working = self._memory(view), view.acting & view.working
        delivered = view.note_delivered & (memory["sent_at"] > memory["delivered_at"])
        memory["delivered_at"][delivered] = memory["sent_at"][delivered]
        memory["note_rate"][delivered] = 0
        if len(drones := np.flatnonzero(working & (view.slot % self.period == 0))):
            self._act(view, drones, memory.reshape(-1))
        actions.priority[working] = self._maps(view, memory)[working]
        decoys = any(view.config.decoys_by_kind)
        send_findings(view.agents, working.ravel(), actions.structured.reshape(-1), decoys)
        free = (actions.stream_rate == 0) & (actions.evidence_rate == 0)
        sending = working & free & (memory["note_rate"] > 0)
        actions.note[sending] = memory["note"][sending]
        actions.note_rate[sending] = memory["note_rate"][sending]
        actions.note_length[sending] = memory["note_length"][sending]
        memory["sent_at"][sending] = view.slot[sending] // self.period * self.period

    def _maps(self, view: BatchView, memory: Array) -> Array:
        """Returns the priority maps to fly by, shaped (missions, agents, x, y)."""
        return np.asarray(memory["priority"])

    def _memory(self, view: BatchView) -> Array:
        """Returns a record for each drone that lasts from slot to slot."""
        fields = [
            ("state", np.float32, self._initial_state.shape),
            ("priority", float, (self._size, self._size)),
            ("angles", float, (view.shape[1],)),  # of every drone's wedge, or 0 until known
            ("read", np.int64, (view.shape[1],)),  # the slot of each sender's last note read
            ("note", bool, (self.sizes.note_bits,)),  # of its latest decision
            ("note_rate", np.int64),  # the number of that note's rate, or 0 if it is not to be sent
            ("note_length", np.int64),  # or 0 for all of its bits
            ("sent_at", np.int64),  # the slot of the decision whose note it last sent
            ("delivered_at", np.int64),  # the same for its last note that was delivered
        ]
        never = -self.period
        initial = np.array((self._initial_state, 0, 0, -1, 0, 0, 0, never, never), fields)
        return view.memory(self._storage_key, initial)

    def _act(self, view: BatchView, drones: Array, memory: Array) -> None:
        """Makes a decision for the drones at those flat indices."""
        place, own = np.unravel_index(drones, view.shape), memory[drones]
        if (starting := own["angles"][:, 0] == 0).any():
            own["angles"][starting] = observations.wedge_angles(view, drones[starting])
        inputs = _inputs(view, drones, own, self.period, self._chooses_length)
        most = self.sizes.note_bits
        lengths = np.arange(1 if self._chooses_length else most, most + 1)
        link = link_of(view, drones, lengths, self.period)
        decision: Any = self._decide(view, drones, inputs, link)
        log_sigmoid = -np.logaddexp(0, -decision.priority).reshape(own["priority"].shape)
        own["priority"], own["state"] = np.exp(_SHARPNESS * log_sigmoid), decision.state
        gate, *draws = view.uniform(1 + len(CHOICES))[place].T
        if decision.send is None:
            sending = inputs.own_age >= self.interval
        else:
            sending = np.log(gate / (1 - gate)) < decision.send
        chosen = {
            name: _choose(logits, uniform)
            for name, uniform in zip(CHOICES, draws, strict=True)
            if (logits := getattr(decision, name)) is not None
        }
        length = chosen.get("length", 0)
        rate = chosen.get("rate", link.default_rate[np.arange(len(drones)), length])
        own["note"], own["note_rate"] = decision.bits > 0, sending * (rate + 1)
        own["note_length"] = self._chooses_length * (length + 1)
        memory[drones] = own

    def _decide(self, view: BatchView, drones: Array, inputs: Inputs, link: Link) -> Decision:
        """Returns the drones' decisions, with arrays in place of tensors."""
        rows = np.arange(-(-len(drones) // _ROWS) * _ROWS).clip(max=len(drones) - 1)
        decisions = []
        with _torch_lock(os.getpid()), plain_torch(gradients=False):
            for some in rows.reshape(-1, _ROWS):
                tensors = Inputs(*(torch.from_numpy(part[some]) for part in inputs))
                decisions.append(decide(self.model, tensors))
                require_finite(self.model, decisions[-1])
        return joined(decisions, lambda p: torch.cat(p)[: len(drones)].detach().double().numpy())


def _choose(logits: Array, uniform: Array) -> Array:
    """Draws an index from the softmax of each row."""
    odds = np.exp(logits - logits.max(-1, keepdims=True)).cumsum(-1)
    return (odds < uniform[:, None] * odds[:, -1:]).sum(-1)


@functools.cache
def _torch_lock(process: int) -> threading.Lock:
    """Threads take turns, as PyTorch's settings are shared. A forked process has a new lock."""
    return threading.Lock()


def _inputs(view: BatchView, drones: Array, own: Array, period: int, cut: bool) -> Inputs:
    """Gathers the network's inputs as arrays, and marks the notes as read in `own`.

    With `cut`, the bits beyond a note's length are 0.
    """
    team, inbox = view.shape[1], view.agents.inbox
    rows, agents = np.divmod(drones, team)
    turns, mates = np.arange(len(drones))[:, None], (agents[:, None] + np.arange(1, team)) % team
    notes, slots = (rows[:, None], agents[:, None], mates), view.slot[rows, agents]
    sent = inbox.slots[notes] // period * period  # a note dates from its first attempt
    bits = (2.0 * inbox.bits[notes] - 1) * (sent >= 0)[..., None]
    if cut:
        bits *= np.arange(bits.shape[-1]) < inbox.lengths[notes][..., None]
    parts = (
        observations.observe(view, drones, own["angles"][turns[:, 0], agents]),
        slots - own["delivered_at"],
        bits,
        observations.unit_vectors(own["angles"][turns, mates]),
        np.where(sent >= 0, slots[:, None] - sent, NEVER_HEARD),
        sent > own["read"][turns, mates],
        own["state"],
    )
    own["read"][turns, mates] = sent
    return Inputs(*(np.asarray(part, np.float32) for part in parts))
