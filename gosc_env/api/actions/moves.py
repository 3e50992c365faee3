"""Steering by moves. A move stands for the target heads of a cell next to the agent."""

import numpy as np

from gosc_env.jit import Array
from gosc_env.world.cells import to_points

MOVES = ("planner", "hover", "+x", "-x", "+y", "-y")
STEPS = np.array([(0, 0), (0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)])
NO_MOVE = -1


def targets_of(moves: Array, positions: Array, grid_size: int) -> Array:
    """The two target heads, along a new last axis. A move off the grid hovers."""
    cells = (to_points(positions) + STEPS[moves]).clip(0, grid_size - 1)
    return np.asarray((cells + 1) * (moves > 0)[..., None])


def moves_of(targets: Array, positions: Array) -> Array:
    """The moves that target heads stand for, and `NO_MOVE` for a target that is further away."""
    steps = targets - 1 - to_points(positions)
    matches = (steps[..., None, :] == STEPS).all(-1) & (targets > 0).all(-1, keepdims=True)
    matches[..., 0] = ~targets.any(-1)
    return np.where(matches.any(-1), matches.argmax(-1), NO_MOVE)


def on_grid(positions: Array, grid_size: int) -> Array:
    """Whether each move, along a new last axis, stays on the grid."""
    cells = to_points(positions)[..., None, :] + STEPS
    return np.asarray(((cells >= 0) & (cells < grid_size)).all(-1))
