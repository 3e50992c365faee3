"""What an agent knows, cell by cell: its belief maps, and the observations of them."""

from gosc_env.api.observations import features
from gosc_env.api.observations.features import saturate
from gosc_env.jit import Array, kernel, simd
from gosc_env.jit.simd import LANES, load, store
from gosc_env.radio.state import Agent
from gosc_env.world import rescue
from gosc_env.world.cells import NO_CELL, xy
from gosc_env.world.posteriors import common_posterior, fill_sqrt_posteriors, own_posterior
from gosc_env.world.state import Scratch

LAYERS = {
    "belief": "√p, where p is the agent's own probability that the cell holds a survivor.",
    "common_belief": "√p, where p is that probability on the common knowledge alone.",
    "queued": "n / (n + 2), where n of its queued and streamed records cover the cell.",
    "found": "1 if it knows the cell to be declared, and 0.5 if only it has confirmed the cell.",
    "tasks": "In rescue, max(0.1, 40 / (t + 40)) at a task whose deadline is t slots away.",
    "position": "1 at the agent's cell.",
    "proposal": "1 at the planner's proposal.",
    "announced": "1 at the target that the edge last heard from the agent.",
    "teammates": "At each teammate's last known cell, 1 if its index is lower and otherwise 0.5.",
    "intentions": "The same values, at the target that each teammate last announced.",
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
def fill_maps(
    agents: Agent, rows: Array, flat: Array, planes: Array, out: Array, scratch: Scratch
) -> None:
    """Write the maps of these rows into `out`, shaped (missions, agents, x, y, channels).

    After the layers come the `flat` features that `planes` lists, or else all of them packed.
    """
    team = out.shape[1]
    for row in rows:
        for index in range(team):
            me, maps = agents[row * team + index], out[row, index]
            if len(planes):
                _fill_planes(flat[row, index], planes, maps)
            else:
                _pack(flat[row, index], maps)
            _fill_cells(me, maps)
            _mark_points(me, maps, scratch)


@kernel
def _fill_planes(features: Array, planes: Array, maps: Array) -> None:
    """Every cell becomes a copy of the first, which has the features and empty layers."""
    last = maps.shape[2] - LANES
    for channel in range(maps.shape[2]):
        maps[0, 0, channel] = features[planes[channel - _N_LAYERS]] if channel >= _N_LAYERS else 0
    for x in range(len(maps)):
        for y in range(0 if x else 1, len(maps)):
            for channel in range(0, last, LANES):
                store(maps, (x, y, channel), load(maps, (0, 0, channel)))
            store(maps, (x, y, last), load(maps, (0, 0, last)))


@kernel
def _pack(features: Array, maps: Array) -> None:
    """Zero the layers, and write the features after them: y runs fastest, then x, then channel."""
    values, size = maps.flat, len(maps)
    for entry in range(maps.size):
        values[entry] = 0
    for entry in range(len(features)):
        maps[entry // size % size, entry % size, _N_LAYERS + entry // size**2] = features[entry]


@kernel
def _fill_cells(me: Agent, maps: Array) -> None:
    rules, queued, sensor = me.rules, me.queued.counts, me.sensor
    fill_sqrt_posteriors(rules, me.common, me.private, maps[:, :, _BELIEF])
    fill_sqrt_posteriors(rules, me.common, rules.no_records, maps[:, :, _COMMON])
    for x in range(rules.grid_size):
        for first in range(0, rules.grid_size, LANES):
            ys = range(first, min(first + LANES, rules.grid_size))
            if me.queued.cover[first // LANES, x]:
                for y in ys:
                    looks = queued[sensor.misses, x, y] + queued[sensor.hits, x, y]
                    maps[x, y, _QUEUED] = saturate(looks, 2)
            if simd.mask_at_least(1 - load(me.common.undeclared, (x, first)), 1):
                for y in ys:
                    maps[x, y, _FOUND] = 1 - me.common.undeclared[x, y]


@kernel
def _mark_points(me: Agent, maps: Array, scratch: Scratch) -> None:
    for finding in me.findings[: me.n_findings]:
        _mark(maps, _FOUND, finding.cell, 0.5)
    if me.rules.rescue:
        for task in scratch.tasks[: rescue.open_tasks(me, scratch, NO_CELL)]:
            _mark(maps, _TASKS, task.cell, max(1 - saturate(task.deadline - me.slot, 40), 0.1))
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
def fill_beliefs(me: Agent, own: Array, common: Array) -> None:
    for x in range(me.rules.grid_size):
        for y in range(me.rules.grid_size):
            own[x, y] = own_posterior(me, x, y)
            common[x, y] = common_posterior(me.rules, me.common, x, y)
