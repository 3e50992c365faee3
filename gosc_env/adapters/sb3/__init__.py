"""Stable-Baselines3: train on the vector environment, and play the model as a policy."""

from gosc_env.errors import needs_extra

with needs_extra("The Stable-Baselines3 adapter", "sb3"):
    import stable_baselines3  # noqa: F401

from gosc_env.adapters.sb3.maps import GridCNN
from gosc_env.adapters.sb3.policy import SB3Policy
from gosc_env.adapters.sb3.vec_env import SB3VecEnv

__all__ = ["GridCNN", "SB3Policy", "SB3VecEnv"]
