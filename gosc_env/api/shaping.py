"""Potential-based reward shaping (Ng, Harada and Russell, 1999): a step earns γ·Φ(next) - Φ(now).

Φ is -`shaping` × the work left at the edge: the mean of the share of cells on which it has no
record and the share of survivors that it has not declared. Φ is 0 once a mission is completed.
"""

import numpy as np

from gosc_env.jit import Array
from gosc_env.sim.simulator import Simulator


def potentials(simulator: Simulator) -> Array:
    """Φ of each mission."""
    config, missions = simulator.config, simulator.missions
    edge_counts = simulator.knowledge.counts[:, 0]
    unseen = 1 - np.count_nonzero(edge_counts.any(axis=1), axis=(1, 2)) / config.grid_size**2
    undeclared = 1 - missions.n_declared / config.n_survivors
    return np.where(missions.completed, 0.0, -config.shaping * (unseen + undeclared) / 2)


def shaped_rewards(simulator: Simulator, before: Array) -> Array:
    """The rewards of the latest step, given the `potentials` from before it."""
    after = simulator.config.shaping_discount * potentials(simulator)
    return simulator.missions.reward + after - before
