"""What every agent of a batch knows, as read-only arrays."""

from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gosc_env.api.actions import compact
from gosc_env.api.actions.heads import Actions
from gosc_env.api.actions.layout import ActionLayout
from gosc_env.api.agent_view import AgentView
from gosc_env.api.observations.layout import ObservationLayout
from gosc_env.api.tensors import detached
from gosc_env.errors import ActionError, OptionError
from gosc_env.jit import Array, kernel
from gosc_env.options.config import Config
from gosc_env.radio.notes import NO_NOTE, untold_suspect
from gosc_env.radio.state import Agent, Mailbox
from gosc_env.sim import memory
from gosc_env.sim.simulator import Simulator
from gosc_env.sim.unpickling import OwnsArrays
from gosc_env.world.cells import to_points
from gosc_env.world.posteriors import own_posterior
from gosc_env.world.random_draws import uniform

Stored = TypeVar("Stored")
_VISITING = "visiting"


def _read_only(values: Array) -> Array:
    values = values.view()
    values.flags.writeable = False
    return values


def _numbers(field: str, meaning: str | None = None) -> Any:
    """A property for a field of the agents. By default it means what it does in `AgentView`."""
    meaning = meaning or getattr(AgentView, field).__doc__
    return property(lambda view: _read_only(getattr(view.agents, field)), doc=meaning)


def _cells(field: str, meaning: str) -> Any:
    return property(lambda view: _read_only(to_points(getattr(view.agents, field))), doc=meaning)


class Memory:
    """What `BatchView.memory` keeps: each agent's array, and a copy from when its slot began."""

    def __init__(self, shape: tuple[int, int], initial: Array) -> None:
        self._initial = initial.copy()
        self._now, self._before = np.zeros((2, *shape, *initial.shape), initial.dtype)
        self._start, self._slot = np.full((2, *shape), -1)  # when each agent last asked

    def for_slot(self, starts: Array, slots: Array, asking: Array) -> Array:
        later = asking & (slots != self._slot)
        self._before[later] = self._now[later]
        self._before[asking & (starts != self._start)] = self._initial
        self._now[asking] = self._before[asking]
        np.copyto(self._start, starts, where=asking)
        np.copyto(self._slot, slots, where=asking)
        return self._now


