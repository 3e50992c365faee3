"""Hidden state as labels for training. No observation or view has any of it."""

import numpy as np

from gosc_env.jit import Array, clear, kernel
from gosc_env.radio.state import Mission
from gosc_env.sim.simulator import Simulator
from gosc_env.world.posteriors import common_posterior
from gosc_env.world.sensing import add_record
from gosc_env.world.state import CountMap, Knowledge

# The axes of each array after that of the missions, and its meaning.
GROUND_TRUTH = {
    "looks": ("agents, x, y", "How often each drone has looked at each cell, up to this slot."),
    "working": ("agents", "True for each drone that has not failed."),
    "belief": (
        "x, y",
        "The probability of a survivor in each cell, given every record of every drone, sent or "
        "not.",
    ),
}


def ground_truth(simulator: Simulator, rows: Array) -> dict[str, Array]:
    """Returns new arrays with the `GROUND_TRUTH` of the missions in `rows`."""
    config, sizes = simulator.config, simulator.sizes
    looks = np.empty((len(rows), config.n_agents, config.grid_size, config.grid_size), np.int16)
    belief = np.empty((len(rows), config.grid_size, config.grid_size))
    _fill(simulator.missions, rows, CountMap((), sizes), Knowledge((), sizes), looks, belief)
    return {"looks": looks, "working": simulator.agents.working[rows], "belief": belief}


@kernel
def _fill(
    missions: Mission, rows: Array, own: CountMap, team: Knowledge, looks: Array, belief: Array
) -> None:
    for turn in range(len(rows)):
        mission, n = missions[rows[turn]], missions.rules.grid_size
        clear(team)
        for index in range(mission.rules.n_agents):
            me = mission.agents[index]
            clear(own)
            for slot in range(min(me.slot + 1, mission.fails_at[index])):
                add_record(own, me, slot, 1)
                add_record(team, me, slot, 1)
            hits, misses = own.counts[me.sensor.hits], own.counts[me.sensor.misses]
            for x in range(n):
                for y in range(n):
                    looks[turn, index, x, y] = hits[x, y] + misses[x, y]
        for x in range(n):
            for y in range(n):
                belief[turn, x, y] = common_posterior(mission.rules, team, x, y)
