"""Runs a communicator along recorded flights, with gradients from each listener to its speakers.

The flights stay as they were flown, but the talk is played anew: the network writes its notes and
decides when to send them, and each is lost or delayed as it would be on that drone's link. A note
arrives as hard bits, and passes its gradient straight through to their logits (Bengio et al., 2013;
Foerster et al., 2016). What follows from the notes is played anew too: which suspects are still
untold, which notes collide, and which subchannels were busy.

Backpropagation through time is truncated. A batch of missions advances one segment at a time, and
carries its states and notes into the next without gradients.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.distributions import Bernoulli, Categorical
from torch.nn import functional

from gosc_env import Config
from gosc_env.toolkit.knowledge import NO_CELL, cell_at
from gosc_env.toolkit.radio import power_levels
from gosc_env.toolkit.spaces import describe_suspect, talk
from gosc_policies.communicators import Communicator, Decision, Truth
from gosc_policies.learned.talk.batching import CHOICES, Inputs, decide, inbox_rows, is_due, joined
from gosc_policies.learned.talk.collisions import contend
from gosc_policies.learned.talk.flights import Flights
from gosc_policies.learned.talk.link import Link
from gosc_policies.learned.talk.truth import MAPS, NO_SUSPECT

_RECORDED = ("features", "senders", "noticed", *Link._fields)
_MARGIN = 30  # slots after a segment, into which a loss may look ahead


class Segment(NamedTuple):
    """Tensors are shaped (drones, decisions, ...), with the drones of each mission side by side."""

    decisions: Decision
    truth: Truth
    uses: Tensor  # the channel uses of the notes that were sent
    energy: Tensor  # those times their linear power
    log_prob: Tensor  # of the draws from the gate and among the `CHOICES`
    entropy: Tensor  # of those draws
    due: Tensor  # True where a network with no gate would send


class _Mail:
    """The notes at the edge and in the inboxes. `mates` has the teammates of each drone."""

    def __init__(self, mates: Tensor, config: Config, period: int) -> None:
        self._mates, self._miss = mates, config.downlink_loss**period
        bits = torch.zeros(len(mates), config.note_bits, device=mates.device)
        sent_at = torch.full((len(mates),), -talk.NEVER_HEARD, device=mates.device)
        # Each drone's latest note and its slot, as the edge held them after the last few decisions.
        self._edge = [(bits, sent_at)] * math.ceil((1 + config.downlink_delay) / period)
        self._inboxes = bits[mates], sent_at[mates]

    def carry_over(self, starting: Tensor) -> None:
        """Cuts off the gradients, and drops the notes of the drones that start a new mission."""

        def kept(bits: Tensor, sent_at: Tensor) -> tuple[Tensor, Tensor]:
            return _reset(bits, starting, 0), _reset(sent_at, starting, -talk.NEVER_HEARD)

        self._edge, self._inboxes = [kept(*held) for held in self._edge], kept(*self._inboxes)

    def receive(self, drones: Tensor, luck: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Returns some drones' inboxes: their bits, their slots and which are new."""
        (held, held_at), (old, old_at), mates = self._edge[0], self._inboxes, self._mates[drones]
        bits, sent_at, before = functional.embedding(mates, held), held_at[mates], old_at[drones]
        if self._miss:
            missed = luck[:, None] < self._miss
            bits = torch.where(missed[..., None], old[drones], bits)
            sent_at, old = torch.where(missed, before, sent_at), old.index_copy(0, drones, bits)
        self._inboxes = old, old_at.index_copy(0, drones, sent_at)
        return bits, sent_at, sent_at > before

    def deliver(self, drones: Tensor, notes: Tensor, slots: Tensor) -> None:
        """Hands the edge all the notes that arrive after one decision."""
        held, held_at = self._edge[-1]
        latest = held.index_copy(0, drones, notes), held_at.index_copy(0, drones, slots)
        self._edge = [*self._edge[1:], latest]


