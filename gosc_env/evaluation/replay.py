"""Records a batch of missions, and shows it to a policy again with the agents in other teams.

In a replay the missions go exactly as they did, whatever the policy now decides. So each agent
knows in each slot just what it knew the first time, and only the rest of the batch is different.
"""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gosc_env.api.actions.heads import HEADS, Actions
from gosc_env.api.batch_view import BatchView
from gosc_env.evaluation.rollout import policy_error
from gosc_env.evaluation.snapshots import find_generators, generator_position, local_generators
from gosc_env.jit import Array, Struct
from gosc_env.options.config import Config
from gosc_env.policy.base import Policy, decide
from gosc_env.sim.simulator import Simulator
from gosc_env.world.state import Knowledge, ServiceProgress

PARTS = (*HEADS, "note", "priority")  # of a decision
# The fields of `Agent` that the whole team knows in slot 0: the launch, and what follows from it.
_KNOWN_AT_LAUNCH = ("common", "position", "snr", "success", "best_rate", "conventional_rate")
_ROUNDING = 1e-3  # the relative change of a weight in a priority map that counts as none


class Lineup(NamedTuple):
    """The recorded mission that each part of a replayed batch comes from."""

    agents: Array  # (rows, agents): what each agent alone knows
    common: Array  # (rows, agents): its copy of what the whole team knows
    hidden: Array  # (rows,): the simulator's hidden state

    @classmethod
    def of_whole_teams(cls, missions: Array, n_agents: int) -> "Lineup":
        agents = missions[:, None].repeat(n_agents, 1)
        return cls(agents, agents, missions)


class Decisions(NamedTuple):
    """What a policy decided, in arrays whose first axes are (slots, rows, agents)."""

    heads: Array
    notes: Array  # zeros where none is sent
    maps: Array  # priority maps, flattened and scaled to a largest weight of 1
    effective: Array  # False for a drone that has failed, and once its mission is over

    @classmethod
    def of_slot(cls, view: BatchView, actions: Actions) -> "Decisions":
        maps = actions.priority.reshape(*view.shape, -1)
        top = maps.max(-1, keepdims=True, initial=0)
        maps = np.divide(maps, top, out=np.ones(maps.shape, np.float32), where=top > 0)
        notes = actions.note * ((actions.note_rate > 0) | (actions.send > 0))[..., None]
        return cls(actions.heads.copy(), notes, maps, view.acting & view.working)

    @classmethod
    def of_slots(cls, slots: list["Decisions"]) -> "Decisions":
        return cls(*map(np.stack, zip(*slots, strict=True)))

    def moved(self, lineup: Lineup) -> "Decisions":
        """These decisions, each at the place that its agent has in `lineup`."""
        team = np.arange(lineup.agents.shape[1])
        return Decisions(*(part[:, lineup.agents, team] for part in self))

    def changes(self, other: "Decisions") -> Array:
        """Whether each of the `PARTS` differs, shaped (slots, rows, agents, parts)."""
        notes = (self.notes != other.notes).any(-1, keepdims=True)
        maps = ~np.isclose(self.maps, other.maps, _ROUNDING, _ROUNDING**2).all(-1, keepdims=True)
        changed = np.concatenate([self.heads != other.heads, notes, maps], -1)
        return np.asarray(changed & (self.effective & other.effective)[..., None])


class Replay(NamedTuple):
    """The `decisions` of a replay, and how far each random generator had come after each slot."""

    decisions: Decisions
    draws: dict[tuple[int, int], int]  # by the number of the generator, and the slot


class Recording:
    """Plays one mission for each seed, in one batch, until only one is left or `most_slots` pass.

    Attributes:
        decisions: What the policy decided.
        lengths: The slots recorded of each mission. At least two have the greatest length.

    Raises:
        PolicyError: If the policy raises.
    """

    def __init__(self, policy: Policy, config: Config, seeds: Array, most_slots: int) -> None:
        self.policy, self.config, self.seeds = policy, config, seeds
        self.lengths = np.zeros(len(seeds), np.int64)
        self._steps: list[tuple[Array, Array]] = []
        simulator, slots = self._launch(), list[Decisions]()
        view, running = BatchView(simulator), simulator.missions.running
        while len(live := np.flatnonzero(running)) > 1 and len(slots) < most_slots:
            try:
                actions = decide(policy, view)
            except Exception as error:
                raise policy_error(policy, error, simulator, view) from error
            slots.append(Decisions.of_slot(view, actions))
            simulator.step(live, actions.structured, actions.priority)
            self._steps.append((live, actions.structured.copy()))  # with the routes' targets
            self.lengths[live] += 1
        self.decisions = Decisions.of_slots(slots)

    def replay(self, lineup: Lineup, count_draws: bool = False) -> Replay:
        """Asks the policy again. Each row lasts as long as it did, and so must all its sources."""
        source, shown = self._launch(), _MixedBatch(self.config, len(self.seeds))
        view, copies = BatchView(shown), list(shown.copies(source, lineup))
        slots, draws, lasting = [], dict[tuple[int, int], int](), []
        for slot, (live, actions) in enumerate(self._steps):
            if slot == 0 or slot - 1 in self.lengths:
                rows = np.flatnonzero(self.lengths >= slot)
                current = [(to, places[rows], of, picks[rows]) for to, places, of, picks in copies]
            for to, places, of, picks in current:
                to[places] = of[picks]
            if slot == 0:
                shown.share_launch(source, lineup)
            shown.missions.running = self.lengths > slot
            with contextlib.ExitStack() as stack:
                local = stack.enter_context(local_generators()) if count_draws else []
                decided = decide(self.policy, view)
            slots.append(Decisions.of_slot(view, decided))
            if count_draws:
                if slot.bit_count() <= 1:  # now and then, since it may make more as it plays
                    lasting = find_generators(self.policy, view._kept)
                draws |= _positions(lasting, local, view, slot)
            source.step(live, actions)
        return Replay(Decisions.of_slots(slots), draws)

    def _launch(self) -> Simulator:
        simulator = Simulator(self.config, len(self.seeds))
        simulator.start(simulator.rows, self.seeds)
        return simulator


