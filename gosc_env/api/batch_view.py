"""What every agent of a batch knows, as read-only arrays."""

import copy
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gosc_env.api.actions.layout import ActionLayout
from gosc_env.api.agent_view import AgentView
from gosc_env.api.observations.layout import ObservationLayout
from gosc_env.config import Config
from gosc_env.errors import OptionError
from gosc_env.jit import Array, kernel
from gosc_env.radio.notes import NO_NOTE
from gosc_env.radio.state import Agent, Mailbox
from gosc_env.sim.simulator import Simulator
from gosc_env.world.cells import to_points
from gosc_env.world.draws import uniform

Kept = TypeVar("Kept")
_VISITING = "visiting"


def _read_only(values: Array) -> Array:
    values = values.view()
    values.flags.writeable = False
    return values


def _numbers(field: str, meaning: str) -> Any:
    return property(lambda view: _read_only(getattr(view.compiled, field)), doc=meaning)


def _cells(field: str, meaning: str) -> Any:
    return property(lambda view: _read_only(to_points(getattr(view.compiled, field))), doc=meaning)


class Memory:
    """What `BatchView.memory` keeps: each agent's array, and a copy from when its slot began."""

    def __init__(self, shape: tuple[int, int], initial: Array) -> None:
        self._initial = initial.copy()
        self._now, self._before = np.zeros((2, *shape, *initial.shape), initial.dtype)
        self._start, self._slot = np.full((2, *shape), -1)  # when each agent last asked

    def recall(self, starts: Array, slots: Array, asking: Array) -> Array:
        later = asking & (slots != self._slot)
        self._before[later] = self._now[later]
        self._before[asking & (starts != self._start)] = self._initial
        self._now[asking] = self._before[asking]
        np.copyto(self._start, starts, where=asking)
        np.copyto(self._slot, slots, where=asking)
        return self._now


