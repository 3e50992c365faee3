"""From observations to the flat inputs of a network."""

import numpy as np

from gosc_env.api import maps
from gosc_env.api.observations import NAMES
from gosc_env.jit import Array

BLOCKS = 4  # along each side of a pooled map


def input_names(observation: str) -> tuple[str, ...]:
    """The labels of what `flatten` gives, for a value of the option `observation`."""
    if observation != "maps":
        return NAMES[observation]
    blocks = np.ndindex(BLOCKS, BLOCKS)
    return (*(f"{name}[{x},{y}]" for x, y in blocks for name in maps.LAYERS), *maps.PLANES)


def flatten(observations: Array, observation: str) -> Array:
    """Flat ones as they are. Of maps, each layer's root mean square by block, then the planes."""
    if observation != "maps":
        return observations
    *batch, size, _, _ = observations.shape
    starts = np.arange(BLOCKS) * size // BLOCKS
    sides = np.diff(starts, append=size).astype(np.float32)
    sums = np.square(observations[..., : len(maps.LAYERS)])
    for axis in (-3, -2):
        sums = np.add.reduceat(sums, starts, axis)
    pooled = np.sqrt(sums / np.outer(sides, sides)[..., None]).reshape(*batch, -1)
    return np.concatenate([pooled, observations[..., 0, 0, len(maps.LAYERS) :]], axis=-1)
