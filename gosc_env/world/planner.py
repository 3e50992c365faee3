"""The search planner:  S(c) = M(c) / (1 + β·|c - p|₁) · Π ρ(c, q)  over teammates' points q."""

import numpy as np

from gosc_env.jit import Array, inlined, kernel, lanes
from gosc_env.jit.lanes import LANES, Lanes, load, look_up, store
from gosc_env.world.cells import NO_CELL, cell_at, xy
from gosc_env.world.draws import derive
from gosc_env.world.state import Drone, Scratch, WorldRules


@kernel
def silence(me: Drone, agent: int) -> int:
    """Slots since the common knowledge last had a record or an intention of `agent`."""
    return int(me.slot - max(me.common.position_slots[agent], me.common.intention_slots[agent]))


@kernel
def is_absent(me: Drone, agent: int) -> bool:
    """It has been silent for so long that it may have failed, so nobody plans around it."""
    return bool(silence(me, agent) > me.rules.patience)


@kernel
def known_point(me: Drone, teammate: int, planner: int) -> int:
    """What `planner` keeps away from: the intention of who outranks it, else the position."""
    if is_absent(me, teammate):
        return NO_CELL
    if teammate < planner and me.common.intentions[teammate] != NO_CELL:
        return int(me.common.intentions[teammate])
    return int(me.common.positions[teammate])


@inlined
def repulsion(rules: WorldRules, point: int, x: int, y: int) -> Lanes:
    """ρ = 1 - exp(-|c - q|² / 2ς²) for the run at (x, y), and 1 if there is no `point`.

    It is far(dy) + near(dy)·far(dx), which needs no table of cells and loses no digits near q.
    """
    (point_x, point_y), last = xy(point), rules.grid_size - 1
    if point == NO_CELL:
        point_x = point_y = -rules.grid_size
    dx, dy = np.uint64(last - point_x + x), last - point_y + y
    far, near = look_up(rules.farness, (dy,)), look_up(rules.nearness, (dy,))
    return lanes.multiply_add(near, rules.farness[dx], far)


@kernel
def repel(rules: WorldRules, values: Array, points: tuple[int, ...], out: Array) -> float:
    """`out` = `values` × the repulsion from each of the `points`. Returns the largest result."""
    n, best = rules.grid_size, lanes.splat(0.0)
    for y in range(0, n, LANES):
        for x in range(n):
            product = load(values, (x, y))
            for point in points:
                product = product * repulsion(rules, point, x, y)
            store(out, (x, y), product)
            best = lanes.maximum(best, product)
    return lanes.largest(best)


@kernel
def multiply(rules: WorldRules, values: Array, factors: Array) -> float:
    """In place. Returns the largest result."""
    best = lanes.splat(0.0)
    for y in range(0, rules.grid_size, LANES):
        for x in range(rules.grid_size):
            product = load(values, (x, y)) * load(factors, (x, y))
            store(values, (x, y), product)
            best = lanes.maximum(best, product)
    return lanes.largest(best)


@inlined
def discount_at(rules: WorldRules, position: int, x: int, y: int) -> Lanes:
    (from_x, from_y), last = xy(position), rules.grid_size - 1
    return load(rules.discount, (last - from_x + x, last - from_y + y))


@kernel
def discount(rules: WorldRules, values: Array, position: int, out: Array) -> None:
    """`out` = `values` / (1 + β·distance from `position`)."""
    for y in range(0, rules.grid_size, LANES):
        for x in range(rules.grid_size):
            store(out, (x, y), load(values, (x, y)) * discount_at(rules, position, x, y))


@kernel
def fill_score(me: Drone, scratch: Scratch) -> float:
    """S(c), from `scratch.mass` into `scratch.score`, five teammates a pass. Returns the best."""
    rules, position = me.rules, me.position
    points, highest = _five_mates(me, 0), lanes.splat(0.0)
    for y in range(0, rules.grid_size, LANES):
        for x in range(rules.grid_size):
            score = load(scratch.mass, (x, y)) * discount_at(rules, position, x, y)
            for point in points:
                score = score * repulsion(rules, point, x, y)
            store(scratch.score, (x, y), score)
            highest = lanes.maximum(highest, score)
    best = lanes.largest(highest)
    for first in range(5, rules.n_agents - 1, 5):
        best = repel(rules, scratch.score, _five_mates(me, first), scratch.score)
    return best


@kernel
def _five_mates(me: Drone, i: int) -> tuple[int, ...]:
    return _mate(me, i), _mate(me, i + 1), _mate(me, i + 2), _mate(me, i + 3), _mate(me, i + 4)


@kernel
def _mate(me: Drone, rank: int) -> int:
    """The point of my teammate number `rank`, if I have that many."""
    agent = rank + (rank >= me.index)
    return known_point(me, agent, me.index) if agent < me.rules.n_agents else NO_CELL


@kernel
def search_target(me: Drone, scratch: Scratch, best: float, ties: int) -> int:
    """A cell with the `best` score, unless the current target is nearly as good and not reached."""
    underway = me.target != NO_CELL and me.target != me.position and not me.rescuing
    if underway and best <= me.rules.hysteresis * scratch.score[xy(me.target)]:
        return int(me.target)
    return _best_cell(me.rules, scratch.score, best, ties)


@kernel
def _best_cell(rules: WorldRules, score: Array, best: float, ties: int) -> int:
    n, winner, highest_lot = rules.grid_size, NO_CELL, -1
    for x in range(n):
        for first in range(0, n, LANES):
            if lanes.reaching(load(score, (x, first)), best):
                for y in range(first, min(first + LANES, n)):
                    if score[x, y] == best and derive(ties, cell_at(x, y)) > highest_lot:
                        winner, highest_lot = cell_at(x, y), derive(ties, cell_at(x, y))
    return winner
