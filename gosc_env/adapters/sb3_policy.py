"""A Stable-Baselines3 model as a policy."""

import dataclasses
import hashlib
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from scipy.special import ndtri
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.distributions import (
    DiagGaussianDistribution,
    MultiCategoricalDistribution,
)
from stable_baselines3.common.vec_env import VecNormalize

from gosc_env.api.action_layout import ActionLayout
from gosc_env.api.actions import HEADS, Actions
from gosc_env.api.batch_view import BatchView
from gosc_env.api.observations import ObservationLayout
from gosc_env.checks import refuse
from gosc_env.config import Config
from gosc_env.errors import OptionError
from gosc_env.jit import Array
from gosc_env.policy.base import Policy

_SAMPLED = (MultiCategoricalDistribution, DiagGaussianDistribution)


class SB3Policy(Policy):
    """Every agent acts through `model`, whose spaces tell the options that it needs.

    PPO and A2C are sampled with the mission's own random numbers, so a seed replays; other
    models, and all with `deterministic`, take their likeliest action. `normalizer` is the
    `VecNormalize` that the model was trained under, if it is no longer attached to it.
    """

    def __init__(
        self,
        model: BaseAlgorithm,
        deterministic: bool = False,
        normalizer: VecNormalize | None = None,
    ) -> None:
        if not isinstance(model, BaseAlgorithm):
            raise refuse("model", "a Stable-Baselines3 model, such as PPO.load(path)", model)
        self.network: Any = model.policy
        self.normalizer = normalizer or model.get_vec_normalize_env()
        kind = type(getattr(self.network, "action_dist", None))
        self.deterministic = deterministic or kind not in _SAMPLED

    def fingerprint(self) -> str:
        """A hash of the network as it is now."""
        digest = hashlib.sha256(f"{self.deterministic} {self.network}".encode())
        for tensor in self.network.state_dict().values():
            digest.update(tensor.cpu().numpy().tobytes())
        probes = np.stack([self.network.observation_space.low, self.network.observation_space.high])
        digest.update(self._normalized(probes).tobytes())
        return digest.hexdigest()

    def needs(self, config: Config) -> dict[str, Any]:
        seen, chosen = self.network.observation_space, self.network.action_space
        needs: dict[str, Any] = {
            "observation": "maps" if len(seen.shape or ()) > 1 else "features",
            "action": "continuous" if isinstance(chosen, spaces.Box) else "discrete",
            "control": "full" if np.prod(chosen.shape) >= len(HEADS) - 1 else "comm",
        }
        config = dataclasses.replace(config, **needs)
        if seen.shape != (shape := ObservationLayout(config).shape):
            raise OptionError(
                f"the model was trained on observations shaped {seen.shape}, not {shape}: use the "
                "grid_size of its training, and no wrapper that reshapes them"
            )
        if chosen != (space := ActionLayout(config).space()):
            raise OptionError(
                f"the model was trained for the actions {chosen}, not {space}: use the "
                "grid_size, rates and shared_budget of its training"
            )
        return needs

    def communicate(self, view: BatchView, actions: Actions) -> None:
        acting, layout = view.acting, view.action_layout
        seen, elements = self._normalized(view.observations[acting]), layout.export(actions)
        if self.deterministic:
            elements[acting] = self.network.predict(seen, deterministic=True)[0]
        else:
            elements[acting] = self._sample(seen, view.uniform(len(layout.names))[acting])
        layout.load(elements, actions)

    def _normalized(self, observations: Array) -> Any:
        return self.normalizer.normalize_obs(observations) if self.normalizer else observations

    @torch.no_grad()
    def _sample(self, observations: Array, draws: Array) -> Array:
        self.network.set_training_mode(False)
        tensor, _ = self.network.obs_to_tensor(observations)
        heads = self.network.get_distribution(tensor).distribution
        if isinstance(self.network.action_space, spaces.Box):
            mean, spread = heads.mean.cpu().numpy(), heads.stddev.cpu().numpy()
            return np.clip(mean + spread * ndtri(draws), -1, 1)
        totals = (head.probs.cpu().numpy().cumsum(-1)[:, :-1] for head in heads)
        return np.stack([(total < draws[:, [n]]).sum(-1) for n, total in enumerate(totals)], -1)
