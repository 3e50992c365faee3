"""The search planner:  S(c) = M(c) / (1 + β·|c - p|₁) · Π ρ(c, q)  over teammates' points q.

A run is `LANES` cells along y. Each drone keeps away from all the others, which takes time in the
square of their number. In a large team with one common knowledge, two running products give every
drone's repulsion in linear time, but rounded differently. So they serve only as an upper bound
that points out the runs which could hold the best score.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from gosc_env.jit import Array, inlined, kernel, simd
from gosc_env.jit.simd import LANES, Lanes, load, load_invariant, store
from gosc_env.world.cells import NO_CELL, cell_at, xy
from gosc_env.world.random_draws import random_bits
from gosc_env.world.state import Drone, Scratch, WorldRules

ScoredCell = tuple[float, int, int]  # a score, a random tie-breaker, and the cell
LARGE_TEAM = 16
_ROWS = 32  # the runs that are screened at a time
_NEARLY = 0.999  # allows for a `bound` and a `floor` that were rounded differently
_PRECISE_ABOVE = 1e-25  # a score that is clear of float32's underflow
_WINS_TIES = 2**63 - 1


@kernel
def slots_silent(me: Drone, agent: int) -> int:
    """Slots since the common knowledge last had a record or an intention of `agent`."""
    return int(me.slot - max(me.common.position_slots[agent], me.common.intention_slots[agent]))


@kernel
def is_absent(me: Drone, agent: int) -> bool:
    """Whether `agent` has been silent for so long that nobody plans around it any more."""
    return bool(slots_silent(me, agent) > me.rules.patience)


@kernel
def cell_to_avoid(me: Drone, teammate: int, planner: int) -> int:
    """The teammate's intention if it outranks `planner`, and otherwise its position."""
    if is_absent(me, teammate):
        return NO_CELL
    if teammate < planner and me.common.intentions[teammate] != NO_CELL:
        return int(me.common.intentions[teammate])
    return int(me.common.positions[teammate])


@inlined
def repulsion(rules: WorldRules, point: int, x: int, y: int) -> Lanes:
    """ρ = 1 - exp(-|c - q|² / 2ς²) for the run at (x, y), and 1 if there is no `point`.

    It is (1 - g(dy)) + g(dy)·(1 - g(dx)) for a Gaussian g, which needs no table of cells and
    loses no digits near q.
    """
    (point_x, point_y), last = xy(point), rules.grid_size - 1
    if point == NO_CELL:
        point_x = point_y = -rules.grid_size
    dx, dy = np.uint64(last - point_x + x), last - point_y + y
    far, near = load_invariant(rules.complement, (dy,)), load_invariant(rules.gaussian, (dy,))
    return simd.multiply_add(near, rules.complement[dx], far)


@kernel
def apply_repulsion(rules: WorldRules, values: Array, point: int, out: Array) -> None:
    """`out` = `values` × the repulsion from `point`."""
    for y in range(0, rules.grid_size, LANES):
        for x in range(rules.grid_size):
            store(out, (x, y), load(values, (x, y)) * repulsion(rules, point, x, y))


@kernel
def multiply(rules: WorldRules, values: Array, factors: Array) -> None:
    """Multiply the map `values` by the map `factors`, in place."""
    for y in range(0, rules.grid_size, LANES):
        for x in range(rules.grid_size):
            store(values, (x, y), load(values, (x, y)) * load(factors, (x, y)))


@inlined
def discount_at(rules: WorldRules, position: int, x: int, y: int) -> Lanes:
    (from_x, from_y), last = xy(position), rules.grid_size - 1
    return load(rules.discount, (last - from_x + x, last - from_y + y))


@kernel
def apply_discount(rules: WorldRules, values: Array, position: int, out: Array) -> None:
    """`out` = `values` / (1 + β·distance from `position`)."""
    for y in range(0, rules.grid_size, LANES):
        for x in range(rules.grid_size):
            store(out, (x, y), load(values, (x, y)) * discount_at(rules, position, x, y))


@kernel
def list_cells_to_avoid(me: Drone, scratch: Scratch) -> None:
    """Set `scratch.points` to the cells that the drone avoids, one for each teammate."""
    for rank in range(len(scratch.points)):
        scratch.points[rank] = cell_to_avoid(me, rank + (rank >= me.index), me.index)


@inlined
def scores(me: Drone, scratch: Scratch, x: int, y: int) -> Lanes:
    """S(c) for the run at (x, y), from `scratch.mass` and `scratch.points`."""
    product = load(scratch.mass, (x, y)) * discount_at(me.rules, me.position, x, y)
    for point in scratch.points:
        product = product * repulsion(me.rules, point, x, y)
    return product


@kernel
def search_target(me: Drone, scratch: Scratch, bound: Array, floor: float, ties: int) -> int:
    """A cell with the best score, unless the current target is nearly as good and not reached.

    Most runs need no scoring: no cell scores above its discounted `bound`, and the best score
    is at least `floor`.
    """
    list_cells_to_avoid(me, scratch)
    (x, y), n = xy(me.position if me.target == NO_CELL else me.target), me.rules.grid_size
    near = scores(me, scratch, x, y & -LANES)
    best, floor = (0.0, -1, NO_CELL), max(floor, simd.reduce_max(near))
    if me.target != NO_CELL and me.target != me.position and not me.rescuing:
        held = simd.reduce_sum(near * simd.from_bits(1 << y % LANES))
        best = me.rules.hysteresis * held, _WINS_TIES, me.target
    for y in range(0, n, LANES):
        for first in range(0, n, _ROWS):
            rows = _candidate_runs(me, bound, max(best[0], floor), first, y)
            while rows:
                x, rows = first + trailing_zeros(rows), rows & rows - 1
                best = _update_best(best, scores(me, scratch, x, y), x, y, n, ties)
    return best[2]


@inlined
def _candidate_runs(me: Drone, bound: Array, score: float, first: int, y: int) -> int:
    """Bit i is set if the run at (`first` + i, y) might reach that score."""
    floor, rows = _NEARLY * score if score > _PRECISE_ABOVE else 0.0, 0
    for x in range(first, min(first + _ROWS, me.rules.grid_size)):
        most = load(bound, (x, y)) * discount_at(me.rules, me.position, x, y)
        rows |= (simd.mask_at_least(most, floor) > 0) << x - first
    return rows


@inlined
def _update_best(best: ScoredCell, run: Lanes, x: int, first: int, n: int, ties: int) -> ScoredCell:
    """The better of `best` and the best cell of `run`, the scores at (x, `first`)."""
    if simd.mask_at_least(run, best[0]):
        top = simd.reduce_max(run)
        tops = simd.mask_at_least(run, top)
        while tops:
            y, tops = first + trailing_zeros(tops), tops & tops - 1
            rival = top, random_bits(ties, cell_at(x, y)), cell_at(x, y)
            best = rival if y < n and rival > best else best
    return best


@kernel
def fill_repulsions(anyone: Drone, scratch: Scratch) -> None:
    """Set `scratch.repulsions[k]` to the repulsion on drone k in this slot."""
    rules, repulsions, behind = anyone.rules, scratch.repulsions, scratch.score
    repulsions[0], behind[:] = 1, 1
    for drone in range(1, len(repulsions)):
        point = cell_to_avoid(anyone, drone - 1, drone)
        apply_repulsion(rules, repulsions[drone - 1], point, repulsions[drone])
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
