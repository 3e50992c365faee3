"""The route planner: it flies a drone by its own belief times a map of weights.

The drone takes the first step of the shortest path along which it would see the most. In rescue it
first serves the tasks that fall to it. Unlike the greedy planner in `planner.py`, it makes no use
of teammates' positions or intentions: whatever it knows of them must be in the weights.
"""

from collections.abc import Mapping
from typing import Self

import numpy as np

from gosc_env.jit import Array, Struct, array, inlined, kernel, link, scalar, simd
from gosc_env.jit.readahead import fetch_some
from gosc_env.jit.simd import LANES, Lanes, load, store
from gosc_env.world import suspects
from gosc_env.world.beliefs import fill_mass, fill_own_probability
from gosc_env.world.cells import NO_CELL, cell_at, distance, xy
from gosc_env.world.rescue import open_tasks, slack
from gosc_env.world.state import CountMap, Drone, Scratch

UNDECLARED = -1
QUADRANTS = 4  # around a drone; the planner fetches some memory before each
_TINY = 1e-30
_EVERY_FOURTH, _FIRST_FOUR = 0x1111, 0x000F  # sets of lanes, as bits


class RouteParameters(Struct):
    """The route planner's constants. They assume that the highest weights are about 1."""

    constant = True

    near_discount = scalar(float)  # of what it would see, per step, for the sweep at hand
    far_discount = scalar(float)  # the same for choosing where to sweep next
    far_weight = scalar(float)  # of the far value against the near one
    edge_preference = scalar(float)  # how much it prefers scraps and edges to open ground
    # Among decoys.
    teammate_suspect = scalar(float)  # the weight of a suspect of another kind of sensor
    own_suspect = scalar(float)  # the value, in survivors, of its own suspect until it is proved
    # In rescue.
    task_radius = scalar(float)  # the distance within which it takes a declared task at once
    wait_per_step = scalar(float)  # slots that a task must lie idle, for each step beyond that

    @classmethod
    def of(cls, values: Mapping[str, float], sizes: Mapping[str, int]) -> Self:
        params = cls((), sizes)
        for name, value in values.items():
            setattr(params, name, value)
        return params


class RouteState(Struct):
    """What one drone's route planner remembers of each rescue task."""

    params = link(RouteParameters)
    active_at = array(np.int16, "x", "x", initial=UNDECLARED)  # when last declared or served
    served = array(np.int16, "x", "x", initial=0)  # its slots of service by then


class RouteWorkspace(Scratch):
    """Working memory of one thread. The caller may keep a drone's map in `weights`."""

    weights = array(np.float32, "x", "y")
    # What a drone would see from each cell, between `LANES` rows of zeros on either side.
    worth = array(np.float32, "x_overhung", "y")
    sheared = array(np.float32, "slopes", "x_overhung", "y")  # that, half way to its diagonals
    # The value of the best path from a cell, by the cell's distance from the drone and its y.
    near = array(np.float32, "x_offsets", "y")
    far = array(np.float32, "x_offsets", "y")


@kernel
def next_target(
    me: Drone,
    route: RouteState,
    scratch: RouteWorkspace,
    weights: Array,
    told: CountMap,
    decoys: bool,
) -> int:
    """Returns the cell of the drone's rescue task, or else the next cell of its search.

    With `decoys` it is also drawn to suspects. `told` has the records that it has queued to send.
    """
    task = _choose_task(me, route, scratch) if me.rules.rescue else NO_CELL
    if task != NO_CELL:
        return task
    params, values = route.params, scratch.probability[me.rules.widest_radius :]
    fill_own_probability(me, me.sensor.plane, scratch)
    for y in range(0, me.rules.grid_size, LANES):
        for x in range(me.rules.grid_size):
            belief = load(values, (x, y))
            value = belief * load(weights, (x, y))
            if decoys:
                theirs, own = suspects.open_suspects(me, told, belief, x, y)
                value += theirs * belief * params.teammate_suspect + own * params.own_suspect
            store(values, (x, y), value)
    fill_mass(me.rules, me.sensor, scratch, scratch.mass)
    _prefer_edges(me, params.edge_preference, values, scratch.mass)
    fill_mass(me.rules, me.sensor, scratch, scratch.worth[LANES:])
    return _best_step(me, params, scratch)


@kernel
def _prefer_edges(me: Drone, preference: float, values: Array, mass: Array) -> None:
    """Marks down cells amid open ground, so that a sweep hugs its edge and leaves no slivers."""
    rules, n = me.rules, me.rules.grid_size
    unsearched = rules.n_survivors * (2 * me.sensor.radius + 1) ** 2 / n**2
    sums = squares = simd.splat(0.0)
    for y in range(0, n, LANES):
        for x in range(n):
            clipped = simd.maximum(simd.minimum(load(mass, (x, y)), unsearched), 1e-15)
            sums, squares = sums + clipped, squares + clipped * clipped
    open_ground = simd.reduce_sum(squares) / simd.reduce_sum(sums)
    for y in range(0, n, LANES):
        for x in range(n):
            openness = simd.minimum(load(mass, (x, y)) / open_ground, 1.0)
            store(values, (x, y), load(values, (x, y)) / (1 + openness * preference) + _TINY)


