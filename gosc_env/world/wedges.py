"""Divides the map by angle around a hub, as every drone can work out alike before the launch."""

import numpy as np

from gosc_env.jit import Array, kernel
from gosc_env.options.config import Config
from gosc_env.world.cells import xy
from gosc_env.world.state import WorldRules


def hub_offsets(config: Config) -> Array:
    """Returns the x and y of each cell's centre from the launch, shaped (2, x, y)."""
    n = config.grid_size
    hub = np.array(config.base_cell if config.launch == "base" else (n // 2, n // 2))
    return np.asarray(np.indices((n, n)) + 0.5 - hub[:, None, None])


def bearings(config: Config, prior: Array, turn: float = 0) -> tuple[Array, Array]:
    """Orders the cells by their angle, starting `turn` wedges past the direction of falling x.

    Returns:
        The share of the work that lies before each cell, shaped (x, y), and the cells' flat
        indices in that order.
    """
    n, (x, y) = config.grid_size, hub_offsets(config)
    order = np.argsort(np.arctan2(y, x), axis=None, kind="stable")
    order = np.roll(order, -round(turn * n * n / config.n_agents))
    # Likely ground is searched more thoroughly, but far less than in proportion.
    work, shares = np.sqrt(prior[:, :n]).ravel()[order], np.empty((n, n))
    shares.flat[order] = (work.cumsum() - work / 2) / work.sum()
    return shares, order


@kernel
def wedge_of(rules: WorldRules, bearings: Array, launch_cells: Array, agent: int) -> int:
    """Drones take the wedges in the order of their launch cells, with kinds of sensor in turn."""
    own, rank, wedge = (bearings[xy(launch_cells[agent])], agent), 0, 0
    for other in range(rules.n_agents):
        if rules.kinds[other] == rules.kinds[agent]:
            rank += (bearings[xy(launch_cells[other])], other) < own
    for kind in range(rules.n_kinds):
        count = 0
        for other in range(rules.n_agents):
            count += rules.kinds[other] == kind
        wedge += min(count, rank + (kind < rules.kinds[agent]))
    return wedge


def home_wedges(config: Config, prior: Array) -> Array:
    """Shares the map out among the drones of each kind of sensor. Returns masks (agents, x, y)."""
    kinds, (shares, _) = np.array(config.kind_of_drones), bearings(config, prior)
    alike = kinds[:, None] == kinds
    count, rank = alike.sum(1)[:, None, None], np.tril(alike, -1).sum(1)[:, None, None]
    return np.asarray(np.minimum((shares * count).astype(int), count - 1) == rank)
