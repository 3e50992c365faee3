"""Hidden state as labels for training. No observation or view has any of it."""

import numpy as np

from gosc_env.jit import Array, clear, kernel
from gosc_env.radio.state import Mission
from gosc_env.sim.simulator import Simulator
from gosc_env.world.cells import xy
from gosc_env.world.posteriors import common_posterior
from gosc_env.world.sensing import add_record
from gosc_env.world.state import CountMap, Knowledge
from gosc_env.world.suspects import still_stands


def ground_truth(simulator: Simulator, rows: Array) -> dict[str, Array]:
    """Returns new arrays with the labels of the missions in `rows`, as the manual lists them."""
    config, sizes = simulator.config, simulator.sizes
    looks = np.empty((len(rows), config.n_agents, config.grid_size, config.grid_size), np.int16)
    belief = np.empty((len(rows), config.grid_size, config.grid_size))
    _fill(simulator.missions, rows, CountMap((), sizes), Knowledge((), sizes), looks, belief)
    working, suspects = simulator.agents.working[rows], np.zeros(looks.shape, np.int32)
    _fill_suspects(simulator.missions, rows, suspects)
    return {"looks": looks, "working": working, "belief": belief, "suspects": suspects}


@kernel
def _fill_suspects(missions: Mission, rows: Array, out: Array) -> None:
    for turn in range(len(rows)):
        for index in range(out.shape[1]):
            me = missions[rows[turn]].agents[index]
            for number, cell in enumerate(me.suspects[: me.n_suspects]):
                if still_stands(me, cell):
                    x, y = xy(cell)
                    out[turn, index, x, y] = number + 1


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
