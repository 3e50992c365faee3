"""The targets that a language model may choose from."""

import math
from typing import NamedTuple

import numpy as np

from gosc_env import AgentView
from gosc_env.toolkit.knowledge import Point, Teammate


class TargetCandidate(NamedTuple):
    cell: Point
    mass: float
    distance: int
    nearest_teammate: int | None
    planner_score: float  # the planner's score of the cell, which the model is not told


def find_target_candidates(view: AgentView, count: int) -> list[TargetCandidate]:
    """The best cells by mass / (1 + β·distance) whose footprints do not overlap, shuffled.

    A small grid may have room for fewer than `count`.
    """
    size, reach = view.config.grid_size, 2 * view.sensor.sensing_radius
    dx, dy = (np.abs(np.arange(size) - at) for at in view.position)
    score = view.mass / (1 + view.config.travel_discount * np.add.outer(dx, dy))
    candidates: list[TargetCandidate] = []
    while len(candidates) < count and (best := score.max()) > -np.inf:
        x, y = view.rng.choice(np.argwhere(score == best)).tolist()
        candidates.append(_describe(view, (x, y), best))
        score[max(x - reach, 0) : x + reach + 1, max(y - reach, 0) : y + reach + 1] = -np.inf
    return [candidates[index] for index in view.rng.permutation(len(candidates))]


def active_teammates(view: AgentView) -> list[Teammate]:
    """The teammates that the agent has heard of lately enough to plan around."""
    absent = view.absent
    return [mate for mate in view.teammates if mate.agent not in absent]


def _describe(view: AgentView, cell: Point, discounted_mass: float) -> TargetCandidate:
    distances = (_steps(cell, mate.position) for mate in active_teammates(view))
    return TargetCandidate(
        cell,
        mass=float(view.mass[cell]),
        distance=_steps(cell, view.position),
        nearest_teammate=min(distances, default=None),
        planner_score=discounted_mass * _repulsion(view, cell),
    )


def _steps(a: Point, b: Point) -> int:
    return abs(a[0] - b[0]) + abs(a[1] - b[1])


def _repulsion(view: AgentView, cell: Point) -> float:
    points = (
        mate.intention if mate.agent < view.index and mate.intention else mate.position
        for mate in active_teammates(view)
    )
    spread = 2 * view.config.repulsion_width**2
    return math.prod(-math.expm1(-(math.dist(cell, point) ** 2) / spread) for point in points)
