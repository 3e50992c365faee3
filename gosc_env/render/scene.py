"""What there is to see of a mission between two slots, copied out of the simulator."""

import functools
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gosc_env.jit import Array, kernel
from gosc_env.options.config import Config
from gosc_env.sim.packets import Transmission, transmissions
from gosc_env.sim.simulator import Simulator
from gosc_env.world import pins
from gosc_env.world.cells import Point, to_point, to_points
from gosc_env.world.posteriors import common_posterior
from gosc_env.world.state import NEVER, Drone, Knowledge, WorldRules

RULED_OUT, UNSEEN, CERTAIN = 0, 4, 10  # levels of belief
_RULED_OUT_LOG_ODDS = 5.0  # below the prior: about three misses
_TINY = 1e-100
_SETTLED = 0.5  # the strength below which a pin counts as spent


class SurvivorStatus(IntEnum):
    """The state of a survivor, or FALSE for an empty cell that was declared."""

    HIDDEN = 0
    CONFIRMED = 1
    DECLARED = 2
    SAVED = 3
    LOST = 4
    FALSE = 5


class Pin(NamedTuple):
    """A place that some working drones have pinned alike."""

    cell: Point
    width: int  # in cells
    asker: int  # the sender of the note that they had just read, or -1
    spent: bool  # a declared cell nearby has taken most of its pull
    holders: tuple[int, ...]


@dataclass(frozen=True)
class Scene:
    """All that a frame shows. Cells have a last axis of (x, y); packets are the last step's."""

    config: Config
    seed: int
    slots: int  # played so far
    running: bool
    completed: bool
    belief: Array  # the edge's belief in an undeclared survivor, as levels by [x, y]
    sites: Array  # the survivors' cells, then those declared falsely
    statuses: Array  # of each site
    slots_left: Array  # of each site, or -1 if no deadline is running
    progress: Array  # of each site, in slots of service
    decoys: Array  # their cells, kind after kind
    failed: Array  # whether each agent has failed
    trails: Array  # each agent's latest cells, ending with where it is
    targets: Array  # (-1, -1) before the first slot
    priority: Array | None  # by [agent, x, y], at most 1; None if no slot was flown by such maps
    pins: list[Pin]  # the spent ones first
    packets: list[Transmission]
    channel_uses: int
    backlog: int  # bits, over all agents
    refused: int  # requests that the shared uplink did not grant

    @property
    def positions(self) -> Array:
        return self.trails[:, -1]

    @property
    def decoy_kinds(self) -> Array:
        """The kind of sensor that each decoy fools."""
        counts = self.config.decoys_by_kind
        return np.repeat(np.arange(len(counts)), counts)

    def count(self, status: SurvivorStatus) -> int:
        return int(np.count_nonzero(self.statuses == status))

    def most_urgent(self, count: int) -> Array:
        """The sites with the nearest deadlines, those that have been found ahead of the rest."""
        waiting = np.flatnonzero(self.slots_left >= 0)
        rank = self.slots_left[waiting] + NEVER * (self.statuses[waiting] == SurvivorStatus.HIDDEN)
        return np.asarray(waiting[np.argsort(rank, kind="stable")[:count]])


@functools.lru_cache(8)
def relative_prior(config: Config) -> Array:
    """Each cell's prior over the mean of those where a survivor can be."""
    if config.prior is None:
        return np.ones((config.grid_size, config.grid_size))
    shares = config.prior.shares(config.grid_size)
    return np.asarray(shares * np.count_nonzero(shares))


@functools.lru_cache(8)
def mapped_snr(config: Config) -> Array:
    """Each cell's SNR in dB by the `snr_map`, with the team's mean offset. No signal is -inf."""
    assert config.snr_map is not None
    return np.asarray(config.snr_map.levels(config.grid_size) + np.mean(config.snr_offset_db))


def snr_range(config: Config) -> tuple[float, float]:
    """The lowest and highest SNR of the `snr_map` in dB, at least 1 dB apart."""
    levels = mapped_snr(config)
    finite = levels[np.isfinite(levels)] if np.isfinite(levels).any() else np.zeros(1)
    return float(min(finite.min(), finite.max() - 1)), float(finite.max())


def relative_snr(config: Config) -> Array:
    low, high = snr_range(config)
    return (mapped_snr(config) - low) / (high - low)


