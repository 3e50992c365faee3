"""Plays a communicator over the real radio."""

import functools
import os
import threading
from typing import Any

import numpy as np
import torch

from gosc_env import Actions, BatchView, Config, OptionError
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.knowledge import Scratch
from gosc_env.toolkit.radio import send_findings
from gosc_policies.base import preferred_allocation
from gosc_policies.communicators import Communicator, Decision, Sizes
from gosc_policies.learned.dense import draw_from_softmax
from gosc_policies.learned.policy import Player
from gosc_policies.learned.talk.batching import (
    CHOICES,
    Inputs,
    decide,
    is_due,
    joined,
    require_finite,
    try_out,
)
from gosc_policies.learned.talk.link import Link, link_of
from gosc_policies.learned.talk.references import reference_to
from gosc_policies.learned.talk.saving import flat, layout_of, rebuilt
from gosc_policies.learned.torch_state import plain_torch
from gosc_policies.learned.weights import Weights

# The network always runs on this many rows, so that no sum's rounding depends on the batch.
_ROWS = 64
_SHARPNESS = 2  # the power of the sigmoid that is flown by, since the route planner blurs a map
_NOTE_HEADS = ("note", "note_rate", "note_length", "subchannel", "power")


class TalkPlayer(Player):
    """Asks the network every `period` slots, and flies by its latest map in between.

    Confirmations, and records about suspects among decoys, are sent as the pilots send them. A note
    takes each slot that those leave free, until it is delivered or the next decision is made.
    """

    _chooses_length = _chooses_power = False  # for the pickles of releases without them

    def __init__(self, weights: Weights, name: str, model_class: type[Communicator]) -> None:
        super().__init__(weights, name)
        header = weights.header
        self.sizes, self._rates = Sizes(**header["sizes"]), tuple(header["rates"])
        self.period, self.interval = int(header["period"]), int(header["interval"])
        self._size = round(self.sizes.blocks**0.5)
        length = layout_of(self.sizes, self.sizes.teammates + 1).own_length
        if self.period < 1 or self.sizes.observation != length:
            raise ValueError("its sizes or its period are impossible")
        with plain_torch(gradients=False), torch.random.fork_rng(devices=[]):
            self.model = rebuilt(weights, model_class, name)
            if any(values.isnan().any() for values in self.model.parameters()):
                raise ValueError("some weights are NaN")
            self._initial_state = self.model.initial_state().detach().float().numpy()
            trial = try_out(self.model)
        self._chooses_rate, self._chooses_length = trial.rate is not None, trial.length is not None
        self._chooses_power = trial.power is not None
        now = flat(trial)
        then = weights.arrays.get("sample_outputs", now)
        self.class_change = ""  # says so if the class was edited after the weights were saved
        if now.shape != then.shape or not np.allclose(now, then, rtol=1e-3, atol=1e-3):
            self.class_change = (
                f"{reference_to(model_class)} no longer computes what it did when {name} was "
                "saved: restore the class, or train it again in a new folder. If it was not "
                "edited, look for random numbers that its module draws on import"
            )

    def needs(self, config: Config) -> dict[str, Any]:
        if self._chooses_rate and config.rates != self._rates:
            raise OptionError(f"{self.name} chooses among rates={self._rates}: use those")
        levels = tuple(self.weights.header.get("power_levels_db", ()))
        if self._chooses_power and config.power_levels_db != levels:
            raise OptionError(f"{self.name} chooses among power_levels_db={levels}: use those")
        if self.sizes.subchannels not in (0, config.subchannels):
            raise OptionError(
                f"{self.name} can play only with subchannels={self.sizes.subchannels}"
            )
        if not self._fits_team(config.n_agents):
            raise OptionError(f"{self.name} can play only with n_agents={self.sizes.teammates + 1}")
        needs = {"control": "priority", "note_bits": self.sizes.note_bits}
        if "note_content" in self.weights.header:  # a blank twin has never heard a word
            needs["note_content"] = self.weights.header["note_content"]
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
        if len(drones := np.flatnonzero(working & (view.slot % self.period == 0))):
            self._act(view, drones, memory.reshape(-1))
        actions.priority[working] = self._maps(view, memory)[working]
        decoys = any(view.config.decoys_by_kind)
        send_findings(view.agents, working.ravel(), actions.structured.reshape(-1), decoys)
        free = (actions.stream_rate == 0) & (actions.evidence_rate == 0)
        undelivered = view.agents.note_delivered_at < view.slot // self.period * self.period
        sending = working & free & undelivered & (memory["note_rate"] > 0)
        if self.sizes.suspect:  # or the note would count as telling one that it says nothing of
            sending &= (view.untold_suspect == memory["suspect"]).all(-1)
        if view.config.subchannels:  # drones that have collided must not all try again at once
            lost = (view.agents.lost_rates[..., 0] > 0) & (view.slot % self.period > 0)
            sending &= ~lost | (view.uniform(2 + len(CHOICES))[..., -1] < 0.5)
        for head in _NOTE_HEADS:
            getattr(actions, head)[sending] = memory[head][sending]

    def _maps(self, view: BatchView, memory: Array) -> Array:
        """Returns the priority maps to fly by, shaped (missions, agents, x, y)."""
        return np.asarray(memory["priority"])

    def _memory(self, view: BatchView) -> Array:
        """Returns a record for each drone that lasts from slot to slot."""
        fields = [
            ("state", np.float32, self._initial_state.shape),
            ("priority", float, (self._size, self._size)),
            ("suspect", np.int64, (2,)),  # its oldest untold one at its latest decision
            ("note", bool, (self.sizes.note_bits,)),  # of that decision
            *((head, np.int64) for head in _NOTE_HEADS[1:]),  # `note_rate` is 0 if it is not sent
        ]
        initial = np.zeros((), fields)
        initial["state"] = self._initial_state
        return view.memory(self._storage_key, initial)

    def _act(self, view: BatchView, drones: Array, memory: Array) -> None:
        """Makes a decision for the drones at those flat indices."""
        place, own = np.unravel_index(drones, view.shape), memory[drones]
        layout, most = layout_of(self.sizes, view.shape[1]), self.sizes.note_bits
        scratch = view.keep(Scratch, lambda: Scratch((), view.sizes))
        seen = layout.observe(view.agents, drones, scratch, self.period)
        inputs = Inputs(*layout.split(seen), own["state"])
        lengths = np.arange(1 if self._chooses_length else most, most + 1)
        powers = np.arange(self.sizes.power_levels) + 1 if self._chooses_power else np.zeros(1, int)
        attempts = 1 if view.config.subchannels else self.period  # among others, see `contend`
        link = link_of(view, drones, lengths, powers, attempts)
        decision: Any = self._decide(view, drones, inputs, link)
        log_sigmoid = -np.logaddexp(0, -decision.priority).reshape(own["priority"].shape)
        own["priority"], own["state"] = np.exp(_SHARPNESS * log_sigmoid), decision.state
        gate, *draws = view.uniform(1 + len(CHOICES))[place].T
        if decision.send is None:
            last = view.agents.note_delivered_at[place] // self.period * self.period
            suspect = seen[:, layout.own_note_age + 1 :]
            sending = is_due(self.interval, view.slot[place] - last, suspect)
        else:
            sending = np.log(gate / (1 - gate)) < decision.send
        chosen = {
            name: draw_from_softmax(logits, uniform)
            for name, uniform in zip(CHOICES, draws, strict=True)
            if (logits := getattr(decision, name)) is not None
        }
        at = np.arange(len(drones)), chosen.get("length", 0), chosen.get("power", 0)
        own["note"] = decision.bits > 0
        own["note_rate"] = sending * (chosen.get("rate", link.default_rate[at]) + 1)
        own["note_length"], own["subchannel"], own["power"] = (
            chosen.get(name, -1) + 1 for name in ("length", "subchannel", "power")
        )
        if self.sizes.suspect:
            own["suspect"] = view.untold_suspect[place]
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


@functools.cache
def _torch_lock(process: int) -> threading.Lock:
    """Threads take turns, as PyTorch's settings are shared. A forked process has a new lock."""
    return threading.Lock()