class BatchView:
    """Arrays shaped (missions, agents, ...). Entry [m, k] is what agent k of mission m knows.

    Cells have a last axis of (x, y), and are (-1, -1) where there is none. Rates are numbers, as
    in `Actions`. The view is live: copy what you want to keep past the slot.
    """

    def __init__(self, simulator: Simulator) -> None:
        self.config: Config = simulator.config
        self.shape: tuple[int, int] = simulator.agents.slot.shape
        # The same knowledge, and the sizes of its arrays, for the shipped policies' kernels.
        self.compiled: Agent = simulator.agents
        self.sizes = simulator.sizes
        self.action_layout = ActionLayout(self.config)
        self.observation_layout = ObservationLayout(self.config)
        self._simulator = simulator
        self._members = np.ones(self.config.n_agents, bool)
        self._kept: dict[Hashable, Any] = {}
        self._memories: dict[int, tuple[int, list[dict[Any, Any]]]] = {}

    slot = _numbers("slot", "The current slot, from 0.")
    position = _cells("position", "Where the agent is.")
    proposal = _cells("proposal", "The planner's target for this slot.")
    proposal_slack = _numbers("proposal_slack", "Slots to spare if that is a rescue task, else -1.")
    previous_target = _cells("target", "The target of the previous slot.")
    announced_target = _cells("announced", "The last target that the edge acknowledged.")
    reported_target = _cells("reported", "The last target put in a report.")
    novelty = _numbers("novelty", "This record's belief shift, in expected survivors.")
    backlog = _numbers("backlog", "Unsent bits of the reports in the stream.")
    budget = _numbers("budget", "Channel uses that the agent may take in this slot.")
    success = _numbers("success", "By rate number: the chance of a packet that fills the budget.")
    best_rate = _numbers("best_rate", "The rate of highest expected goodput.")
    conventional_rate = _numbers("conventional_rate", "The rate of conventional link adaptation.")
    network_price = _numbers("network_price", "The shared uplink's price of a channel use.")
    decoded_rates = _numbers(
        "decoded_rates", "For the last 4 slots, latest first: the highest rate decoded, or 0."
    )
    lost_rates = _numbers("lost_rates", "For the same slots: the lowest rate that was lost, or 0.")

    @property
    def acting(self) -> Array:
        """Whose action counts. What a policy sets for the others is ignored."""
        return _read_only(self._simulator.missions.running[:, None] & self._members)

    @property
    def snr_db(self) -> Array:
        """The mean SNR."""
        return _read_only(10 * np.log10(self.compiled.snr))

    @property
    def queue_length(self) -> Array:
        """Records in the evidence queue, without this slot's."""
        return _read_only(self.compiled.queue_stop - self.compiled.queue_first)

    @property
    def n_pending(self) -> Array:
        """Pending confirmations."""
        counts = self.compiled.n_findings
        pending = self.compiled.findings["pending"][..., : counts.max()]
        return _read_only((pending * (np.arange(counts.max()) < counts[..., None])).sum(-1))

    @property
    def known_positions(self) -> Array:
        """[m, k, j] is where agent k last heard that agent j was."""
        return self._known(self._simulator.knowledge.positions)

    @property
    def known_intentions(self) -> Array:
        """[m, k, j] is the last target that agent k heard from agent j."""
        return self._known(self._simulator.knowledge.intentions)

    @property
    def notes(self) -> Array:
        """[m, k, j] is the latest note that agent k has from agent j, padded with zeros."""
        return _read_only(self._inbox.bits)

    @property
    def note_lengths(self) -> Array:
        """[m, k, j] is the number of bits in that note, or 0 if none has come."""
        return _read_only(self._inbox.lengths)

    @property
    def note_ages(self) -> Array:
        """[m, k, j] is the number of slots since that note was sent, or -1 if none has come."""
        sent = self._inbox.slots
        return _read_only(np.where(sent < 0, NO_NOTE, self.slot[..., None] - sent))

    @property
    def note_arrivals(self) -> Array:
        """[m, k, j] is True if that note came with the latest broadcast."""
        return _read_only(self._inbox.first_read == self.slot[..., None])

    @property
    def observations(self) -> Array:
        """What the environment would return as observations."""
        return self.observation_layout.of_batch(self._simulator)

    def uniform(self, count: int) -> Array:
        """`count` random numbers in (0, 1) for each agent, fixed by the mission and the slot."""
        out = np.empty((*self.shape, count))
        _fill_uniform(self.compiled.luck.copy(), out)
        return out

    def agent(self, mission: int, index: int) -> AgentView:
        """One agent's view, which also has its maps, records and tasks."""
        mission, index = range(self.shape[0])[mission], range(self.shape[1])[index]
        start = self._simulator.starts[mission]
        if self._memories.get(mission, (None,))[0] != start:
            self._memories[mission] = start, [{} for _ in range(self.shape[1])]
        return AgentView(self._simulator, mission, index, self._memories[mission][1][index])

    def acting_agents(self) -> Iterator[tuple[tuple[int, int], AgentView]]:
        """Each acting agent's place in the arrays, and its view."""
        for mission, index in np.argwhere(self.acting).tolist():
            self._kept[_VISITING] = mission
            yield (mission, index), self.agent(mission, index)
        self._kept.pop(_VISITING, None)

    @property
    def visiting(self) -> int | None:
        """The mission at which a loop over `acting_agents` stands, to blame for an error."""
        return self._kept.get(_VISITING)

    def only(self, members: Array) -> "BatchView":
        """This view with just the agents of a mask acting."""
        part = copy.copy(self)
        part._members = self._members & np.asarray(members, bool)
        return part

    def keep(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """Storage that lives, and is copied, with this batch. `make` runs the first time.

        A policy may serve several batches at once, so its arrays belong here and not on itself.
        A row starts a new mission when its `slot` is 0.
        """
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    def memory(self, key: Hashable, initial: ArrayLike) -> Array:
        """An array for each agent that lasts from slot to slot, such as a network's hidden state.

        It is shaped (missions, agents, *initial.shape) and starts each mission as `initial`: write
        into it. Asked again in the same slot, it goes back to what it held as that slot began.
        """
        kept = self.keep((Memory, key), lambda: Memory(self.shape, np.asarray(initial)))
        return kept.recall(self._simulator.starts[:, None], self.slot, self.acting)

    @property
    def _inbox(self) -> Mailbox:
        if not self.config.note_bits:
            raise OptionError("there are no notes here: make the environment with note_bits")
        return self.compiled.inbox

    def _known(self, cells: Array) -> Array:
        return _read_only(to_points(cells[:, self._simulator.snapshot_of]))


@kernel
def _fill_uniform(keys: Array, out: Array) -> None:
    for mission in range(out.shape[0]):
        for agent in range(out.shape[1]):
            for index in range(out.shape[2]):
                out[mission, agent, index] = uniform(keys[mission, agent], index)
