"""What one agent knows, in plain Python types."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gosc_env.api.forks import cached_property
from gosc_env.api.observations import maps
from gosc_env.api.observations.layout import ObservationLayout
from gosc_env.errors import ActionError, PolicyError
from gosc_env.jit import Array
from gosc_env.options.checks import Integer, Number
from gosc_env.options.config import Config
from gosc_env.options.sensors import SensorKind
from gosc_env.radio import channel, notes
from gosc_env.radio.messages import Record
from gosc_env.radio.state import Agent
from gosc_env.sim.simulator import Simulator
from gosc_env.world.beliefs import fill_own_mass
from gosc_env.world.cells import NO_CELL, Point, to_point
from gosc_env.world.confirmation import known_deadline
from gosc_env.world.planner import is_absent
from gosc_env.world.sensing import record_row
from gosc_env.world.state import NEVER
from gosc_env.world.suspects import still_stands

_layout_of = functools.lru_cache(maxsize=4)(ObservationLayout)  # views are made in every slot
_POWER = Number(-60, 60)


class Teammate(NamedTuple):
    """A teammate as last heard of."""

    agent: int
    position: Point
    intention: Point | None


class Task(NamedTuple):
    """An open rescue task. A false declaration has no deadline."""

    cell: Point
    deadline: int | None
    progress: int


class Received(NamedTuple):
    """A teammate's latest note."""

    bits: tuple[int, ...]
    age: int  # slots since it was sent
    new: bool  # it came with the latest broadcast


class Acknowledgment(NamedTuple):
    """What became of an agent's packets in one slot. None stands where there was no such packet."""

    decoded_rate: float | None  # the highest
    lost_rate: float | None  # the lowest


def _maybe_point(cell: int) -> Point | None:
    return None if cell == NO_CELL else to_point(cell)


def _member(field: str, convert: Callable[[Any], Any], meaning: str) -> Any:
    def read(view: "AgentView") -> Any:
        return convert(getattr(view._simulator().agents, field).item(view._me))

    return property(read, doc=meaning)