class BatchView(OwnsArrays):
    """What a batch of agents knows, as arrays in which [m, k] is agent k of mission m.

    Cells have a last axis of (x, y), and are (-1, -1) where there is none. A rate is given by its
    number, as in `Actions`. The view is live: copy what you want to keep past the slot.
    """

    def __init__(self, simulator: Simulator) -> None:
        self.config: Config = simulator.config
        self.shape: tuple[int, int] = simulator.agents.slot.shape
        # The same knowledge, and the sizes of its arrays, for the shipped policies' kernels.
        self.agents: Agent = simulator.agents
        self.sizes, self.fixed_sizes = simulator.sizes, simulator.fixed_sizes
        self.action_layout = ActionLayout(self.config)
        self.observation_layout = ObservationLayout(self.config, self.fixed_sizes)
        self._simulator = simulator
        self._members = np.ones(self.config.n_agents, bool)
        self._kept: dict[Hashable, Any] = {}
        self._memories: dict[int, tuple[int, list[dict[Any, Any]]]] = {}

    slot = _numbers("slot", "The current slot, counted from 0.")
    position = _cells("position", "The agent's cell.")
    proposal = _cells("proposal", "The target that the planner proposes for this slot.")
    proposal_slack = _numbers(
        "proposal_slack",
        "The slots that the agent would have to spare on finishing the proposed rescue "
        "task. It is -1 if the proposal is no task.",
    )
    previous_target = _cells("target", "The cell that it flew towards in the previous slot.")
    announced_target = _cells("announced", "The last target that the edge has heard from it.")
    reported_target = _cells("reported", "The last target that it put in a report on its stream.")
    working = _numbers("working")
    note_delivered = _numbers("note_delivered")
    sending = _numbers("sending")
    novelty = _numbers("novelty")
    backlog = _numbers("backlog")
    budget = _numbers("budget")
    success = _numbers(
        "success",
        "For each rate's number, the chance that the edge decodes a packet as long as the "
        "whole budget.",
    )
    best_rate = _numbers(
        "best_rate", "The number of the rate that delivers the most bits on average."
    )
    conventional_rate = _numbers(
        "conventional_rate",
        "The number of the highest rate that meets `target_error_rate`, or else of the "
        "lowest usable rate.",
    )
    network_price = _numbers("network_price")
    decoded_rates = _numbers(
        "decoded_rates",
        "For each of the last 4 slots, latest first, the number of the highest rate at "
        "which a packet of the agent was decoded, or 0 if none was.",
    )
    lost_rates = _numbers(
        "lost_rates",
        "For each of the last 4 slots, latest first, the number of the lowest rate at "
        "which a packet of the agent was lost, or 0 if none was.",
    )

    @property
    def acting(self) -> Array:
        """True for the agents that the policy acts for. What it sets for the others is ignored."""
        return _read_only(self._simulator.missions.running[:, None] & self._members)

    @property
    def beliefs(self) -> Array:
        """Entry [m, k, x, y] is agent k's own probability that the cell holds a survivor."""
        size = self.config.grid_size
        memory.require(self.shape[0], 8 * self.shape[1] * size**2)
        out = np.empty((*self.shape, size, size))
        _fill_beliefs(self.agents, out.reshape(-1, size, size))
        return _read_only(out)

    @property
    def snr_db(self) -> Array:
        """The agent's mean signal-to-noise ratio at its present cell, in dB."""
        with np.errstate(divide="ignore"):  # in a row that holds no mission
            return _read_only(10 * np.log10(self.agents.snr))

    @property
    def queue_length(self) -> Array:
        """The number of records in its evidence queue, not counting this slot's."""
        return _read_only(self.agents.queue_stop - self.agents.queue_first)

    @property
    def n_detections(self) -> Array:
        """The number of detections in this slot's record."""
        counts = np.take_along_axis(self.agents.n_detections, self.slot[..., None], -1)
        return _read_only(counts[..., 0])

    @property
    def n_pending(self) -> Array:
        """The number of its confirmations that the edge has not yet acknowledged."""
        counts = self.agents.n_findings
        pending = self.agents.findings["pending"][..., : counts.max()]
        return _read_only((pending * (np.arange(counts.max()) < counts[..., None])).sum(-1))

    @property
    def untold_suspect(self) -> Array:
        """The cell of its oldest untold suspect. Each note that it delivers tells that one."""
        cells = np.empty(self.shape, np.int64)
        _fill_untold(self.agents, cells.reshape(-1))
        return _read_only(to_points(cells))

    @property
    def busy_subchannels(self) -> Array:
        """Entry [m, k, c] is True if any drone, even k, sent on subchannel c in the last slot.

        With a longer `note_period`, it covers the whole of the last period.
        """
        subchannels = np.arange(self.config.subchannels or 0)
        return _read_only(self.agents.busy[..., None] >> subchannels & 1 > 0)

    @property
    def known_positions(self) -> Array:
        """Entry [m, k, j] is the cell where agent k of mission m last heard that agent j was."""
        return self._known(self._simulator.knowledge.positions)

    @property
    def known_intentions(self) -> Array:
        """Entry [m, k, j] is the last target that agent k has heard from agent j."""
        return self._known(self._simulator.knowledge.intentions)

    @property
    def notes(self) -> Array:
        """Entry [m, k, j] is the latest note that agent k has from agent j, padded with zeros."""
        return _read_only(self._inbox.bits)

    @property
    def note_lengths(self) -> Array:
        """The number of bits in each of `notes`, or 0 if no note has come."""
        return _read_only(self._inbox.lengths)

    @property
    def note_ages(self) -> Array:
        """The slots since each of `notes` was sent, or -1 if no note has come.

        With a `note_period` above 1, it counts from the start of the period of the sending.
        """
        sent = self._inbox.slots
        return _read_only(np.where(sent < 0, NO_NOTE, self.slot[..., None] - sent))

    @property
    def note_arrivals(self) -> Array:
        """True for each of `notes` that is new: it came with the latest broadcast.

        Under `control="pins"` notes queue up, and one at most is new in each step.
        """
        return _read_only(self._inbox.first_read == self.slot[..., None])

    @property
    def observations(self) -> Array:
        """The observations that the environment would return."""
        return self.observation_layout.of_batch(self._simulator)

    def uniform(self, count: int) -> Array:
        """Returns `count` random numbers in (0, 1) for each agent: (missions, agents, count).

        They are fixed by the mission, the slot and the agent.
        """
        out = np.empty((*self.shape, count))
        _fill_uniform(self.agents.random_key.copy(), out)
        return out

    def choose_rates(
        self, actions: Actions, *, keep: ArrayLike, intent: ArrayLike, evidence: ArrayLike
    ) -> None:
        """Sets the message heads of `actions` as a compact action does, under any action space.

        Each agent sends its confirmations. Where their flags are true, it also `keep`s this slot's
        record, and sends its `intent` and its `evidence`. Set its target and its power first.
        """
        flags = {compact.KEEP: keep, compact.INTENT: intent, compact.EVIDENCE: evidence}
        if {*map(np.shape, flags.values())} - {(), self.shape} or actions.keep.shape != self.shape:
            raise ActionError(f"choose_rates takes actions and flags that are shaped {self.shape}")
        if actions.power.any():  # which the kernel looks up unchecked
            self.action_layout.check(actions, self.agents)
        sets = sum(part * np.full(self.shape, flag, bool) for part, flag in flags.items())
        heads = actions.structured.ravel()
        compact.choose_rates(self.agents, np.arange(len(heads)), np.ravel(sets), heads)

    def agent(self, mission: int, index: int) -> AgentView:
        """Returns the `AgentView` of agent `index` in the row `mission`, with maps and records."""
        mission, index = range(self.shape[0])[mission], range(self.shape[1])[index]
        return AgentView(self._simulator, mission, index, self._memories_of(mission)[index])

    def acting_agents(self) -> Iterator[tuple[tuple[int, int], AgentView]]:
        """Yields `(mission, index), view` for each acting agent, where `view` is an `AgentView`."""
        visited = None
        for mission, index in np.argwhere(self.acting).tolist():
            if mission != visited:
                self._kept[_VISITING] = visited = mission
                memories = self._memories_of(mission)
            yield (mission, index), AgentView(self._simulator, mission, index, memories[index])
        self._kept.pop(_VISITING, None)

    @property
    def visiting(self) -> int | None:
        """The row of the mission that a loop over `acting_agents()` has reached, or else None.

        If the policy raises an error inside that loop, `evaluate` uses this to name the seed.
        """
        return self._kept.get(_VISITING)

    def only(self, members: Array) -> "BatchView":
        """Returns a copy of this view in which only the agents in the mask `members` act."""
        part = object.__new__(type(self))
        vars(part).update(vars(self), _members=self._members & np.asarray(members, bool))
        return part

    def keep(self, key: Hashable, make: Callable[[], Stored]) -> Stored:
        """Returns what this batch stores under `key`. The first call stores `make()` there.

        A policy may serve several batches at once, so its arrays belong here and not on itself.
        They are copied with the batch. A row starts a new mission when its `slot` is 0.
        """
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    def memory(self, key: Hashable, initial: ArrayLike) -> Array:
        """Returns the array under `key` that lasts from slot to slot, such as a hidden state.

        It is shaped (missions, agents, *initial.shape), starts each mission as `initial`, and is
        yours to write into. A second call in the same slot undoes that slot's writes.
        """
        kept = self.keep((Memory, key), lambda: Memory(self.shape, np.asarray(detached(initial))))
        return kept.for_slot(self._simulator.missions.starts[:, None], self.slot, self.acting)

    @property
    def _inbox(self) -> Mailbox:
        if not self.config.note_bits:
            raise OptionError("there are no notes here: make the environment with note_bits")
        return self.agents.inbox

    def _memories_of(self, mission: int) -> list[dict[Any, Any]]:
        """The `AgentView.memory` of each agent in a row, which a new mission starts empty."""
        start = self._simulator.missions.starts.item(mission)
        if self._memories.get(mission, (None,))[0] != start:
            self._memories[mission] = start, [{} for _ in range(self.shape[1])]
        return self._memories[mission][1]

    def _known(self, cells: Array) -> Array:
        return _read_only(to_points(cells[:, self._simulator.snapshot_of]))


@kernel
def _fill_beliefs(agents: Agent, out: Array) -> None:
    for index in range(len(out)):
        me = agents[index]
        for x in range(me.rules.grid_size):
            for y in range(me.rules.grid_size):
                out[index, x, y] = own_posterior(me, x, y)


@kernel
def _fill_untold(agents: Agent, out: Array) -> None:
    for index in range(len(out)):
        out[index] = untold_suspect(agents[index])


@kernel
def _fill_uniform(keys: Array, out: Array) -> None:
    for mission in range(out.shape[0]):
        for agent in range(out.shape[1]):
            for index in range(out.shape[2]):
                out[mission, agent, index] = uniform(keys[mission, agent], index)
