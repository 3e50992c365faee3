"""A tighter ceiling on the planner's scores, for a large team that has one common knowledge.

Each drone keeps away from all the others, which takes time in the square of their number. Two
running products give every drone's repulsion in linear time, but rounded differently. So they only
point out the runs that could hold the best score, and the planner works those out.
"""

from gosc_env.jit import Array, kernel, lanes
from gosc_env.jit.lanes import LANES, load, store
from gosc_env.world.planner import discount_at, known_point, multiply, repel
from gosc_env.world.state import Drone, Scratch

SMALLEST_CROWD = 16


@kernel
def survey(anyone: Drone, scratch: Scratch) -> None:
    """`scratch.crowd[k]` becomes the repulsion on drone k in this slot."""
    rules, crowd, behind = anyone.rules, scratch.crowd, scratch.score
    crowd[0], behind[:] = 1, 1
    for drone in range(1, len(crowd)):
        repel(rules, crowd[drone - 1], known_point(anyone, drone - 1, drone), crowd[drone])
    for drone in range(len(crowd) - 1, 0, -1):
        repel(rules, behind, known_point(anyone, drone, 0), behind)
        multiply(rules, crowd[drone - 1], behind)


@kernel
def fill_ceiling(me: Drone, scratch: Scratch, ceiling: Array) -> float:
    """Multiply the drone's repulsion from a `survey` by its mass. Returns about the best score."""
    rules, position, best = me.rules, me.position, lanes.splat(0.0)
    for y in range(0, rules.grid_size, LANES):
        for x in range(rules.grid_size):
            product = load(ceiling, (x, y)) * load(scratch.mass, (x, y))
            store(ceiling, (x, y), product)
            best = lanes.maximum(best, product * discount_at(rules, position, x, y))
    return lanes.largest(best)