def capture(simulator: Simulator, mission: int = 0) -> Scene:
    config, missions, agents = simulator.config, simulator.missions, simulator.agents
    slots = int(missions.slot[mission])
    trail_start = max(0, slots - config.grid_size // 2)
    sites, statuses, deadlines = _sites(simulator, mission)
    waiting = (statuses <= SurvivorStatus.DECLARED) & (config.task == "rescue")
    steering = simulator.steering if slots else None  # until then it has the last mission's maps
    return Scene(
        config=config,
        seed=int(missions.seed[mission]),
        slots=slots,
        running=bool(missions.running[mission]),
        completed=bool(missions.completed[mission]),
        belief=_belief(simulator, mission),
        sites=sites.astype(np.int16),
        statuses=statuses.astype(np.int8),
        slots_left=np.where(waiting, deadlines - slots, -1).astype(np.int32),
        progress=missions.service.progress[mission][sites[:, 0], sites[:, 1]],
        decoys=to_points(missions.decoys[mission]).astype(np.int16),
        failed=missions.fails_at[mission] <= slots,
        trails=to_points(agents.path[mission, :, trail_start : slots + 1]),
        targets=to_points(agents.target[mission]),
        priority=steering.maps[mission].copy() if steering else None,
        pins=_pins(simulator, mission),
        packets=transmissions(simulator, mission),
        channel_uses=int(simulator.metrics(simulator.rows[[mission]])["channel_uses"][0]),
        backlog=int(agents.backlog[mission].sum()),
        refused=int(np.count_nonzero((agents.request[mission] > 0) & (agents.grant[mission] == 0))),
    )


def _pins(simulator: Simulator, mission: int) -> list[Pin]:
    if simulator.autopilot is None:
        return []
    boards, team = simulator.autopilot.cockpits, simulator.config.n_agents
    widths, strengths = pins.pin_widths(simulator.config), np.empty(pins.MOST_PINS)
    holders: dict[tuple[Point, int, int, bool], dict[int, None]] = {}
    for agent in np.flatnonzero(simulator.agents.working[mission]).tolist():
        row = mission * team + agent
        _fill_strengths(simulator.agents[row], boards[row], strengths)
        held = boards.pins[mission, agent][: boards.n_pinned[mission, agent]].tolist()
        for (cell, width, asker), strength in zip(held, strengths.tolist(), strict=False):
            alike = to_point(cell), widths[width], asker, strength < _SETTLED
            holders.setdefault(alike, {})[agent] = None
    found = [Pin(*alike, tuple(agents)) for alike, agents in holders.items()]
    return sorted(found, key=lambda pin: not pin.spent)


@kernel
def _fill_strengths(me: Drone, board: pins.PinBoard, out: Array) -> None:
    for index in range(min(board.n_pinned, len(out))):
        pin = board.pins[index]
        out[index] = pins.strength(me, board.params, pin.cell, pin.width)


def _belief(simulator: Simulator, mission: int) -> Array:
    """How far the edge's evidence has moved each cell from its prior."""
    size, threshold = simulator.config.grid_size, simulator.config.declaration_threshold
    posterior, prior = np.empty((size, size)), simulator.rules.prior_probabilities[:, :size]
    edge = simulator.knowledge[mission * simulator.knowledge.slot.shape[1]]
    _fill_posterior(simulator.rules, edge, posterior)
    evidence = _log_odds(posterior) - _log_odds(prior)
    enough = np.maximum(_log_odds(threshold) - _log_odds(prior), _TINY)
    progress = evidence / np.where(evidence > 0, enough, _RULED_OUT_LOG_ODDS)
    levels = np.interp(progress, (-1, 0, 1), (RULED_OUT, UNSEEN, CERTAIN))
    undeclared = simulator.knowledge.undeclared[mission, 0, :, :size]
    return np.where(undeclared & (prior > 0), levels.round(), RULED_OUT).astype(np.uint8)


@kernel
def _fill_posterior(rules: WorldRules, edge: Knowledge, out: Array) -> None:
    """Compute the edge's posteriors, of which it keeps no map under an imperfect downlink."""
    for x in range(rules.grid_size):
        for y in range(rules.grid_size):
            out[x, y] = common_posterior(rules, edge, x, y)


def _log_odds(probability: Array | float) -> Array:
    return np.asarray(np.log(np.maximum(probability, _TINY) / np.maximum(1 - probability, _TINY)))


def _sites(simulator: Simulator, mission: int) -> tuple[Array, Array, Array]:
    """The cell, status and deadline of each survivor and each false declaration."""
    survivors = simulator.missions.survivors[mission]
    events = {
        SurvivorStatus.LOST: "lost_at",
        SurvivorStatus.SAVED: "saved_at",
        SurvivorStatus.DECLARED: "declared_at",
        SurvivorStatus.CONFIRMED: "confirmed_at",
    }
    happened = [survivors[at] < NEVER for at in events.values()]
    statuses = np.select(happened, list(events), SurvivorStatus.HIDDEN)
    declared = simulator.knowledge.undeclared[mission, 0] == 0
    false = np.argwhere(declared & (simulator.missions.occupant[mission] < 0))
    return (
        np.concatenate([to_points(survivors["cell"]), false]),
        np.concatenate([statuses, np.full(len(false), SurvivorStatus.FALSE)]),
        np.concatenate([survivors["deadline"], np.full(len(false), NEVER)]),
    )