class Replay:
    """A batch of `size` missions from some flights, each at a decision of its own.

    Call `start` to put missions into the batch, and `advance` to replay the next segment of each.
    """

    def __init__(
        self,
        model: Communicator,
        flights: Flights,
        size: int,
        config: Config,
        period: int,
        interval: int,
    ) -> None:
        self._model, self._flights, self._period, self._interval = model, flights, period, interval
        team, device = config.n_agents, flights["working"].device
        drones = torch.arange(size * team, device=device)
        self._rows, self._agents = drones // team, drones % team
        mates = (drones[:, None] + torch.arange(1, team, device=device)) % team
        self._mail = _Mail((self._rows * team)[:, None] + mates, config, period)
        self.lengths = flights["working"].any(1).sum(-1)  # of each flight, in decisions
        # For each row of the batch, its flight and the number of its next decision.
        self.missions, self.decision = torch.zeros(2, size, dtype=torch.int64, device=device)
        self._state = torch.zeros(len(drones), *model.initial_state().shape, device=device)
        self._delivered_at, self._n_told = torch.zeros_like(drones), torch.zeros_like(drones)
        self._busy = torch.zeros(size, config.subchannels or 0, dtype=torch.bool, device=device)
        self._powers = 10 ** (torch.tensor(power_levels(config), device=device) / 10)
        self._blank = config.note_content == "blank"
        self._side, self._size = config.grid_size, config.priority_size
        self._shifts = torch.zeros(size, 2, dtype=torch.int64, device=device)
        self.luck_size = 2 + period * bool(config.subchannels)

    def start(self, starting: Tensor, missions: Tensor, shifts: Tensor | None = None) -> None:
        """Starts `missions` where `starting` is true. Both are shaped (size,).

        The other rows go on, and no gradient flows from them into earlier segments. `shifts`,
        shaped (size, 2), moves all suspects of a mission by that many blocks, round the edges.
        """
        if shifts is not None:
            self._shifts = torch.where(starting[:, None], shifts, self._shifts)
        self.missions = torch.where(starting, missions, self.missions)
        self.decision, drones = _reset(self.decision, starting, 0), starting[self._rows]
        self._state = self._state.detach().clone()
        self._state[drones] = self._model.initial_state().to(self._state)  # which may be learned
        self._delivered_at = _reset(self._delivered_at, drones, -self._period)
        self._n_told, self._busy = _reset(self._n_told, drones, 0), _reset(self._busy, starting, 0)
        self._mail.carry_over(drones)

    def advance(self, luck: Tensor) -> Segment:
        """Replays a segment. `luck` is uniform, shaped (drones, decisions, `luck_size`).

        Its first entry decides whether a note is decoded, and its second whether a broadcast is
        heard. With subchannels, the others give the fading in each slot in place of the first.
        """
        missions, first = self.missions[self._rows], self.decision[self._rows]
        truth = self._truth(missions, first, luck.shape[1])
        when, who = truth.working.T.nonzero(as_tuple=True)
        place = missions[who], self._agents[who], first[who] + when
        parts = {name: self._flights[name][place] for name in _RECORDED if name in self._flights}
        parts |= {"drones": who, "slots": place[2] * self._period, "luck": luck[who, when]}
        counts = [count for count in truth.working.sum(0).tolist() if count]
        by_step = zip(*(part.split(counts) for part in parts.values()), strict=True)
        steps = [self._step(dict(zip(parts, now, strict=True))) for now in by_step]
        self.decision = self.decision + luck.shape[1]

        def by_drone(parts: Sequence[Tensor]) -> Tensor:
            """Puts the outputs of all steps into one tensor shaped (drones, decisions, ...)."""
            packed = torch.cat(list(parts))
            padded = packed.new_zeros(*truth.working.shape, *packed.shape[1:])
            return padded.index_put_((who, when), packed)

        decisions, *others = zip(*steps, strict=True)
        return Segment(joined(decisions, by_drone), truth, *map(by_drone, others))

    def _truth(self, missions: Tensor, first: Tensor, length: int) -> Truth:
        """Returns the truth of a segment and of the margin after it, in which nobody decides."""
        steps = torch.arange(length + math.ceil(_MARGIN / self._period), device=first.device)
        wanted, last = first[:, None] + steps, self.lengths[missions, None] - 1
        place = missions[:, None], self._agents[:, None], wanted.minimum(last)
        flown = wanted <= last
        maps = {name: self._flights[name][place] for name in MAPS if name in self._flights}
        if "suspects" in maps:
            blocks = torch.arange(self._size**2, device=first.device)
            origins = _shifted(blocks, -self._shifts[self._rows, None], self._size)
            maps["suspects"] = maps["suspects"].take_along_dim(origins[:, None], -1)
        return Truth(
            working=self._flights["working"][place] & flown & (steps < length),
            search_reward=self._flights["search_reward"][place] * flown,
            period=self._period,
            **maps,
        )

    def _step(self, now: dict[str, Tensor]) -> tuple[Decision, *tuple[Tensor, ...]]:
        """Makes one decision of some drones. Returns it, and the last parts of a `Segment`."""
        drones, slots = now["drones"], now["slots"]
        own_age, (suspect, n_told) = slots - self._delivered_at[drones], self._untold(now)
        busy = self._busy[self._rows[drones], : self._model.sizes.subchannels]
        own = now["features"], talk.age_feature(own_age.float())[:, None], suspect, busy
        bits, sent_at, new = self._mail.receive(drones, now["luck"][:, 1])
        ages = (slots[:, None] - sent_at).clamp(max=talk.NEVER_HEARD).float()
        inbox = inbox_rows(bits, now["senders"], ages), new.float()
        state = self._state.index_select(0, drones)
        decision = decide(self._model, Inputs(torch.cat(own, -1), *inbox, state))
        self._state = self._state.index_copy(0, drones, decision.state)

        due = is_due(self._interval, own_age, suspect)
        sending, chosen, log_prob, entropy = _draw(decision, due)
        heard, uses, energy = self._transmit(now, sending, chosen)
        notes = _straight_through(decision.bits.index_select(0, heard))
        if self._blank:
            notes = torch.full_like(notes, -1)
        elif "length" in chosen:
            places = torch.arange(notes.shape[1], device=notes.device)
            notes = notes * (places <= chosen["length"][heard, None])
        self._mail.deliver(drones[heard], notes, slots[heard])
        self._delivered_at[drones[heard]], self._n_told[drones[heard]] = slots[heard], n_told[heard]
        return decision, uses, energy, log_prob, entropy, due

    def _untold(self, now: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Returns the observation's `suspect`, and how many are told if this note is delivered."""
        n_told, length = self._n_told[now["drones"]], self._model.sizes.suspect
        if not length:
            return now["features"][:, :0], n_told
        cells = now["noticed"]
        numbers = torch.arange(cells.shape[1], device=cells.device)
        any_left, oldest = ((cells != NO_SUSPECT) & (numbers >= n_told[:, None])).max(1)
        shifts = (self._shifts[self._rows[now["drones"]]] * self._side / self._size).round().long()
        cell = _shifted(cells.gather(1, oldest[:, None])[:, 0], shifts, self._side)
        cell = torch.where(any_left, cell, NO_SUSPECT)
        features = _suspect_features(self._side, length, cells.device)[cell]
        return features, torch.where(any_left, oldest + 1, n_told)

    def _transmit(
        self, now: dict[str, Tensor], sending: Tensor, chosen: dict[str, Tensor]
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Returns the indices of the notes that get through, and every drone's uses and energy."""
        drones, subchannels = now["drones"], self._busy.shape[1]
        rows = torch.arange(len(drones), device=drones.device)
        at = rows, chosen.get("length", 0), chosen.get("power", 0)
        link = *at, chosen.get("rate", now["default_rate"][at])
        success, uses = now["success"][link], now["uses"][link]
        power = self._powers[chosen.get("power", -1) + 1]
        if subchannels:
            own = chosen.get("subchannel", self._agents[drones] % subchannels)
            channels, fits = self._rows[drones] * subchannels + own, (uses > 0) | (success > 0)
            through, attempts, last = contend(
                sending & fits, channels, now["snr"] * power, success, now["luck"][:, 2:]
            )
            self._busy = torch.zeros_like(self._busy)
            self._busy.view(-1)[channels[last]] = True
        else:
            through, attempts = sending & (now["luck"][:, 0] < success), sending
        return through.nonzero()[:, 0], attempts * uses, attempts * uses * power


def _shifted(places: Tensor, shifts: Tensor, side: int) -> Tensor:
    """Moves flat indices into a square by `shifts`, whose last axis is x and y, round the edges."""
    return (places // side + shifts[..., 0]) % side * side + (places + shifts[..., 1]) % side


@functools.lru_cache(maxsize=1)
def _suspect_features(side: int, length: int, device: torch.device) -> Tensor:
    """Returns the observation's `suspect` for each cell of the grid, and last for none."""
    cells = [*(cell_at(x, y) for x, y in np.ndindex(side, side)), NO_CELL]
    table = np.empty((len(cells), length), np.float32)
    for cell, row in zip(cells, table, strict=True):
        describe_suspect(cell, side, row)
    return torch.from_numpy(table).to(device)


def _reset(values: Tensor, rows: Tensor, value: int) -> Tensor:
    """Returns a copy without gradients, with `value` in the rows that are true."""
    return values.detach().masked_fill(rows.view(-1, *[1] * (values.ndim - 1)), value)


def _draw(decision: Decision, sending: Tensor) -> tuple[Tensor, dict[str, Tensor], Tensor, Tensor]:
    """Draws whether to send, if the network has a gate, and those of the `CHOICES` that it makes.

    Returns those two, and the log-probability and entropy of the draws.
    """
    log_prob = entropy = torch.zeros_like(sending, dtype=torch.float32)
    if decision.send is not None:
        gate = Bernoulli(logits=decision.send, validate_args=False)
        opened = gate.sample()
        sending, log_prob, entropy = opened > 0, gate.log_prob(opened), gate.entropy()
    chosen = {}
    for name in CHOICES:
        if (logits := getattr(decision, name)) is not None:
            choices = Categorical(logits=logits, validate_args=False)
            chosen[name] = choices.sample()
            log_prob = log_prob + sending * choices.log_prob(chosen[name])
            entropy = entropy + choices.entropy()
    return sending, chosen, log_prob, entropy


def _straight_through(logits: Tensor) -> Tensor:
    """Returns the bits as -1 or 1, with the gradient of tanh."""
    soft = logits.tanh()
    return torch.where(logits > 0, 1.0, -1.0) + (soft - soft.detach())
