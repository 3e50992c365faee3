"""The planner's scores for a large team whose drones all have the same common knowledge.

Each drone keeps away from all the others, which takes time in the square of their number. Two
running products give every drone's repulsion in linear time, but rounded differently. So they only
point out the runs that could hold the best score, and those are worked out as the planner would.
"""

from gosc_env.jit import kernel, lanes
from gosc_env.jit.lanes import LANES, Lanes, load, store
from gosc_env.world.cells import NO_CELL, xy
from gosc_env.world.planner import discount, discount_at, known_point, multiply, repel, repulsion
from gosc_env.world.state import Drone, Scratch

SMALLEST_CROWD = 16
_NEARLY = 0.999
_PRECISE_ABOVE = 1e-25  # a score that is clear of float32's underflow


@kernel
def survey(anyone: Drone, scratch: Scratch) -> None:
    """`scratch.crowd[k]` becomes the repulsion on drone k in this slot."""
    rules, crowd, behind = anyone.rules, scratch.crowd, scratch.score
    crowd[0], behind[:] = 1, 1
    for drone in range(1, len(crowd)):
        repel(rules, crowd[drone - 1], (known_point(anyone, drone - 1, drone),), crowd[drone])
    for drone in range(len(crowd) - 1, 0, -1):
        repel(rules, behind, (known_point(anyone, drone, 0),), behind)
        multiply(rules, crowd[drone - 1], behind)


@kernel
def fill_score(me: Drone, scratch: Scratch) -> float:
    """Like the planner's, after a `survey`. It is exact at the best cells and at the target."""
    discount(me.rules, scratch.mass, me.position, scratch.score)
    nearly = _NEARLY * multiply(me.rules, scratch.score, scratch.crowd[me.index])
    floor, best = nearly if nearly > _PRECISE_ABOVE else 0.0, lanes.splat(0.0)
    for y in range(0, me.rules.grid_size, LANES):
        for x in range(me.rules.grid_size):
            if lanes.reaching(load(scratch.score, (x, y)), floor):
                best = lanes.maximum(best, _correct(me, scratch, x, y))
    if me.target != NO_CELL:
        x, y = xy(me.target)
        _correct(me, scratch, x, y & -LANES)
    return lanes.largest(best)


@kernel
def _correct(me: Drone, scratch: Scratch, x: int, y: int) -> Lanes:
    score = load(scratch.mass, (x, y)) * discount_at(me.rules, me.position, x, y)
    for mate in range(me.rules.n_agents):
        if mate != me.index:
            score = score * repulsion(me.rules, known_point(me, mate, me.index), x, y)
    store(scratch.score, (x, y), score)
    return score
