"""A batch of missions. Every environment and `evaluate` is a thin layer over this."""

from typing import Any

import numpy as np

from gosc_env.jit import Array, kernel, readahead, specialised
from gosc_env.options.config import Config
from gosc_env.radio.channel import CACHED_LINKS
from gosc_env.radio.rules import (
    array_sizes,
    from_db,
    mail_queue_sizes,
    make_rules,
    note_history_slots,
)
from gosc_env.radio.state import ACTION, Agent, LinkCache, Mailbox, MailQueue, Mission, Traffic
from gosc_env.sim import memory, rewards
from gosc_env.sim.autopilot import Autopilot
from gosc_env.sim.metrics import METRICS, fill_metrics
from gosc_env.sim.slot import FETCHES_PER_AGENT, close_slot, launch, open_slot
from gosc_env.sim.steering import Steering
from gosc_env.sim.unpickling import OwnsArrays
from gosc_env.sim.workspace import Workspace
from gosc_env.world.random_draws import RandomStream, stream_key
from gosc_env.world.rules import fixed_sizes_for
from gosc_env.world.state import CountMap, Knowledge, Scratch, ServiceProgress


class Simulator(OwnsArrays):
    """Holds the state, with a leading mission axis. It trusts its callers to check input.

    Threads may work on disjoint missions at once, each with its own workspace.
    """

    autopilot: Autopilot | None = None

    def __init__(self, config: Config, n_missions: int, workers: int = 1) -> None:
        memory.require(n_missions, memory.mission_bytes(config))
        self.config = config
        self.sizes = sizes = array_sizes(config)
        self.rows = np.arange(n_missions)
        self.rules = make_rules(config)
        self.scratch = [Scratch((), sizes) for _ in range(workers)]

        team, copies = config.n_agents, memory.knowledge_copies(config)
        self.knowledge = Knowledge((n_missions, copies), sizes)
        # Which copy each agent reads. Copy 0 is the edge's.
        self.snapshot_of = np.arange(1, team + 1) if copies > 1 else np.zeros(team, np.int64)
        services = ServiceProgress((n_missions,), sizes)

        self.agents = Agent((n_missions, team), sizes)
        self.agents.connect("rules", self.rules)
        self.agents.connect("sensor", self.rules.sensors, self.rules.kinds)
        snapshots = self.rows[:, None] * copies + self.snapshot_of
        self.agents.connect("common", self.knowledge, snapshots)
        self.agents.connect("service", services, self.rows[:, None])
        each = np.arange(n_missions * team).reshape(n_missions, team)
        own = {"private": CountMap, "queued": CountMap, "traffic": Traffic, "inbox": Mailbox}
        for name, kind in own.items():
            self.agents.connect(name, kind((n_missions, team), sizes), each)
        queues = each * (config.control == "pins")  # or else all share one, which stays unused
        self.agents.connect(
            "unread", MailQueue((queues.max() + 1,), mail_queue_sizes(config)), queues
        )
        self.agents.index = np.arange(team)
        self.agents.budget = config.shared_budget or config.budget
        self.agents.snr_gain = from_db(config.snr_offset_db)

        self.missions = Mission((n_missions,), sizes)
        self.missions.connect("rules", self.rules)
        self.missions.connect("agents", self.agents, self.rows * team)
        self.missions.connect("edge", self.knowledge, self.rows * copies)
        self.missions.connect("service", services, self.rows)
        ring = note_history_slots(config)
        self.missions.connect("edge_notes", Mailbox((n_missions, ring), sizes), self.rows * ring)
        self.reward_states = rewards.make_reward_states(config, n_missions, sizes)
        self.workspaces = [Workspace((), {}) for _ in range(workers)]
        for workspace, scratch in zip(self.workspaces, self.scratch, strict=True):
            workspace.connect("missions", self.missions)
            workspace.connect("reward_states", self.reward_states)
            workspace.connect("scratch", scratch)
            workspace.connect("links", LinkCache((CACHED_LINKS,), sizes))
        self.fixed_sizes = fixed_sizes_for(self.workspaces[0])
        self.steering: Steering | None = None
        if config.control == "priority":
            self.steering = Steering(config, self.missions, sizes, self.fixed_sizes, workers)
        if config.control == "pins":
            self.autopilot = Autopilot(config, self.workspaces, sizes)
        self._read_ahead()

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._read_ahead()

    def _read_ahead(self) -> None:
        arrays = [*(self.missions.hot_arrays() | self.reward_states.hot_arrays()).values()]
        for scratch in self.scratch:
            scratch.read_ahead(arrays, len(self.rows), FETCHES_PER_AGENT * self.config.n_agents)
        if self.steering:
            self.steering.read_ahead()

    def schedule_reset(self, rows: Array, seeds: Array | int) -> None:
        """Have the next `advance` of these rows begin new missions."""
        self.missions.seed[rows], self.missions.launching[rows] = seeds, True

    def start(self, rows: Array, seeds: Array | int) -> None:
        """Begin new missions in `rows`, up to the first decision."""
        self.schedule_reset(rows, seeds)
        self.step(rows, np.zeros((len(self.rows), 0), ACTION))  # a launch reads no actions

    def step(self, rows: Array, actions: Array, priority: Array | None = None) -> None:
        """Play one step of the running missions in `rows`, given every row's actions and maps."""
        if self.autopilot:
            self.autopilot.step(rows, actions)
            return
        if self.steering and priority is not None:
            self.steering.steer(rows, priority, actions)
        specialised(_advance_rows, self.fixed_sizes)(self.workspaces[0], rows, actions)

    def metrics(self, rows: Array) -> Array:
        out = np.zeros(len(rows), METRICS)
        fill_metrics(self.missions, rows, out)
        return out

    def next_seeds(self, rows: Array) -> Array:
        seeds = self.missions.seed[rows]
        _advance_seeds(seeds)
        return np.asarray(seeds)


@kernel
def advance(workspace: Workspace, row: int, actions: Array) -> None:
    """Take a mission to its next decision: its first if it is launching, else by one slot."""
    mission, reward_state = workspace.missions[row], workspace.reward_states[row]
    if mission.launching:
        launch(mission, workspace.scratch)
        rewards.reset(mission, reward_state)
    elif mission.running:
        close_slot(mission, actions, workspace.scratch)
        rewards.compute(mission, reward_state)
    else:
        return
    open_slot(mission, workspace.scratch, workspace.links)


@kernel
def _advance_rows(workspace: Workspace, rows: Array, actions: Array) -> None:
    for row in rows:
        readahead.begin(workspace.scratch, row + 1)
        advance(workspace, row, actions[row])


@kernel
def next_seed(seed: int) -> int:
    """The seed of the next mission when none is given. It has 63 random bits."""
    return stream_key(seed, RandomStream.NEXT_SEED, 0, 0)


@kernel
def _advance_seeds(seeds: Array) -> None:
    for index in range(len(seeds)):
        seeds[index] = next_seed(seeds[index])
