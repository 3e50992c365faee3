"""What an agent knows, cell by cell: its belief maps, and the "maps" observation."""

from gosc_env.api.observations import features
from gosc_env.api.observations.features import against
from gosc_env.jit import Array, kernel
from gosc_env.radio.state import Agent
from gosc_env.world import rescue
from gosc_env.world.cells import NO_CELL, xy
from gosc_env.world.posteriors import common_posterior, own_posterior
from gosc_env.world.state import Scratch

LAYERS = {
    "belief": "Root of the agent's own posterior.",
    "common_belief": "Root of the posterior on its common knowledge.",
    "queued": "Looks at the cell in its queued and streamed records against 2.",
    "found": "1 if known to be declared, 0.5 if only it has confirmed the cell.",
    "tasks": "Rescue: 1 minus the slots to an open task's deadline against 40, at least 0.1.",
    "position": "1 where it is.",
    "proposal": "1 at the planner's proposal.",
    "announced": "1 at its last acknowledged target.",
    "teammates": "1 at the known position of a teammate that outranks it, 0.5 for the others.",
    "intentions": "Likewise for their known intentions.",
}
(_BELIEF, _COMMON, _QUEUED, _FOUND, _TASKS, _POSITION, _PROPOSAL, _ANNOUNCED, _MATES, _GOALS) = (
    range(len(LAYERS))
)
# Features that no layer shows. Each fills a plane.
PLANES = tuple(
    name for name in features.OWN if name not in ("x", "y", "proposal_dx", "proposal_dy")
)
_N_LAYERS = len(LAYERS)


@kernel
def fill_maps(agents: Agent, rows: Array, planes: Array, out: Array, scratch: Scratch) -> None:
    """`out` is (missions, agents, x, y, channels), and `planes` (rows, agents, planes)."""
    team = out.shape[1]
    for turn in range(len(rows)):
        for index in range(team):
            me, maps = agents[rows[turn] * team + index], out[rows[turn], index]
            _fill_cells(me, planes[turn, index], maps)
            _mark_points(me, maps, scratch)


@kernel
def _fill_cells(me: Agent, planes: Array, maps: Array) -> None:
    queued = me.queued.counts
    for x in range(me.rules.grid_size):
        for y in range(me.rules.grid_size):
            own, common = _posteriors(me, x, y)
            cell = maps[x, y]
            cell[:_N_LAYERS] = 0
            cell[_BELIEF], cell[_COMMON] = own**0.5, common**0.5
            cell[_QUEUED] = against(
                queued[me.sensor.misses, x, y] + queued[me.sensor.hits, x, y], 2
            )
            cell[_FOUND] = 1 - me.common.undeclared[x, y]
            for plane in range(len(planes)):
                cell[_N_LAYERS + plane] = planes[plane]


@kernel
def _mark_points(me: Agent, maps: Array, scratch: Scratch) -> None:
    for finding in me.findings[: me.n_findings]:
        _mark(maps, _FOUND, finding.cell, 0.5)
    if me.rules.rescue:
        for task in scratch.tasks[: rescue.open_tasks(me, scratch, NO_CELL)]:
            _mark(maps, _TASKS, task.cell, max(1 - against(task.deadline - me.slot, 40), 0.1))
    _mark(maps, _POSITION, me.position, 1.0)
    _mark(maps, _PROPOSAL, me.proposal, 1.0)
    _mark(maps, _ANNOUNCED, me.announced, 1.0)
    for other in range(me.rules.n_agents):
        if other != me.index:
            level = 1.0 if other < me.index else 0.5
            _mark(maps, _MATES, me.common.positions[other], level)
            _mark(maps, _GOALS, me.common.intentions[other], level)


@kernel
def _mark(maps: Array, layer: int, cell: int, level: float) -> None:
    if cell != NO_CELL:
        x, y = xy(cell)
        maps[x, y, layer] = max(maps[x, y, layer], level)


@kernel
def _posteriors(me: Agent, x: int, y: int) -> tuple[float, float]:
    return own_posterior(me, x, y), common_posterior(me.rules, me.common, x, y)


@kernel
def fill_beliefs(me: Agent, own: Array, common: Array) -> None:
    for x in range(me.rules.grid_size):
        for y in range(me.rules.grid_size):
            own[x, y], common[x, y] = _posteriors(me, x, y)
