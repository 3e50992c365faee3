"""From observations to the flat inputs of a network."""

import numpy as np

from gosc_env import Config
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.spaces import LAYERS, MAP_OBSERVATIONS, ObservationLayout

BLOCKS = 4  # along each side of a pooled map


def input_names(config: Config) -> tuple[str, ...]:
    """Returns the name of each input that `flatten` gives a network."""
    layout = ObservationLayout(config)
    if config.observation not in MAP_OBSERVATIONS:
        return layout.names
    pooled = (f"{name}[{x},{y}]" for x, y in np.ndindex(BLOCKS, BLOCKS) for name in LAYERS)
    if config.observation == "maps":
        return (*pooled, *layout.names[len(LAYERS) :])
    return (*pooled, *layout.flat_names)


def flatten(observations: Array, layout: ObservationLayout) -> Array:
    """Turns maps into each layer's root mean square by block, followed by the features."""
    if len(layout.shape) == 1:
        return observations
    *batch, size, _, _ = observations.shape
    starts = np.arange(BLOCKS) * size // BLOCKS
    sides = np.diff(starts, append=size).astype(np.float32)
    sums = np.square(observations[..., : len(LAYERS)])
    for axis in (-3, -2):
        sums = np.add.reduceat(sums, starts, axis)
    pooled = np.sqrt(sums / np.outer(sides, sides)[..., None]).reshape(*batch, -1)
    return np.concatenate([pooled, layout.features_in(observations)], axis=-1)
