"""A cell is one integer, `x << 8 | y`, so that it is stored and compared as a number."""

import numpy as np

from gosc_env.jit import Array, kernel

NO_CELL = -1
Point = tuple[int, int]


@kernel
def cell_at(x: int, y: int) -> int:
    return x << 8 | y


@kernel
def xy(cell: int) -> Point:
    return cell >> 8, cell & 255


@kernel
def distance(a: int, b: int) -> int:
    """Moves from one cell to another (L1)."""
    (ax, ay), (bx, by) = xy(a), xy(b)
    return abs(ax - bx) + abs(ay - by)


@kernel
def step_towards(cell: int, target: int) -> int:
    """One move along the axis with more distance left, x on a tie."""
    (x, y), (target_x, target_y) = xy(cell), xy(target)
    if cell == target:
        return cell
    if abs(target_x - x) >= abs(target_y - y):
        return cell_at(x + (1 if target_x > x else -1), y)
    return cell_at(x, y + (1 if target_y > y else -1))


def to_point(cell: int) -> Point:
    return int(cell) >> 8, int(cell) & 255


def to_points(cells: Array) -> Array:
    """Cells as a new last axis of (x, y), with (-1, -1) for no cell."""
    cells = np.asarray(cells, np.int64)
    return np.stack([cells >> 8, np.where(cells < 0, -1, cells & 255)], axis=-1)


def from_points(points: Array) -> Array:
    return np.asarray(points[..., 0] << 8 | points[..., 1])
