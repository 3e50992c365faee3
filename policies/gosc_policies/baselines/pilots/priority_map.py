"""A drone's priority map: a weight for searching each cell, and what it remembers of its team.

The map is cut into wedges around the base, one for each drone. A weight starts high in the drone's
own wedge and low in the others, and falls wherever a teammate seems to have searched.
"""

import math

import numpy as np

from gosc_env import BatchView
from gosc_env.toolkit.kernels import (
    LANES,
    Array,
    Struct,
    array,
    clear,
    kernel,
    link,
    load,
    scalar,
    simd,
    store,
)
from gosc_env.toolkit.knowledge import (
    NO_CELL,
    UNDECLARED,
    Agent,
    RouteState,
    bearings,
    hub_offsets,
    own_posterior,
    repulsion,
    wedge_of,
    xy,
)
from gosc_policies.baselines.pilots.parameters import PilotParameters

_OWN_FIND = 0.9  # a declared cell of which the drone was this sure is not a teammate's doing


class WedgeLayout(Struct):
    """The map's division into wedges, which every drone works out alike before the launch."""

    constant = True

    wedge = array(np.int64, "x", "x")
    bearing = array(float, "x", "x")  # the share of the work that lies before a cell, by angle
    hub_distance = array(float, "x", "x")  # the distance from the hub, over half the grid's side
    by_bearing = array(np.int64, "cells")  # each cell's x × the grid's side + y, in that order
    ys = array(np.float32, "y")  # 0, 1, 2 and so on

    @classmethod
    def of(cls, view: BatchView, turn: float = 0) -> "WedgeLayout":
        """The first wedge begins `turn` wedges past the direction of falling x."""
        config, layout = view.config, cls((), view.sizes)
        layout.bearing, order = bearings(config, view.agents.rules.prior_probabilities, turn)
        layout.wedge = np.minimum(layout.bearing * config.n_agents, config.n_agents - 1)
        layout.hub_distance = (abs(hub_offsets(config)).sum(0) + 1) / (config.grid_size / 2)
        layout.by_bearing, layout.ys = order, np.arange(len(layout.ys))
        return layout


class PriorityMap(RouteState):
    """One drone's weights for the route planner, and what it has heard of its teammates."""

    params = link(PilotParameters)
    layout = link(WedgeLayout)
    slot = scalar(initial=1 << 30)  # the slot of the map's latest update
    weight = array(np.float32, "x", "y", initial=0)
    wedges = array(np.int64, "agents")  # each drone's wedge
    n_declared = scalar()
    # Of each teammate: the slot of its latest note, where it was then, and where it is heading.
    note_slot = array(np.int64, "agents", initial=-1)
    last_cell = array(np.int64, "agents")
    heading = array(np.int64, "agents", initial=NO_CELL)
    lost = array(np.bool_, "agents", initial=False)
    sent_slot = scalar()  # the slot of its own latest note that got through


@kernel
def update_maps(agents: Agent, acting: Array, maps: PriorityMap) -> None:
    """Bring each priority map up to this slot. Doing so twice changes nothing."""
    for index in range(len(acting)):
        me, priority = agents[index], maps[index]
        if acting[index]:
            if me.slot == 0 or me.slot < priority.slot:
                _begin(me, priority)
            if me.common.n_declared != priority.n_declared:
                _notice_declarations(me, priority)
            priority.slot = me.slot


@kernel
def fill_weights(me: Agent, priority: PriorityMap, out: Array) -> None:
    """Writes the map into `out`, lowered around the cells that teammates are heading for."""
    n, strength = me.rules.grid_size, priority.params.teammate_repulsion
    for y in range(0, n, LANES):
        for x in range(n):
            weight = load(priority.weight, (x, y))
            for cell in priority.heading:
                if cell != NO_CELL:
                    weight = weight * (repulsion(me.rules, cell, x, y) * strength + (1 - strength))
            store(out, (x, y), weight)
    if priority.params.teammate_ground < 1:
        _leave_ground_to_teammates(me, priority, out)


@kernel
def _leave_ground_to_teammates(me: Agent, priority: PriorityMap, out: Array) -> None:
    """Lowers the cells that are nearer to a teammate's heading than to the drone."""
    n, params, (own_x, own_y) = me.rules.grid_size, priority.params, xy(me.position)
    exponent, slope = math.log2(params.teammate_ground), 1 / params.border_width
    for y in range(0, n, LANES):
        ys = load(priority.layout.ys, (y,))
        for x in range(n):
            nearest = simd.splat(4.0 * n)
            for cell in priority.heading:
                if cell != NO_CELL:
                    at_x, at_y = xy(cell)
                    nearest = simd.minimum(nearest, abs(ys - float(at_y)) + float(abs(x - at_x)))
            lead = abs(ys - float(own_y)) + float(abs(x - own_x)) - nearest
            theirs = simd.minimum(simd.maximum(lead * slope + 0.5, 0.0), 1.0)
            store(out, (x, y), load(out, (x, y)) * simd.exp2(theirs * exponent))


@kernel
def _begin(me: Agent, priority: PriorityMap) -> None:
    clear(priority)
    params, layout, team = priority.params, priority.layout, me.rules.n_agents
    for agent in range(team):
        priority.last_cell[agent] = me.common.positions[agent]
        priority.wedges[agent] = wedge_of(me.rules, layout.bearing, me.common.positions, agent)
    for x, y in np.ndindex(layout.wedge.shape):
        ahead = (layout.wedge[x, y] - priority.wedges[me.index]) % team
        if ahead == 0:
            priority.weight[x, y] = layout.hub_distance[x, y] ** params.outward
        else:
            forwards = params.next_wedge * params.further_wedge ** (ahead - 1)
            backwards = params.previous_wedge * params.further_wedge ** (team - 1 - ahead)
            remote = layout.hub_distance[x, y] ** params.others_outward
            priority.weight[x, y] = max(forwards, backwards, 1e-6) * remote


@kernel
def _notice_declarations(me: Agent, priority: PriorityMap) -> None:
    """Rescale the map around each teammate's new find, which shows that it is searching there."""
    priority.n_declared, params = me.common.n_declared, priority.params
    for x, y in np.ndindex(priority.active_at.shape):
        if priority.active_at[x, y] == UNDECLARED and not me.common.undeclared[x, y]:
            priority.active_at[x, y] = me.slot
            if own_posterior(me, x, y) < _OWN_FIND:
                scale_around(priority, x, y, me.sensor.radius + 1, params.declared_nearby)
                scale_wedge(me, priority, priority.layout.wedge[x, y], params.declared_wedge)


@kernel
def scale_wedge(me: Agent, priority: PriorityMap, wedge: int, factor: float) -> None:
    """Scale the weight of a wedge, unless it is the drone's own."""
    if wedge != priority.wedges[me.index]:
        for x, y in np.ndindex(priority.layout.wedge.shape):
            if priority.layout.wedge[x, y] == wedge:
                priority.weight[x, y] *= factor


@kernel
def scale_around(
    priority: PriorityMap, at_x: float, at_y: float, radius: int, factor: float
) -> None:
    """Scale the weights of a square. A cell that it covers in part is scaled in part."""
    n, reach = len(priority.weight), radius + 1
    for x in range(max(math.floor(at_x) - radius, 0), min(math.ceil(at_x) + reach, n)):
        for y in range(max(math.floor(at_y) - radius, 0), min(math.ceil(at_y) + reach, n)):
            covered = min(reach - abs(x - at_x), 1.0) * min(reach - abs(y - at_y), 1.0)
            priority.weight[x, y] = max(priority.weight[x, y] * (1 - (1 - factor) * covered), 1e-6)
