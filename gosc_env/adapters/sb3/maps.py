"""Maps for SB3's convolutions, which take floats with the channels first."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import nn

from gosc_env.api.observations.layout import FEATURES_ATTRIBUTE
from gosc_env.errors import OptionError
from gosc_env.jit import Array

# An attribute of the space, which SB3 saves with a model. The shape alone could be misread, since
# a grid can be as wide as there are channels.
_CHANNELS_FIRST = "gosc_channels_first_v1"
_FILTERS = 32
_WIDEST_SUMMARY = 8  # cells along a side of the last layer


def channels_first_space(space: spaces.Box) -> spaces.Box:
    moved = spaces.Box(np.moveaxis(space.low, -1, 0).copy(), np.moveaxis(space.high, -1, 0).copy())
    setattr(moved, _CHANNELS_FIRST, True)
    setattr(moved, FEATURES_ATTRIBUTE, getattr(space, FEATURES_ATTRIBUTE, None))
    return moved


def has_channels_first(space: spaces.Space[Any]) -> bool:
    return hasattr(space, _CHANNELS_FIRST)


def match_axes(space: spaces.Space[Any], observations: Array) -> Array:
    """Give a batch of observations the order of axes that `space` has."""
    if not has_channels_first(space):
        return observations
    return np.ascontiguousarray(np.moveaxis(observations, -1, 1))


class GridCNN(BaseFeaturesExtractor):
    """A `features_extractor_class` for maps of any size. SB3's own needs 36 cells a side.

    Args:
        observation_space: A space of maps with the channels first.
        features_dim: The length of the vector that it makes of a map.
    """

    def __init__(self, observation_space: spaces.Box, features_dim: int = 128) -> None:
        if not has_channels_first(observation_space):
            raise OptionError("GridCNN needs SB3VecEnv(observation='maps', channels_first=True)")
        super().__init__(observation_space, features_dim)
        channels, side, _ = observation_space.shape
        layers: list[nn.Module] = [nn.Conv2d(channels, _FILTERS, 3, padding=1), nn.ReLU()]
        while side > _WIDEST_SUMMARY:
            layers += [nn.Conv2d(_FILTERS, _FILTERS, 3, stride=2, padding=1), nn.ReLU()]
            side = (side + 1) // 2
        self.cnn = nn.Sequential(*layers, nn.Flatten())
        self.linear = nn.Sequential(nn.Linear(_FILTERS * side**2, features_dim), nn.ReLU())

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return self.linear(self.cnn(observations))
