"""A pilot's next move: the first step of the shortest path along which it would see the most."""

import numpy as np

from gosc_env.toolkit import knowledge
from gosc_env.toolkit.kernels import LANES, Array, array, kernel, lanes, load, store
from gosc_env.toolkit.knowledge import NO_CELL, Agent, Scratch, cell_at, repulsion, xy
from gosc_policies.baselines.pilots.chart import Chart
from gosc_policies.baselines.pilots.leads import add_leads

_TINY = 1e-30


class Desk(Scratch):
    """Working memory. `worth` is a view of the probabilities, without their frame."""

    far = array(np.float32, "x", "y")


@kernel
def next_cell(me: Agent, chart: Chart, desk: Desk, leads: bool) -> int:
    worth = desk.probability[me.rules.widest_radius :]
    knowledge.fill_own_probability(me, me.sensor.plane, desk)
    _weigh(me, chart, worth, leads)
    knowledge.fill_mass(me.rules, me.sensor, desk, desk.mass)
    _favour_scraps(me, chart.habits.tidiness, worth, desk.mass)
    knowledge.fill_mass(me.rules, me.sensor, desk, desk.mass)
    return _best_step(me, chart, desk)


@kernel
def _weigh(me: Agent, chart: Chart, worth: Array, leads: bool) -> None:
    """From the drone's own belief to what each cell is worth to it."""
    n, shyness = me.rules.grid_size, chart.habits.shyness
    for y in range(0, n, LANES):
        for x in range(n):
            weight = load(chart.weight, (x, y))
            for point in chart.heading:
                if point != NO_CELL:
                    weight = weight * (repulsion(me.rules, point, x, y) * shyness + (1 - shyness))
            belief = load(worth, (x, y))
            store(worth, (x, y), belief * weight)
            if leads:
                store(worth, (x, y), belief * weight + add_leads(me, chart.habits, belief, x, y))


@kernel
def _favour_scraps(me: Agent, tidiness: float, worth: Array, mass: Array) -> None:
    """Mark down cells amid open ground, so that a sweep hugs its edge and leaves no slivers."""
    rules, n = me.rules, me.rules.grid_size
    unsearched = rules.n_survivors * (2 * me.sensor.radius + 1) ** 2 / n**2
    sums = squares = lanes.splat(0.0)
    for y in range(0, n, LANES):
        for x in range(n):
            usual = lanes.maximum(lanes.minimum(load(mass, (x, y)), unsearched), 1e-15)
            sums, squares = sums + usual, squares + usual * usual
    open_ground = lanes.total(squares) / lanes.total(sums)
    for y in range(0, n, LANES):
        for x in range(n):
            openness = lanes.minimum(load(mass, (x, y)) / open_ground, 1.0)
            store(worth, (x, y), load(worth, (x, y)) / (1 + openness * tidiness) + _TINY)


@kernel
def _best_step(me: Agent, chart: Chart, desk: Desk) -> int:
    (x, y), n = xy(me.position), me.rules.grid_size
    best, choice = -1.0, me.position
    for dx in (-1, 1):
        for dy in (-1, 1):
            _value_paths(me, chart, desk, dx, dy)
            for step in ((x + dx, y), (x, y + dy)):
                if min(step) >= 0 and max(step) < n:
                    value = desk.score[step] + chart.habits.far_weight * desk.far[step]
                    if value > best:
                        best, choice = value, cell_at(*step)
    return int(choice)


@kernel
def _value_paths(me: Agent, chart: Chart, desk: Desk, dx: int, dy: int) -> None:
    """For each cell of one quadrant, the discounted mass along the best path outward from it."""
    (own_x, own_y), last = xy(me.position), me.rules.grid_size - 1
    edge_x, edge_y = last * (dx > 0), last * (dy > 0)
    near_discount = np.float32(chart.habits.near_discount)
    far_discount = np.float32(chart.habits.far_discount)
    for x in range(edge_x, own_x - dx, -dx):
        near = far = np.float32(0)
        for y in range(edge_y, own_y - dy, -dy):
            here, beyond = (np.uint64(x), np.uint64(y)), (np.uint64(x + dx), np.uint64(y))
            if x != edge_x:
                near, far = max(near, desk.score[beyond]), max(far, desk.far[beyond])
            near = desk.score[here] = desk.mass[here] + near_discount * near
            far = desk.far[here] = desk.mass[here] + far_discount * far
