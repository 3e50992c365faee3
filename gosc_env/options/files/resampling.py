"""Fits a map onto the square grid: centred, in proportion, and with its longer side filling it."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def resample(values: Floats, size: int, extend: bool, cell: tuple[int, int] = (1, 1)) -> Floats:
    """Each grid cell's mean over the area that it covers.

    Args:
        values: The map, indexed [x, y].
        size: The number of cells along each side of the grid.
        extend: Whether the edges of a map that is not square extend over the room beside it.
            Otherwise that room counts as 0.
        cell: The proportions of a cell of the map, along x and along y.

    Returns:
        An array of shape (size, size).
    """
    sides = list(zip(values.shape, cell, strict=True))
    longest = max(count * step for count, step in sides)
    along_x, along_y = (_overlaps(count, step, longest, size, extend) for count, step in sides)
    return np.asarray(along_x @ values @ along_y.T)


def _overlaps(count: int, step: int, longest: int, size: int, extend: bool) -> Floats:
    """[i, j] is the share of grid cell i that map cell j covers, along one axis.

    Lengths are in units that make every edge a whole number, so cells that only touch get 0.
    """
    grid = np.arange(size + 1) * 2 * longest
    edges = ((2 * np.arange(count + 1) - count) * step + longest) * size
    if extend:
        edges[0], edges[-1] = grid[0], grid[-1]
    shared = np.minimum(grid[1:, None], edges[1:]) - np.maximum(grid[:-1, None], edges[:-1])
    return np.asarray(shared.clip(0) / (2 * longest))
