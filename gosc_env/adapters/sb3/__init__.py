"""Stable-Baselines3: train on the vector environment, and play the model as a policy."""

from gosc_env.errors import missing_extra

try:
    import stable_baselines3  # noqa: F401
except ImportError as error:
    raise missing_extra("The Stable-Baselines3 adapter", "sb3") from error

from gosc_env.adapters.sb3.maps import GridCNN
from gosc_env.adapters.sb3.policy import SB3Policy
from gosc_env.adapters.sb3.vec_env import SB3VecEnv

__all__ = ["GridCNN", "SB3Policy", "SB3VecEnv"]
