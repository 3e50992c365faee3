"""A priority map: the grid in coarse blocks, with a weight for searching each. Indexed [x, y].

Only proportions matter. A map is played in 64 levels, four to each doubling, so that it means the
same as an array of numbers and as the heads of a discrete action.
"""

import functools

import numpy as np

from gosc_env.jit import Array, kernel

LEVELS = 64
_LEVELS_PER_DOUBLING = 4
WEIGHTS = 2.0 ** (np.arange(1 - LEVELS, 1) / _LEVELS_PER_DOUBLING)  # of each level


def to_levels(maps: Array) -> Array:
    """Rounds maps shaped (..., size, size). The highest number of each gets the highest level."""
    highest = maps.max((-2, -1), keepdims=True)
    shares = np.maximum(maps / np.where(highest > 0, highest, 1), WEIGHTS[0])
    return np.rint(_LEVELS_PER_DOUBLING * np.log2(shares) + (LEVELS - 1)).astype(np.int64)


def from_levels(levels: Array) -> Array:
    """Returns the maps that levels stand for, each scaled so that its highest number is 1."""
    maps, blocks = np.empty(levels.shape), levels.shape[-2] * levels.shape[-1]
    _weigh(levels.reshape(-1, blocks), WEIGHTS, maps.reshape(-1, blocks))
    return maps


@kernel
def _weigh(levels: Array, weights: Array, out: Array) -> None:
    for row in range(len(levels)):
        highest = 0
        for block in range(levels.shape[1]):
            highest = max(highest, levels[row, block])
        for block in range(levels.shape[1]):
            out[row, block] = weights[np.uint64(levels[row, block] + LEVELS - 1 - highest)]


def interpolation(size: int, grid_size: int) -> Array:
    """Returns each block's share in each cell along one axis, shaped (size, grid_size).

    The shares are linear between the blocks' centres, and constant beyond the outermost ones.
    """
    centres = ((np.arange(grid_size) + 0.5) * size / grid_size - 0.5).clip(0, size - 1)
    return np.maximum(1 - abs(centres - np.arange(size)[:, None]), 0)


def block_means(maps: Array, size: int) -> Array:
    """Averages maps shaped (..., grid_size, grid_size) over blocks, into (..., size, size)."""
    overlaps = _overlaps(size, maps.shape[-1]).astype(maps.dtype)
    return overlaps @ maps @ overlaps.T


@functools.cache
def _overlaps(size: int, grid_size: int) -> Array:
    """Returns the share of each block that each cell takes along one axis."""
    edges = np.arange(grid_size + 1) * size / grid_size - np.arange(size)[:, None]
    return np.diff(edges.clip(0, 1))
