"""How much of each cell is still unsearched, whatever the looks at it have shown."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from gosc_env.jit import Struct, array, kernel, scalar, simd
from gosc_env.jit.simd import LANES, load, store
from gosc_env.world.sensing import footprint, misses_and_hits, record_origin, record_row, run_starts
from gosc_env.world.state import EMPTY, Drone, World, WorldRules

_SEARCHED_PER_LOOK = 0.8  # of what is left of a cell
_LEAST_LEFT = 1e-20  # clear of float32's underflow
_RECOUNT_BELOW = 0.01  # of the total when it was last counted, which bounds its rounding error


class Coverage(Struct):
    unsearched = array(np.float32, "x", "y")
    total = scalar(float)
    counted = scalar(float)


@kernel
def reset(rules: WorldRules, coverage: Coverage) -> None:
    """Set the unsearched map to the prior, scaled to a mean of 1."""
    scale = rules.grid_size**2 / rules.n_survivors
    for x in range(rules.grid_size):
        for y in range(rules.prior_probabilities.shape[1]):
            coverage.unsearched[x, y] = rules.prior_probabilities[x, y] * scale
    _recount(rules, coverage)


@kernel
def record_look(me: Drone, coverage: Coverage, cell: int) -> float:
    """Search the footprint at `cell`, and return its share of all that was unsearched."""
    (xs, ys), taken, before = footprint(me, cell), simd.splat(0.0), coverage.total
    for y in run_starts(ys):
        seen, _ = misses_and_hits(0, ys.start, ys, y)
        for x in xs:
            left = load(coverage.unsearched, (x, y))
            part = simd.maximum(left - _LEAST_LEFT, 0.0) * seen * _SEARCHED_PER_LOOK
            store(coverage.unsearched, (x, y), left - part)
            taken += part
    coverage.total -= simd.reduce_sum(taken)
    if coverage.total < _RECOUNT_BELOW * coverage.counted:
        _recount(me.rules, coverage)
    return simd.reduce_sum(taken) / before


@kernel
def share_of_false_alarms(world: World, coverage: Coverage, author: Drone, slot: int) -> float:
    """The share of all that is left that lies in the empty cells where a record has detections."""
    (left, top), misled = record_origin(world.rules, author.path[slot]), 0.0
    dx, remaining = 0, np.int64(author.n_detections[slot])
    while remaining:
        row = record_row(author, slot, dx)
        while row:
            x, y = left + dx, top + trailing_zeros(row)
            misled += coverage.unsearched[x, y] * (world.occupant[x, y] == EMPTY)
            row, remaining = row & row - 1, remaining - 1
        dx += 1
    return misled / coverage.total


@kernel
def _recount(rules: WorldRules, coverage: Coverage) -> None:
    total = simd.splat(0.0)
    for y in range(0, rules.grid_size, LANES):
        for x in range(rules.grid_size):
            total += load(coverage.unsearched, (x, y))
    coverage.total = coverage.counted = simd.reduce_sum(total)
