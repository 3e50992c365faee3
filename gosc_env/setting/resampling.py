"""Fits a map onto the square grid: centred, in proportion, and with its longer side filling it."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def resample(values: Floats, size: int, extend: bool) -> Floats:
    """Each grid cell's mean over the area that it covers.

    Where a map that is not square leaves room, it counts as 0, or its edges `extend`.
    """
    along_x, along_y = (_overlaps(n, max(values.shape), size, extend) for n in values.shape)
    return np.asarray(along_x @ values @ along_y.T)


def _overlaps(length: int, longest: int, size: int, extend: bool) -> Floats:
    """[i, j] is the share of grid cell i that map cell j covers, along one axis.

    Lengths are in units that make every edge a whole number, so cells that only touch get 0.
    """
    grid = np.arange(size + 1) * 2 * longest
    edges = (2 * np.arange(length + 1) + longest - length) * size
    if extend:
        edges[0], edges[-1] = grid[0], grid[-1]
    shared = np.minimum(grid[1:, None], edges[1:]) - np.maximum(grid[:-1, None], edges[:-1])
    return np.asarray(shared.clip(0) / (2 * longest))