@kernel
def _best_step(me: Drone, params: RouteParameters, scratch: RouteWorkspace) -> int:
    (x, y), n = xy(me.position), me.rules.grid_size
    best, choice = -1.0, me.position
    _shear_worth(me, scratch)
    for dx in (-1, 1):
        for dy in (-1, 1):
            fetch_some(scratch)
            _value_paths(me, params, scratch, dx, dy)
            for step in ((x + dx, y), (x, y + dy)):
                if min(step) >= 0 and max(step) < n:
                    value = scratch.near[1, step[1]] + params.far_weight * scratch.far[1, step[1]]
                    if value > best:
                        best, choice = value, cell_at(*step)
    return int(choice)


@kernel
def _value_paths(
    me: Drone, params: RouteParameters, scratch: RouteWorkspace, dx: int, dy: int
) -> None:
    """Gives each cell of one quadrant the discounted worth along the best path outward from it.

    A cell's value follows from its two neighbours that are one step further from the drone. So the
    cells at one distance, which form a diagonal, are worked out together, from the outside in.
    """
    (own_x, own_y), last = xy(me.position), me.rules.grid_size - 1
    edge_x, edge_y = last * (dx > 0), last * (dy > 0)
    outermost, sheared = edge_y & -LANES, scratch.sheared[int(dx != dy)]
    nears, fars = scratch.near, scratch.far
    near_discount, far_discount = simd.splat(params.near_discount), simd.splat(params.far_discount)
    for y in range(outermost, (own_y & -LANES) - dy, -dy * LANES):
        ends = dy * (y - own_y), dy * (min(y + LANES - 1, last) - own_y)  # steps along y
        near = far = near_outside = far_outside = simd.splat(0.0)
        for steps in range(abs(edge_x - own_x) + max(ends), max(min(ends), 1) - 1, -1):
            x = LANES + own_x + dx * (steps - ends[0])
            worth = _shear(sheared, x, y, -4 * dx * dy, _FIRST_FOUR, 4)
            if y != outermost:
                near_outside = load(nears, (steps + 1, y + dy * LANES))
                far_outside = load(fars, (steps + 1, y + dy * LANES))
            near = worth + near_discount * _better_neighbour(near, near_outside, dy)
            far = worth + far_discount * _better_neighbour(far, far_outside, dy)
            store(nears, (steps, y), near)
            store(fars, (steps, y), far)


@kernel
def _shear_worth(me: Drone, scratch: RouteWorkspace) -> None:
    """Makes diagonals of four cells, falling and rising. Four of those make a diagonal of a run."""
    n = me.rules.grid_size
    for y in range(0, n, LANES):
        for x in range(LANES - 3, LANES + n + 3):
            store(scratch.sheared, (0, x, y), _shear(scratch.worth, x, y, -1, _EVERY_FOURTH, 1))
            store(scratch.sheared, (1, x, y), _shear(scratch.worth, x, y, 1, _EVERY_FOURTH, 1))


@inlined
def _shear(values: Array, x: int, y: int, rise: int, lanes: int, width: int) -> Lanes:
    """Joins four rows, `rise` apart: the first gives the `lanes`, the next those `width` on."""
    joined = simd.splat(0.0)
    for part in range(4):
        row = load(values, (x + part * rise, y))
        joined = simd.multiply_add(row, simd.from_bits(lanes << part * width), joined)
    return joined


@inlined
def _better_neighbour(diagonal: Lanes, outside: Lanes, dy: int) -> Lanes:
    """Returns the larger of each lane and the next along `dy`, which may lie in `outside`."""
    if dy > 0:
        return simd.maximum(diagonal, simd.window(diagonal, outside, 1))
    return simd.maximum(diagonal, simd.window(outside, diagonal, LANES - 1))


@kernel
def _choose_task(me: Drone, route: RouteState, scratch: Scratch) -> int:
    """Returns the cell of the most urgent task that is this drone's and can be done in time."""
    choice, least = NO_CELL, 0
    for task in scratch.tasks[: open_tasks(me, scratch, NO_CELL)]:
        spare = slack(me, task, me.position)
        if _is_mine(me, route, task.cell) and spare >= 0:
            if task.cell == me.position == me.target:
                return int(task.cell)
            if choice == NO_CELL or spare < least:
                choice, least = task.cell, spare
    return choice


@kernel
def _is_mine(me: Drone, route: RouteState, cell: int) -> bool:
    """A task is its finder's. While it lies idle, drones from ever further away step in."""
    place, params = xy(cell), route.params
    if me.common.undeclared[place]:
        return True
    if route.active_at[place] == UNDECLARED or route.served[place] != me.service.progress[place]:
        route.served[place], route.active_at[place] = me.service.progress[place], me.slot
    idle, steps = me.slot - route.active_at[place], distance(me.position, cell)
    if idle == 0 and route.served[place]:
        return steps == 0
    return bool(cell == me.target or idle >= params.wait_per_step * (steps - params.task_radius))