class AgentView:
    """What one agent knows in one slot, which excludes hidden state and others' evidence.

    Cells are (x, y), maps are indexed [x, y], and rates are in bits per channel use. A view is good
    for its slot only: after that, what it has not yet read raises an error.
    """

    def __init__(
        self, simulator: Simulator, mission: int, index: int, memory: dict[Any, Any]
    ) -> None:
        agents, me = simulator.agents, (mission, index)
        self._source, self._me = simulator, me
        self._made_at = simulator.missions.starts.item(mission), agents.slot.item(me)
        self.config: Config = simulator.config
        self.index = index
        """The agent's number. A lower one has priority."""
        self.memory = memory
        """A dict of its own, empty when the mission starts."""
        self.slot: int = self._made_at[1]
        self.position: Point = to_point(agents.position.item(me))
        self.proposal: Point = to_point(agents.proposal.item(me))
        """The planner's target for this slot."""
        self.target: Point = self.proposal
        """Where the agent will fly: the proposal, unless a core chose otherwise."""

    previous_target = _member(
        "target", _maybe_point, "The cell that it flew towards in the previous slot, or None."
    )
    announced_target = _member(
        "announced", _maybe_point, "The last target that the edge has heard from it, or None."
    )
    novelty = _member(
        "novelty",
        float,
        "The belief shift of this slot's record: the sum over all cells of how much it "
        "would change the team's probability of a survivor.",
    )
    working = _member("working", bool, "True until the drone fails. Its teammates are not told.")
    note_delivered = _member(
        "note_delivered", bool, "True if the last note that it tried to send reached the edge."
    )
    sending = _member(
        "sending", bool, 'Under `control="pins"`, True while its last note is still on its way.'
    )
    backlog = _member("backlog", int, "The number of bits in its stream that it has yet to send.")
    budget = _member("budget", int, "The channel uses that it may take in this slot.")
    network_price = _member(
        "network_price",
        float,
        "What the base station now asks for a channel use on a shared uplink.",
    )

    def _simulator(self) -> Simulator:
        """The simulator, as long as it is still in this view's slot."""
        source, me = self._source, self._me
        if (source.missions.starts.item(me[0]), source.agents.slot.item(me)) != self._made_at:
            raise PolicyError(
                f"this AgentView is of slot {self.slot}, which is over: keep the values that you "
                "need, such as view.belief, and not the view"
            )
        return source

    def _get(self, field: str) -> Any:
        return getattr(self._simulator().agents, field).item(self._me)

    @property
    def _agents(self) -> Agent:
        return self._simulator().agents

    @property
    def _common(self) -> tuple[int, int]:
        return self._me[0], self._source.snapshot_of[self.index]

    @property
    def _row(self) -> int:
        return self._me[0] * self.config.n_agents + self.index

    @property
    def _struct(self) -> Any:
        return self._agents[self._row]

    @property
    def on_rescue(self) -> bool:
        """Whether the planner's proposal is a rescue task."""
        return bool(self._get("proposal_slack") >= 0)

    @property
    def record(self) -> Record:
        """What it sensed in this slot, as a `Record` with its position and its detections."""
        return self.records([self.slot])[0]

    @property
    def queue(self) -> list[int]:
        """A list of the slots whose records wait in its evidence queue, oldest first."""
        agents, me = self._simulator().agents, self._me
        first, stop = agents.queue_first.item(me), agents.queue_stop.item(me)
        return agents.queue[me[0], me[1], first:stop].tolist()

    def records(self, slots: list[int]) -> tuple[Record, ...]:
        """Returns a tuple with the `Record` that the agent made in each of the `slots`."""
        records, radius = [], self.config.widest_radius
        side = range(2 * radius + 1)
        slots = [Integer(0, self.slot)("a record's slot", slot) for slot in slots]
        for last, slot in zip([None, *slots], slots, strict=False):
            x, y = to_point(self._agents.path[self._me][slot])
            rows = [record_row(self._struct, slot, dx) for dx in side]
            offsets = [(dx, dy) for dx in side for dy in side if rows[dx] >> dy & 1]
            seen = tuple((x + dx - radius, y + dy - radius) for dx, dy in offsets)
            records.append(Record((x, y), seen, 1 if last is None else slot - last))
        return tuple(records)

    @property
    def pending(self) -> list[Point]:
        """The cells whose confirmations the edge has not yet acknowledged, oldest first."""
        findings = self._findings
        return [to_point(cell) for cell in findings["cell"][findings["pending"] > 0]]

    @property
    def suspects(self) -> list[Point]:
        """The cells that look like a survivor to its sensor but may be decoys, oldest first.

        A cell leaves the list once the agent knows it to be declared or empty.
        """
        listed = self._agents.suspects[self._me][: self._get("n_suspects")].tolist()
        return [to_point(cell) for cell in listed if still_stands(self._struct, cell)]

    @property
    def untold_suspect(self) -> Point | None:
        """Its oldest untold suspect, or None. Each note that it delivers tells that one."""
        return _maybe_point(notes.untold_suspect(self._struct))

    @property
    def busy_subchannels(self) -> list[int]:
        """The subchannels on which any drone, itself included, sent in the last slot."""
        return [c for c in range(self.config.subchannels or 0) if self._get("busy") >> c & 1]

    @property
    def snr_db(self) -> float:
        """Its mean signal-to-noise ratio at its present cell, in dB."""
        return 10 * math.log10(self._get("snr"))

    @property
    def best_rate(self) -> float:
        """The rate that delivers the most bits on average, in bits per channel use."""
        return self.config.rates[self._simulator().agents.best_rate.item(self._me) - 1]

    @property
    def conventional_rate(self) -> float:
        """The highest rate that meets `target_error_rate`, or else the lowest usable rate."""
        return self.config.rates[self._simulator().agents.conventional_rate.item(self._me) - 1]

    def success(self, rate: float, uses: int | None = None, power: float = 0.0) -> float:
        """Returns the probability that the edge decodes a packet at `rate`, if none interferes.

        The packet is `uses` channel uses long, or by default as long as the whole budget, and has
        a `power` in dB.
        """
        if rate not in self.config.rates:
            raise ActionError(f"there is no rate {rate!r}: choose from {self.config.rates}")
        uses = self.budget if uses is None else Integer(1, 100_000)("uses", uses)
        number, linear = self.config.rates.index(rate) + 1, 10 ** (_POWER("power", power) / 10)
        return channel.success_at_power(self._struct, number, uses, linear)

    @property
    def acknowledgments(self) -> list[Acknowledgment]:
        """What became of its packets in each of the last 4 slots, latest first.

        Each entry has the highest `decoded_rate` and the lowest `lost_rate`, or None in its place.
        """
        rates, agents = (None, *self.config.rates), self._agents
        recent = zip(agents.decoded_rates[self._me], agents.lost_rates[self._me], strict=True)
        return [Acknowledgment(rates[decoded], rates[lost]) for decoded, lost in recent]

    @property
    def inbox(self) -> dict[int, Received]:
        """A dict from each teammate's index to its latest note.

        A note has its `bits`, its `age` in slots, and `new`, which is true if it has just arrived.
        """
        inbox, me = self._agents.inbox, self._me
        return {
            sender: Received(
                tuple(inbox.bits[me][sender, :length].tolist()),
                self.slot - int(inbox.slots[me][sender]),
                bool(inbox.first_read[me][sender] == self.slot),
            )
            for sender, length in enumerate(inbox.lengths[me].tolist())
            if length
        }

    @property
    def teammates(self) -> list[Teammate]:
        """A list with each teammate's index (`agent`), last known `position` and `intention`."""
        knowledge, own = self._simulator().knowledge, self._common
        known = zip(knowledge.positions[own], knowledge.intentions[own], strict=True)
        return [
            Teammate(agent, to_point(position), _maybe_point(intention))
            for agent, (position, intention) in enumerate(known)
            if agent != self.index
        ]

    @property
    def absent(self) -> list[int]:
        """The indices of the teammates that it has not heard of for more than `patience` slots."""
        mates = (mate.agent for mate in self.teammates)
        return [agent for agent in mates if is_absent(self._struct, agent)]

    @property
    def sensor(self) -> SensorKind:
        """Its sensor's `sensing_radius`, `detection_probability` and `false_alarm_probability`."""
        return self.config.sensor_kinds[self.config.kind_of_drones[self.index]]

    @property
    def declared(self) -> list[Point]:
        """A list of the cells that it knows the edge to have declared."""
        cells = np.argwhere(self._simulator().knowledge.undeclared[self._common] == 0).tolist()
        return [(x, y) for x, y in cells]

    @property
    def tasks(self) -> list[Task]:
        """In rescue, the survivors that it knows of and that still wait to be served.

        Each has a `cell`, a `deadline`, and its `progress` in slots of service.
        """
        if self.config.task != "rescue":
            return []
        service = self._agents._rows["service"][self._row]  # the row that its kernels read
        knowledge, progress = self._simulator().knowledge, self._agents.service.progress[service]
        declared = knowledge.tasks[self._common][: knowledge.n_tasks[self._common]]
        found = self._findings["cell"].tolist()
        known = [(to_point(task["cell"]), int(task["deadline"])) for task in declared]
        known += [(to_point(cell), known_deadline(self._struct, cell)) for cell in found]
        return [
            Task(cell, None if deadline == NEVER else deadline, int(progress[cell]))
            for cell, deadline in known
            if self.slot < deadline and progress[cell] < self.config.service_time
        ]

    @property
    def belief(self) -> Array:
        """Its own probability that each cell holds a survivor, shaped (grid_size, grid_size)."""
        return self._beliefs[0]

    @property
    def common_belief(self) -> Array:
        """Like `belief`, but from the common knowledge alone, without its private evidence."""
        return self._beliefs[1]

    @cached_property
    def mass(self) -> Array:
        """The unfound survivors that it expects to see from each cell, shaped like `belief`."""
        scratch = self._simulator().scratch[0]
        sensor = self._simulator().rules.sensors[self.config.kind_of_drones[self.index]]
        fill_own_mass(self._struct, sensor, scratch, scratch.mass)
        return np.array(scratch.mass[:, : self.config.grid_size], float)

    @cached_property
    def observation(self) -> Array:
        """The array that the environment would return as this agent's observation."""
        return _layout_of(self.config).of(self._struct, self._simulator().scratch[0])

    @cached_property
    def rng(self) -> np.random.Generator:
        """A NumPy random generator whose seed is fixed by the mission, the slot and the agent."""
        return np.random.default_rng(self._get("random_key"))

    @cached_property
    def _beliefs(self) -> Array:
        both = np.empty((2, self.config.grid_size, self.config.grid_size))
        maps.fill_beliefs(self._struct, both[0], both[1])
        return both

    @property
    def _findings(self) -> Array:
        return np.asarray(self._agents.findings[self._me][: self._get("n_findings")])
