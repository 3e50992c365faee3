"""The search planner:  S(c) = M(c) / (1 + β·|c - p|₁) · Π ρ(c, q)  over teammates' points q."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from gosc_env.jit import Array, inlined, kernel, simd
from gosc_env.jit.simd import LANES, Lanes, load, load_invariant, store
from gosc_env.world.cells import NO_CELL, cell_at, xy
from gosc_env.world.random_draws import random_bits
from gosc_env.world.state import Drone, Scratch, WorldRules

ScoredCell = tuple[float, int, int]  # a score, a lot that breaks ties, and the cell
_ROWS = 32  # that are sifted at a time
_NEARLY = 0.999  # allows for a `bound` and a `reached` that were rounded differently
_PRECISE_ABOVE = 1e-25  # a score that is clear of float32's underflow
_HIGHEST_LOT = 2**63 - 1


@kernel
def slots_silent(me: Drone, agent: int) -> int:
    """Slots since the common knowledge last had a record or an intention of `agent`."""
    return int(me.slot - max(me.common.position_slots[agent], me.common.intention_slots[agent]))


@kernel
def is_absent(me: Drone, agent: int) -> bool:
    """It has been silent for so long that it may have failed, so nobody plans around it."""
    return bool(slots_silent(me, agent) > me.rules.patience)


@kernel
def cell_to_avoid(me: Drone, teammate: int, planner: int) -> int:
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
    far, near = load_invariant(rules.farness, (dy,)), load_invariant(rules.nearness, (dy,))
    return simd.multiply_add(near, rules.farness[dx], far)


@kernel
def apply_repulsion(rules: WorldRules, values: Array, point: int, out: Array) -> None:
    """`out` = `values` × the repulsion from `point`."""
    for y in range(0, rules.grid_size, LANES):
        for x in range(rules.grid_size):
            store(out, (x, y), load(values, (x, y)) * repulsion(rules, point, x, y))


@kernel
def multiply(rules: WorldRules, values: Array, factors: Array) -> None:
    """In place."""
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
def list_points(me: Drone, scratch: Scratch) -> None:
    """`scratch.points` becomes what the drone keeps away from, a point for each teammate."""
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
def search_target(me: Drone, scratch: Scratch, bound: Array, reached: float, ties: int) -> int:
    """A cell with the best score, unless the current target is nearly as good and not reached.

    Most runs need no scoring: no cell scores above its discounted `bound`, and the best score
    is at least `reached`.
    """
    list_points(me, scratch)
    (x, y), n = xy(me.position if me.target == NO_CELL else me.target), me.rules.grid_size
    near = scores(me, scratch, x, y & -LANES)
    best, reached = (0.0, -1, NO_CELL), max(reached, simd.reduce_max(near))
    if me.target != NO_CELL and me.target != me.position and not me.rescuing:
        held = simd.reduce_sum(near * simd.from_bits(1 << y % LANES))
        best = me.rules.hysteresis * held, _HIGHEST_LOT, me.target
    for y in range(0, n, LANES):
        for first in range(0, n, _ROWS):
            rows = _contenders(me, bound, max(best[0], reached), first, y)
            while rows:
                x, rows = first + trailing_zeros(rows), rows & rows - 1
                best = _challenge(best, scores(me, scratch, x, y), x, y, n, ties)
    return best[2]


@inlined
def _contenders(me: Drone, bound: Array, score: float, first: int, y: int) -> int:
    """Bit i is set if the run at (`first` + i, y) might reach that score."""
    floor, rows = _NEARLY * score if score > _PRECISE_ABOVE else 0.0, 0
    for x in range(first, min(first + _ROWS, me.rules.grid_size)):
        most = load(bound, (x, y)) * discount_at(me.rules, me.position, x, y)
        rows |= (simd.mask_at_least(most, floor) > 0) << x - first
    return rows


@inlined
def _challenge(best: ScoredCell, found: Lanes, x: int, first: int, n: int, ties: int) -> ScoredCell:
    """The better of `best` and the best cell of the run at (x, `first`), which scores `found`."""
    if simd.mask_at_least(found, best[0]):
        top = simd.reduce_max(found)
        tops = simd.mask_at_least(found, top)
        while tops:
            y, tops = first + trailing_zeros(tops), tops & tops - 1
            rival = top, random_bits(ties, cell_at(x, y)), cell_at(x, y)
            best = rival if y < n and rival > best else best
    return best
