"""A tighter upper bound on the planner's scores, for a large team that has one common knowledge.

Each drone keeps away from all the others, which takes time in the square of their number. Two
running products give every drone's repulsion in linear time, but rounded differently. So they only
point out the runs that could hold the best score, and the planner works those out.
"""

from gosc_env.jit import Array, kernel, simd
from gosc_env.jit.simd import LANES, load, store
from gosc_env.world.planner import apply_repulsion, cell_to_avoid, discount_at, multiply
from gosc_env.world.state import Drone, Scratch

LARGE_TEAM = 16


@kernel
def fill_repulsions(anyone: Drone, scratch: Scratch) -> None:
    """`scratch.repulsions[k]` becomes the repulsion on drone k in this slot."""
    rules, repulsions, behind = anyone.rules, scratch.repulsions, scratch.score
    repulsions[0], behind[:] = 1, 1
    for drone in range(1, len(repulsions)):
        apply_repulsion(
            rules, repulsions[drone - 1], cell_to_avoid(anyone, drone - 1, drone), repulsions[drone]
        )
    for drone in range(len(repulsions) - 1, 0, -1):
        apply_repulsion(rules, behind, cell_to_avoid(anyone, drone, 0), behind)
        multiply(rules, repulsions[drone - 1], behind)


@kernel
def fill_bound(me: Drone, scratch: Scratch, bound: Array) -> float:
    """Multiply the drone's repulsion in `bound` by its mass. Returns about the best score."""
    rules, position, best = me.rules, me.position, simd.splat(0.0)
    for y in range(0, rules.grid_size, LANES):
        for x in range(rules.grid_size):
            product = load(bound, (x, y)) * load(scratch.mass, (x, y))
            store(bound, (x, y), product)
            best = simd.maximum(best, product * discount_at(rules, position, x, y))
    return simd.reduce_max(best)
