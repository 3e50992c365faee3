"""A drone's chart: for each cell, how far it is this drone's business to look there.

The map is cut into wedges around the base, one for each drone. A chart starts high in the drone's
own wedge and low in the others, and falls wherever a teammate seems to have searched.
"""

import math

import numpy as np

from gosc_env import BatchView
from gosc_env.toolkit.kernels import Array, Struct, array, clear, kernel, link, scalar
from gosc_env.toolkit.knowledge import NO_CELL, Agent, own_posterior, xy
from gosc_policies.baselines.pilots.habits import Habits

_OWN_FIND = 0.9  # a declared cell of which the drone was this sure is not a teammate's doing
UNDECLARED = -1


class Ground(Struct):
    """The wedges. Every drone works them out alike before the launch."""

    constant = True

    wedge = array(np.int64, "x", "x")
    bearing = array(float, "x", "x")  # the share of the work that lies before a cell, by angle
    remoteness = array(float, "x", "x")  # the distance from the hub, over half the grid's side

    @classmethod
    def of(cls, view: BatchView) -> "Ground":
        config, ground = view.config, cls((), view.sizes)
        n = config.grid_size
        hub = np.array(config.base_cell if config.launch == "base" else (n // 2, n // 2))
        x, y = np.indices((n, n)) + 0.5 - hub[:, None, None]
        order = np.argsort(np.arctan2(y, x), axis=None, kind="stable")
        # Likely ground is searched more thoroughly, but far less than in proportion.
        work = np.sqrt(view.compiled.rules.chances[:, :n]).ravel()[order]
        ground.bearing.flat[order] = (work.cumsum() - work / 2) / work.sum()
        ground.wedge = np.minimum(ground.bearing * config.n_agents, config.n_agents - 1)
        ground.remoteness = (abs(x) + abs(y) + 1) / (n / 2)
        return ground


class Chart(Struct):
    habits = link(Habits)
    ground = link(Ground)
    slot = scalar(initial=1 << 30)  # of its latest update
    weight = array(np.float32, "x", "y", initial=0)
    wedges = array(np.int64, "agents")  # whose is which
    n_declared = scalar()
    stirred = array(np.int16, "x", "x", initial=UNDECLARED)  # when last declared or served
    served = array(np.int16, "x", "x", initial=0)
    # Of each teammate: the slot of its latest note, where it was then, and where it is heading.
    heard = array(np.int64, "agents", initial=-1)
    whereabouts = array(np.int64, "agents")
    heading = array(np.int64, "agents", initial=NO_CELL)
    lost = array(np.bool_, "agents", initial=False)
    noted = scalar()  # the slot of its own latest note that got through


@kernel
def update_charts(agents: Agent, acting: Array, charts: Chart) -> None:
    """Bring each chart up to this slot. Doing so twice changes nothing."""
    for index in range(len(acting)):
        me, chart = agents[index], charts[index]
        if acting[index]:
            if me.slot == 0 or me.slot < chart.slot:
                _begin(me, chart)
            if me.common.n_declared != chart.n_declared:
                _notice_declarations(me, chart)
            chart.slot = me.slot


@kernel
def _begin(me: Agent, chart: Chart) -> None:
    clear(chart)
    habits, ground, team = chart.habits, chart.ground, me.rules.n_agents
    for agent in range(team):
        chart.whereabouts[agent] = me.common.positions[agent]
        chart.wedges[agent] = _wedge_of(me, ground, agent)
    for x, y in np.ndindex(ground.wedge.shape):
        ahead = (ground.wedge[x, y] - chart.wedges[me.index]) % team
        if ahead == 0:
            chart.weight[x, y] = ground.remoteness[x, y] ** habits.outward
        else:
            forwards = habits.next_wedge * habits.further_wedge ** (ahead - 1)
            backwards = habits.previous_wedge * habits.further_wedge ** (team - 1 - ahead)
            remote = ground.remoteness[x, y] ** habits.others_outward
            chart.weight[x, y] = max(forwards, backwards, 1e-6) * remote


@kernel
def _wedge_of(me: Agent, ground: Ground, agent: int) -> int:
    """Drones take the wedges in the order of their launch cells, with kinds of sensor in turn."""
    place, wedge = _place(me, ground, agent), 0
    for other in range(me.rules.n_agents):
        wedge += _place(me, ground, other) < place
    return wedge


@kernel
def _place(me: Agent, ground: Ground, agent: int) -> tuple[int, int]:
    """A drone's rank by bearing among those of its kind, and that kind."""
    kinds, launches, rank = me.rules.kinds, me.common.positions, 0
    own = ground.bearing[xy(launches[agent])], agent
    for other in range(me.rules.n_agents):
        rank += kinds[other] == kinds[agent] and (ground.bearing[xy(launches[other])], other) < own
    return rank, int(kinds[agent])


@kernel
def _notice_declarations(me: Agent, chart: Chart) -> None:
    """A teammate's find shows that somebody is searching there."""
    chart.n_declared = me.common.n_declared
    for x, y in np.ndindex(chart.stirred.shape):
        if chart.stirred[x, y] == UNDECLARED and not me.common.undeclared[x, y]:
            chart.stirred[x, y] = me.slot
            if own_posterior(me, x, y) < _OWN_FIND:
                scale_around(chart, x, y, me.sensor.radius + 1, chart.habits.declared_nearby)
                scale_wedge(me, chart, chart.ground.wedge[x, y], chart.habits.declared_wedge)


@kernel
def scale_wedge(me: Agent, chart: Chart, wedge: int, factor: float) -> None:
    """Scale the weight of a wedge, unless it is the drone's own."""
    if wedge != chart.wedges[me.index]:
        for x, y in np.ndindex(chart.ground.wedge.shape):
            if chart.ground.wedge[x, y] == wedge:
                chart.weight[x, y] *= factor


@kernel
def scale_around(chart: Chart, at_x: float, at_y: float, radius: int, factor: float) -> None:
    """Scale the weights of a square. A cell that it covers in part is scaled in part."""
    n, reach = len(chart.weight), radius + 1
    for x in range(max(math.floor(at_x) - radius, 0), min(math.ceil(at_x) + reach, n)):
        for y in range(max(math.floor(at_y) - radius, 0), min(math.ceil(at_y) + reach, n)):
            covered = min(reach - abs(x - at_x), 1.0) * min(reach - abs(y - at_y), 1.0)
            chart.weight[x, y] = max(chart.weight[x, y] * (1 - (1 - factor) * covered), 1e-6)
