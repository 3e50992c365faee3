"""The "nearby" observation: an agent's belief in blocks around it, at three scales."""

import functools
import math

import numpy as np

from gosc_env.api.observations.features import saturate
from gosc_env.jit import Array, kernel
from gosc_env.radio.state import Agent
from gosc_env.world.beliefs import fill_own_probability
from gosc_env.world.cells import xy
from gosc_env.world.state import Scratch

SCALES = ("near", "middle", "far")
_RADIUS = 2  # blocks on each side of the agent's own
_OFFSETS = range(-_RADIUS, _RADIUS + 1)
NAMES = (
    "belief_mass",
    *(f"belief_{scale}[{dx},{dy}]" for scale in SCALES for dx in _OFFSETS for dy in _OFFSETS),
)


@functools.cache
def block_sides(grid_size: int) -> Array:
    """The side of a block at each scale: 1, 3 and 9 cells on a grid of 32.

    The sides are odd, so that the agent is in the middle of its block.
    """
    far = max(0.28 * grid_size, 5)
    return np.array([2 * round((side - 1) / 2) + 1 for side in (1, max(math.sqrt(far), 3), far)])


@kernel
def fill_nearby(agents: Agent, rows: Array, sides: Array, out: Array, scratch: Scratch) -> None:
    """Write `NAMES` into the last columns of `out`, shaped (missions, agents, features)."""
    team = out.shape[1]
    for row in rows:
        for index in range(team):
            _fill_blocks(agents[row * team + index], sides, out[row, index, -len(NAMES) :], scratch)


@kernel
def _fill_blocks(me: Agent, sides: Array, out: Array, scratch: Scratch) -> None:
    """Compare each block's mean posterior with the grid's. Off the grid the posterior is 0."""
    n, (x, y), sums = me.rules.grid_size, xy(me.position), scratch.sums
    _sum_beliefs(me, scratch)
    out[0], column = saturate(sums[n, n], me.rules.n_survivors), 1
    for side in sides:
        average = max(sums[n, n], 1e-30) * (side / n) ** 2
        for dx in range(-_RADIUS, _RADIUS + 1):
            left, right = _span(x + dx * side, side, n)
            for dy in range(-_RADIUS, _RADIUS + 1):
                top, bottom = _span(y + dy * side, side, n)
                mass = sums[right, bottom] - sums[left, bottom] - sums[right, top] + sums[left, top]
                out[column] = saturate(max(mass, 0.0), average)
                column += 1


@kernel
def _span(middle: int, side: int, n: int) -> tuple[int, int]:
    first = middle - side // 2
    return min(max(first, 0), n), min(max(first + side, 0), n)


@kernel
def _sum_beliefs(me: Agent, scratch: Scratch) -> None:
    """`scratch.sums[x, y]` becomes the sum of the agent's own posterior over [:x, :y]."""
    fill_own_probability(me, me.sensor.plane, scratch)
    sums, probability = scratch.sums, scratch.probability[me.rules.widest_radius :]
    for x in range(me.rules.grid_size):
        along = 0.0
        for y in range(me.rules.grid_size):
            along += probability[x, y]
            sums[x + 1, y + 1] = sums[x, y + 1] + along
