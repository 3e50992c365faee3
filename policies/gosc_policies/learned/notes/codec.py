"""From a track to the bits of a note and back, with NumPy.

A track is a drone's cells, the latest first. The decoder gives them back, and then a guess at where
the drone will soon be. The middle layer's numbers are each rounded to one of 2⁵ levels.
"""

from typing import Any

import numpy as np

from gosc_env.toolkit.kernels import Array
from gosc_policies.learned.dense import DenseNetwork, Layer

BITS_PER_NUMBER = 5
TOP_LEVEL = 2**BITS_PER_NUMBER - 1
SPARE_SLOTS = 2  # by which a track outlasts the interval between notes, in case a note is late
LOOKAHEAD = 4  # slots ahead of the guess
STRIDE = 4.0  # cells for an offset of 1
_BIT_SHIFTS = np.arange(BITS_PER_NUMBER, dtype=np.uint8)


def as_network(layers: tuple[Layer, ...]) -> DenseNetwork:
    span = len(layers[0][0]) // 2
    inputs = tuple(f"{axis}[{-ago}]" for ago in range(span) for axis in "xy")
    outputs = {"track": 2 * span, "heading": 2}
    return DenseNetwork("notes", "features", inputs, outputs, layers, activation="relu")


def span_of(network: DenseNetwork) -> int:
    """Returns the number of slots in a track."""
    return len(network.inputs) // 2


def bits_of(network: DenseNetwork) -> int:
    _, bias = network.layers[len(network.layers) // 2 - 1]
    return BITS_PER_NUMBER * len(bias)


def as_features(points: Array, grid_size: int) -> Array:
    """Scales a track's first point to lie from -1 to 1, and the others as offsets from it."""
    features = (points - points[:, :1]) / STRIDE
    features[:, 0] = 2 * points[:, 0] / (grid_size - 1) - 1
    return np.asarray(features.reshape(len(points), -1), np.float32)


def as_points(features: Any, grid_size: int) -> Any:
    """The inverse of `as_features`. It takes tensors too."""
    pairs = features.reshape(len(features), -1, 2)
    points = pairs * STRIDE
    points[:, 0] = 0
    return points + (pairs[:, :1] + 1) * (grid_size - 1) / 2


def encode(network: DenseNetwork, tracks: Array, grid_size: int) -> Array:
    """Turns tracks shaped (notes, span, 2) into bits shaped (notes, bits)."""
    encoder = np.s_[: len(network.layers) // 2]
    numbers = network(as_features(tracks, grid_size)[:, None], part=encoder).clip(-1, 1)
    levels = np.rint((numbers + 1) / 2 * TOP_LEVEL).astype(np.uint8)
    return (levels[..., None] >> _BIT_SHIFTS & 1).reshape(len(tracks), -1)


def decode(network: DenseNetwork, notes: Array, grid_size: int) -> Array:
    """Turns bits shaped (notes, bits) into tracks and a guess, shaped (notes, span + 1, 2)."""
    levels = (notes.reshape(len(notes), 1, -1, BITS_PER_NUMBER) << _BIT_SHIFTS).sum(-1, np.float32)
    decoder = np.s_[len(network.layers) // 2 :]
    return as_points(network(2 * levels / TOP_LEVEL - 1, part=decoder), grid_size)