def _positions(
    lasting: list[Any], local: list[Any], view: BatchView, slot: int
) -> dict[tuple[int, int], int]:
    """How far the generators that agents may share have come. The local ones count as number -1."""
    known = {id(each) for each in (*lasting, *find_generators(view._memories))} if local else set()
    own_seeds = view.agents.random_key.ravel().tolist()  # of `AgentView.rng`
    made = (
        generator_position(each)
        for each in {id(each): each for each in local if id(each) not in known}.values()
        if getattr(getattr(each, "seed_seq", None), "entropy", None) not in own_seeds
    )
    positions = {(n, slot): generator_position(each) for n, each in enumerate(lasting)}
    return positions | {(-1, slot): hash(tuple(made))}


# `to[places] = of[picks]`, where the first axis of both indices is the row of the mixed batch.
_Copy = tuple[Array, Array, Array, Array]


class _MixedBatch(Simulator):
    """A batch that is filled in and never stepped. Its agents share no state with each other."""

    def __init__(self, config: Config, n_missions: int) -> None:
        super().__init__(config, n_missions)
        team = config.n_agents
        self.knowledge = Knowledge((n_missions, 1 + team), self.sizes)
        self.snapshot_of = np.arange(1, 1 + team)
        edges, each = self.rows * (1 + team), np.arange(n_missions * team)
        self.missions.connect("edge", self.knowledge, edges)
        self.agents.connect("common", self.knowledge, edges[:, None] + self.snapshot_of)
        services = ServiceProgress(each.shape, self.sizes)
        self.agents.connect("service", services, each.reshape(n_missions, team))

    def copies(self, source: Simulator, lineup: Lineup) -> Iterator[_Copy]:
        """Yields the copies that fill this batch with the present slot of `source`."""
        team = self.config.n_agents
        places = self.rows[:, None] * team + np.arange(team)
        own, common = (each * team + np.arange(team) for each in (lineup.agents, lineup.common))
        broadcast = own if self.config.downlink_loss else common
        picks = {"service": common, "network_price": common, "busy": common}
        picks |= {"common": broadcast, "inbox": broadcast, "unread": broadcast}
        for name in self.agents.fields:
            yield from _field_copies(name, self.agents, places, source.agents, picks.get(name, own))
        edge = lineup.common[:, 0] if self.config.perfect_downlink else lineup.hidden
        for name in self.missions.fields.keys() - {"agents"}:
            rows = edge if name == "edge" else lineup.hidden
            yield from _field_copies(name, self.missions, self.rows, source.missions, rows)

    def share_launch(self, source: Simulator, lineup: Lineup) -> None:
        """In slot 0, fills in each agent's launch as a part of what the whole team knows."""
        team = self.config.n_agents
        rows, picks = (m * team + np.arange(team) for m in (self.rows[:, None], lineup.common))
        for name in _KNOWN_AT_LAUNCH:
            for to, places, of, at in _field_copies(name, self.agents, rows, source.agents, picks):
                to[places] = of[at]


def _field_copies(
    name: str, to: Struct, places: Array, of: Struct, picks: Array
) -> Iterator[_Copy]:
    """The copies of one field, or of all that it links to, between rows of two structs."""
    field, new, old = to.fields[name], getattr(to, name), getattr(of, name)
    if field.target is None:
        if new.size:
            yield _by_row(new, to), places, _by_row(old, of), picks
    elif not field.target.constant:
        for inner in new.fields:
            yield from _field_copies(inner, new, to._rows[name][places], old, of._rows[name][picks])


def _by_row(values: Array, struct: Struct) -> Array:
    """A view of a field with one item for each row, which NumPy copies as a block of bytes."""
    rows = values.reshape(len(struct._table), -1)
    return rows[:, 0] if rows.shape[1] == 1 else rows.view(np.uint8)
