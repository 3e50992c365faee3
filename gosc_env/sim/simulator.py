"""A batch of missions. Every environment and `evaluate` is a thin layer over this."""

import numpy as np

from gosc_env.config import Config
from gosc_env.jit import Array, kernel
from gosc_env.radio.rules import array_sizes, from_db, mail_slots, make_rules
from gosc_env.radio.state import Agent, Mailbox, Mission, Traffic
from gosc_env.sim import memory, rewards
from gosc_env.sim.metrics import METRICS, measure
from gosc_env.sim.rewards import Ledger
from gosc_env.sim.slot import close_slot, launch, open_slot
from gosc_env.world.draws import Stream, stream_key
from gosc_env.world.state import Board, Knowledge, Scratch, Tally


class Simulator:
    """Holds the state, with a leading mission axis. It trusts its callers to check input.

    Threads may work on disjoint `rows` at once, each under its own `worker` number.
    """

    def __init__(self, config: Config, n_missions: int, workers: int = 1) -> None:
        memory.require(n_missions, memory.mission_bytes(config))
        self.config = config
        self.sizes = sizes = array_sizes(config)
        self.rows = np.arange(n_missions)
        self.starts = np.zeros(n_missions, np.int64)  # missions that each row has begun
        self.rules = make_rules(config)
        self.scratch = [Scratch((), sizes) for _ in range(workers)]

        team, copies = config.n_agents, memory.knowledge_copies(config)
        self.knowledge = Knowledge((n_missions, copies), sizes)
        # Which copy each agent reads. Copy 0 is the edge's.
        self.snapshot_of = np.arange(1, team + 1) if copies > 1 else np.zeros(team, np.int64)
        boards = Board((n_missions,), sizes)

        self.agents = Agent((n_missions, team), sizes)
        self.agents.connect("rules", self.rules)
        self.agents.connect("sensor", self.rules.sensors, self.rules.kinds)
        self.agents.connect(
            "common", self.knowledge, self.rows[:, None] * copies + self.snapshot_of
        )
        self.agents.connect("board", boards, self.rows[:, None])
        each = np.arange(n_missions * team).reshape(n_missions, team)
        own = {"private": Tally, "queued": Tally, "traffic": Traffic, "inbox": Mailbox}
        for name, kind in own.items():
            self.agents.connect(name, kind((n_missions, team), sizes), each)
        self.agents.index = np.arange(team)
        self.agents.budget = config.shared_budget or config.budget
        self.agents.snr_gain = from_db(config.snr_offset_db)

        self.missions = Mission((n_missions,), sizes)
        self.missions.connect("rules", self.rules)
        self.missions.connect("agents", self.agents, self.rows * team)
        self.missions.connect("edge", self.knowledge, self.rows * copies)
        self.missions.connect("board", boards, self.rows)
        ring = mail_slots(config)
        self.missions.connect("mail", Mailbox((n_missions, ring), sizes), self.rows * ring)
        self.ledgers = rewards.make_ledgers(config, n_missions, sizes)

    def start(self, rows: Array, seeds: Array | int, worker: int = 0) -> None:
        """Begin new missions in `rows`, up to the first decision."""
        self.missions.seed[rows] = seeds
        self.starts[rows] += 1
        _start(self.missions, self.ledgers, rows, self.scratch[worker])

    def step(self, rows: Array, actions: Array, worker: int = 0) -> None:
        """Play one slot of the running missions in `rows`. `actions` holds every row's."""
        _step(self.missions, self.ledgers, rows, actions, self.scratch[worker])

    def metrics(self, rows: Array) -> Array:
        out = np.zeros(len(rows), METRICS)
        measure(self.missions, rows, out)
        return out

    def next_seeds(self, rows: Array) -> Array:
        """The seeds that follow the current ones when none is given: 63 bits, far from 0, 1, …"""
        seeds = self.missions.seed[rows]
        _advance_seeds(seeds)
        return np.asarray(seeds)


@kernel
def _start(missions: Mission, ledgers: Ledger, rows: Array, scratch: Scratch) -> None:
    for row in rows:
        launch(missions[row], scratch)
        rewards.open_ledger(missions[row], ledgers[row])
        open_slot(missions[row], scratch)


@kernel
def _step(
    missions: Mission, ledgers: Ledger, rows: Array, actions: Array, scratch: Scratch
) -> None:
    for row in rows:
        if missions[row].running:
            close_slot(missions[row], actions[row], scratch)
            rewards.pay(missions[row], ledgers[row])
            open_slot(missions[row], scratch)


@kernel
def _advance_seeds(seeds: Array) -> None:
    for index in range(len(seeds)):
        seeds[index] = stream_key(seeds[index], Stream.NEXT_SEED, 0, 0)
