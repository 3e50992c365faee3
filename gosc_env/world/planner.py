"""The search planner:  S(c) = M(c) / (1 + β·|c - p|₁) · Π ρ(c, q)  over teammates' points q."""

from gosc_env.jit import Array, kernel, lanes
from gosc_env.jit.lanes import LANES, load, store
from gosc_env.world.cells import NO_CELL, cell_at, xy
from gosc_env.world.draws import derive
from gosc_env.world.state import Drone, Knowledge, Scratch, WorldRules


@kernel
def known_point(common: Knowledge, teammate: int, planner: int) -> int:
    """What `planner` keeps away from: the intention of who outranks it, else the position."""
    if teammate < planner and common.intentions[teammate] != NO_CELL:
        return int(common.intentions[teammate])
    return int(common.positions[teammate])


@kernel
def weigh(rules: WorldRules, values: Array, table: Array, centre: int, out: Array) -> float:
    """`out` = `values` × an offset `table` centred on a cell. Returns the largest result."""
    n, (centre_x, centre_y) = rules.grid_size, xy(centre)
    left, top = n - 1 - centre_x, n - 1 - centre_y
    best = lanes.splat(0.0)
    for y in range(0, n, LANES):
        for x in range(n):
            product = load(values, (x, y)) * load(table, (left + x, top + y))
            store(out, (x, y), product)
            best = lanes.maximum(best, product)
    return float(lanes.largest(best))


@kernel
def fill_score(me: Drone, scratch: Scratch) -> float:
    """S(c), from `scratch.mass` into `scratch.score`. Returns the best score."""
    rules, score = me.rules, scratch.score
    best = weigh(rules, scratch.mass, rules.discount, me.position, score)
    for teammate in range(rules.n_agents):
        if teammate != me.index:
            point = known_point(me.common, teammate, me.index)
            best = weigh(rules, score, rules.repulsion, point, score)
    return best


@kernel
def search_target(me: Drone, scratch: Scratch, ties: int) -> int:
    """The best cell, unless the current target is nearly as good and not yet reached."""
    best = fill_score(me, scratch)
    underway = me.target != NO_CELL and me.target != me.position and not me.rescuing
    if underway and best <= me.rules.hysteresis * scratch.score[xy(me.target)]:
        return int(me.target)
    return _best_cell(me.rules, scratch.score, best, ties)


@kernel
def _best_cell(rules: WorldRules, score: Array, best: float, ties: int) -> int:
    n, winner, highest_lot = rules.grid_size, NO_CELL, -1
    for x in range(n):
        for first in range(0, n, LANES):
            if lanes.reaches(load(score, (x, first)), best):
                for y in range(first, min(first + LANES, n)):
                    if score[x, y] == best and derive(ties, cell_at(x, y)) > highest_lot:
                        winner, highest_lot = cell_at(x, y), derive(ties, cell_at(x, y))
    return winner
