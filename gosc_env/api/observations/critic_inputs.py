"""For critics, and privileged: the hidden state of each mission, and how far it has come."""

import math

import numpy as np
from gymnasium import spaces

from gosc_env.api.observations import features
from gosc_env.jit import Array, kernel, simd
from gosc_env.jit.simd import LANES
from gosc_env.options.config import Config
from gosc_env.radio.state import Mission
from gosc_env.sim.rewards import RewardState, count_unfound
from gosc_env.sim.simulator import Simulator
from gosc_env.world.cells import to_points
from gosc_env.world.sensing import look_counts
from gosc_env.world.state import NEVER

SURVIVOR_STATE = ("x", "y", "time_left", "confirmed", "declared", "saved", "lost")
PROGRESS = {
    "unheard_of": "The share of cells on which the edge has no record.",
    "unsearched_at_edge": "√u, where u is the share of the edge's unsearched map that is left.",
    "unsearched": "√u, where u is the share left if every record counts, sent or not.",
    "undeclared": "The share of survivors that the edge has not declared.",
    "unfound": "The share of survivors who are neither confirmed, declared nor lost.",
}


def state_space(config: Config) -> spaces.Box:
    survivors = np.zeros(config.n_survivors * len(SURVIVOR_STATE), np.float32)
    agents = np.tile(features.LOW, config.n_agents)
    return spaces.Box(np.concatenate([agents, survivors]), np.float32(1))


def global_state(simulator: Simulator) -> Array:
    """For each mission: every agent's features, then the truth about every survivor."""
    config, survivors = simulator.config, simulator.missions.survivors
    time_left = (survivors["deadline"] - simulator.missions.slot[:, None]) / config.latest_deadline
    truth = np.dstack(
        [
            to_points(survivors["cell"]) / config.grid_size,
            time_left.clip(0, 1) * (config.task == "rescue"),
            *(survivors[f"{event}_at"] < NEVER for event in SURVIVOR_STATE[3:]),
        ]
    )
    observations = np.zeros((*simulator.agents.slot.shape, len(features.NAMES)), np.float32)
    features.fill_batch(simulator.agents, simulator.rows, observations, simulator.scratch[0])
    parts = observations, truth
    return np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1, dtype=np.float32)


def progress(simulator: Simulator) -> Array:
    """The `PROGRESS` of each mission: the shares of its work that are left."""
    out = np.zeros((len(simulator.rows), len(PROGRESS)), np.float32)
    _fill_progress(simulator.missions, simulator.reward_states, out)
    return out


@kernel
def _fill_progress(missions: Mission, reward_states: RewardState, out: Array) -> None:
    for row in range(len(out)):
        mission, reward_state, n = missions[row], reward_states[row], missions.rules.grid_size
        covered = simd.splat(0.0)
        for y in range(0, n, LANES):
            for x in range(n):
                covered += simd.minimum(look_counts(mission.edge, x, y), 1.0)
        shares = (
            1 - simd.reduce_sum(covered) / n**2,
            math.sqrt(reward_state.at_edge.total) / n,
            math.sqrt(reward_state.by_team.total) / n,
            1 - mission.n_declared / mission.rules.n_survivors,
            count_unfound(mission) / mission.rules.n_survivors,
        )
        for column in range(len(shares)):
            out[row, column] = shares[column]
