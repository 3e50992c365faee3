"""From observations to the flat inputs of a network."""

import numpy as np

from gosc_env import Config
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.spaces import LAYERS, ObservationLayout

BLOCKS = 4  # along each side of a pooled map


def input_names(config: Config) -> tuple[str, ...]:
    """The labels of what `flatten` gives."""
    names = ObservationLayout(config).names
    if config.observation != "maps":
        return names
    blocks = np.ndindex(BLOCKS, BLOCKS)
    return (*(f"{name}[{x},{y}]" for x, y in blocks for name in LAYERS), *names[len(LAYERS) :])


def flatten(observations: Array, observation: str) -> Array:
    """Flat ones as they are. Of maps, each layer's root mean square by block, then the planes."""
    if observation != "maps":
        return observations
    *batch, size, _, _ = observations.shape
    starts = np.arange(BLOCKS) * size // BLOCKS
    sides = np.diff(starts, append=size).astype(np.float32)
    sums = np.square(observations[..., : len(LAYERS)])
    for axis in (-3, -2):
        sums = np.add.reduceat(sums, starts, axis)
    pooled = np.sqrt(sums / np.outer(sides, sides)[..., None]).reshape(*batch, -1)
    return np.concatenate([pooled, observations[..., 0, 0, len(LAYERS) :]], axis=-1)
