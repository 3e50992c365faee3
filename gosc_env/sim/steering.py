"""Steering under `control="priority"`: the route planner turns each agent's map into its target."""

import numpy as np

from gosc_env.jit import (
    Array,
    Struct,
    array,
    clear,
    kernel,
    link,
    readahead,
    simd,
    without_dispatch,
)
from gosc_env.jit.fixed_sizes import FixedSizes
from gosc_env.jit.simd import LANES, load, store
from gosc_env.options.config import Config
from gosc_env.radio.state import Agent, Mission
from gosc_env.world.cells import xy
from gosc_env.world.priority import from_levels, interpolation, to_levels
from gosc_env.world.route import QUADRANTS, RouteParameters, RouteState, RouteWorkspace, next_target

# One set for every world. See docs/reference/model.md.
PARAMETERS = {
    "near_discount": 0.58,
    "far_discount": 0.92,
    "far_weight": 0.3,
    "edge_preference": 4.0,
    "teammate_suspect": 0.2,
    "own_suspect": 0.02,
    "task_radius": 3.0,
    "wait_per_step": 2.0,
}


class Interpolation(Struct):
    """How the blocks of a priority map spread over the cells. One row for all."""

    constant = True

    shares = array(np.float32, "blocks", "y")  # of each block in each cell, along either axis
    first = array(np.int64, "x")  # the first of the one or two blocks that reach each x


class SteeringWorkspace(RouteWorkspace):
    interpolation = link(Interpolation)
    columns = array(np.float32, "blocks", "y")  # a map, interpolated along y alone


class Steering:
    """The route planners of a batch. `maps` has the latest map of each agent, at most 1."""

    def __init__(
        self,
        config: Config,
        missions: Mission,
        sizes: dict[str, int],
        fixed: FixedSizes,
        workers: int,
    ) -> None:
        size, shape = config.priority_size, missions.agents.slot.shape
        self._missions, self._fixed_sizes = missions, fixed
        sizes = sizes | {"blocks": size}
        self.maps = np.ones((*shape, size, size), np.float32)
        self._decoys = any(config.decoys_by_kind)
        self._routes = RouteState(shape, sizes)
        self._routes.connect("params", RouteParameters.of(PARAMETERS, sizes))
        table = Interpolation((), sizes)
        table.shares[:, : config.grid_size] = shares = interpolation(size, config.grid_size)
        table.first = (shares > 0).argmax(0)
        self._workspaces = [SteeringWorkspace((), sizes) for _ in range(workers)]
        for workspace in self._workspaces:
            workspace.connect("interpolation", table)

    def read_ahead(self) -> None:
        """Has each thread fetch the next mission's beliefs while it steers one."""
        agents = self._missions.agents
        arrays = [*(agents.common.hot_arrays() | agents.private.hot_arrays()).values()]
        n_missions, team = agents.slot.shape
        for workspace in self._workspaces:
            workspace.read_ahead(arrays, n_missions, QUADRANTS * team)

    def steer(self, rows: Array, priority: Array, actions: Array) -> None:
        """Sets the target heads of `actions` in those `rows`, from the checked maps of all rows."""
        self.maps[rows] = from_levels(to_levels(priority[rows]))
        self.follow_maps(rows, actions)

    def follow_maps(self, rows: Array, actions: Array, worker: int = 0) -> None:
        """Sets the target heads of `actions` in those `rows`, from `maps` as they stand."""
        steer = without_dispatch(_steer, self._fixed_sizes)
        state = self._routes, self._workspaces[worker], self._decoys
        steer(self._missions, rows, self.maps, actions, *state)


@kernel
def _steer(
    missions: Mission,
    rows: Array,
    maps: Array,
    actions: Array,
    routes: RouteState,
    scratch: SteeringWorkspace,
    decoys: bool,
) -> None:
    for row in rows:
        mission = missions[row]
        readahead.begin(scratch, row + 1)
        for index in range(mission.rules.n_agents if mission.running else 0):
            me, route = mission.agents[index], routes[row * mission.rules.n_agents + index]
            if me.slot == 0 and me.rules.rescue:
                clear(route)
            if me.working:
                _fill_weights(me, maps[row, index], scratch)
                told = me.private if me.rules.notes_only else me.queued  # or it would wait to tell
                x, y = xy(next_target(me, route, scratch, scratch.weights, told, decoys))
                actions[row, index].target_x, actions[row, index].target_y = x + 1, y + 1


@kernel
def _fill_weights(me: Agent, priority: Array, scratch: SteeringWorkspace) -> None:
    """Interpolates a priority map bilinearly into `scratch.weights`."""
    table, size = scratch.interpolation, len(priority)
    for y in range(0, me.rules.grid_size, LANES):
        for i in range(size):
            column = simd.splat(0.0)
            for j in range(size):
                column += load(table.shares, (j, y)) * priority[i, j]
            store(scratch.columns, (i, y), column)
        for x in range(me.rules.grid_size):
            i, share = table.first[x], table.shares[table.first[x], x]
            beyond = load(scratch.columns, (min(i + 1, size - 1), y)) * (1 - share)
            store(scratch.weights, (x, y), load(scratch.columns, (i, y)) * share + beyond)
