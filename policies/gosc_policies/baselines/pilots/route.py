"""A pilot's next move: the first step of the shortest path along which it would see the most."""

import numpy as np

from gosc_env.toolkit import knowledge
from gosc_env.toolkit.kernels import LANES, Array, array, kernel, load, simd, store
from gosc_env.toolkit.knowledge import NO_CELL, Agent, Scratch, cell_at, repulsion, xy
from gosc_policies.baselines.pilots.priority_map import PriorityMap
from gosc_policies.baselines.pilots.suspects import suspect_values

_TINY = 1e-30


class RouteWorkspace(Scratch):
    """Working memory. `worth` is a view of the probabilities, without their frame."""

    far = array(np.float32, "x", "y")


@kernel
def next_cell(me: Agent, priority: PriorityMap, scratch: RouteWorkspace, suspects: bool) -> int:
    worth = scratch.probability[me.rules.widest_radius :]
    knowledge.fill_own_probability(me, me.sensor.plane, scratch)
    _weigh(me, priority, worth, suspects)
    knowledge.fill_mass(me.rules, me.sensor, scratch, scratch.mass)
    _favour_scraps(me, priority.params.edge_preference, worth, scratch.mass)
    knowledge.fill_mass(me.rules, me.sensor, scratch, scratch.mass)
    return _best_step(me, priority, scratch)


@kernel
def _weigh(me: Agent, priority: PriorityMap, worth: Array, suspects: bool) -> None:
    """From the drone's own belief to what each cell is worth to it."""
    n, teammate_repulsion = me.rules.grid_size, priority.params.teammate_repulsion
    for y in range(0, n, LANES):
        for x in range(n):
            weight = load(priority.weight, (x, y))
            for point in priority.heading:
                if point != NO_CELL:
                    weight = weight * (
                        repulsion(me.rules, point, x, y) * teammate_repulsion
                        + (1 - teammate_repulsion)
                    )
            belief = load(worth, (x, y))
            store(worth, (x, y), belief * weight)
            if suspects:
                store(
                    worth,
                    (x, y),
                    belief * weight + suspect_values(me, priority.params, belief, x, y),
                )


@kernel
def _favour_scraps(me: Agent, edge_preference: float, worth: Array, mass: Array) -> None:
    """Mark down cells amid open ground, so that a sweep hugs its edge and leaves no slivers."""
    rules, n = me.rules, me.rules.grid_size
    unsearched = rules.n_survivors * (2 * me.sensor.radius + 1) ** 2 / n**2
    sums = squares = simd.splat(0.0)
    for y in range(0, n, LANES):
        for x in range(n):
            usual = simd.maximum(simd.minimum(load(mass, (x, y)), unsearched), 1e-15)
            sums, squares = sums + usual, squares + usual * usual
    open_ground = simd.reduce_sum(squares) / simd.reduce_sum(sums)
    for y in range(0, n, LANES):
        for x in range(n):
            openness = simd.minimum(load(mass, (x, y)) / open_ground, 1.0)
            store(worth, (x, y), load(worth, (x, y)) / (1 + openness * edge_preference) + _TINY)


@kernel
def _best_step(me: Agent, priority: PriorityMap, scratch: RouteWorkspace) -> int:
    (x, y), n = xy(me.position), me.rules.grid_size
    best, choice = -1.0, me.position
    for dx in (-1, 1):
        for dy in (-1, 1):
            _value_paths(me, priority, scratch, dx, dy)
            for step in ((x + dx, y), (x, y + dy)):
                if min(step) >= 0 and max(step) < n:
                    value = scratch.score[step] + priority.params.far_weight * scratch.far[step]
                    if value > best:
                        best, choice = value, cell_at(*step)
    return int(choice)


@kernel
def _value_paths(
    me: Agent, priority: PriorityMap, scratch: RouteWorkspace, dx: int, dy: int
) -> None:
    """For each cell of one quadrant, the discounted mass along the best path outward from it."""
    (own_x, own_y), last = xy(me.position), me.rules.grid_size - 1
    edge_x, edge_y = last * (dx > 0), last * (dy > 0)
    near_discount = np.float32(priority.params.near_discount)
    far_discount = np.float32(priority.params.far_discount)
    for x in range(edge_x, own_x - dx, -dx):
        near = far = np.float32(0)
        for y in range(edge_y, own_y - dy, -dy):
            here, beyond = (np.uint64(x), np.uint64(y)), (np.uint64(x + dx), np.uint64(y))
            if x != edge_x:
                near, far = max(near, scratch.score[beyond]), max(far, scratch.far[beyond])
            near = scratch.score[here] = scratch.mass[here] + near_discount * near
            far = scratch.far[here] = scratch.mass[here] + far_discount * far
