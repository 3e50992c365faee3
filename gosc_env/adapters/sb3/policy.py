"""A Stable-Baselines3 model as a policy."""

import hashlib
import inspect
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from scipy.special import ndtri
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.distributions import (
    CategoricalDistribution,
    DiagGaussianDistribution,
    MultiCategoricalDistribution,
)
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

from gosc_env.adapters.sb3.maps import match_axes
from gosc_env.adapters.sb3.spaces import model_needs
from gosc_env.api.actions.heads import Actions
from gosc_env.api.batch_view import BatchView
from gosc_env.api.masks import action_masks
from gosc_env.errors import OptionError, warn
from gosc_env.jit import Array
from gosc_env.options.checks import invalid_value
from gosc_env.options.config import Config
from gosc_env.policy.base import Policy, write_elements

_SAMPLED = (CategoricalDistribution, MultiCategoricalDistribution, DiagGaussianDistribution)


class SB3Policy(Policy):
    """A policy in which every agent acts through a Stable-Baselines3 model.

    The model's spaces tell the options that it needs. PPO and A2C are sampled with the mission's
    own random numbers, so a seed replays. RecurrentPPO keeps a state for each agent and mission.

    Args:
        model: The trained model.
        deterministic: Whether to take the likeliest action, as other kinds of model always do.
        normalizer: The `VecNormalize` of its training, if that is no longer attached to it.
        use_masking: Whether MaskablePPO plays under the action masks, as in its `learn`.
    """

    def __init__(
        self,
        model: BaseAlgorithm,
        deterministic: bool = False,
        normalizer: VecNormalize | None = None,
        *,
        use_masking: bool = True,
    ) -> None:
        if not isinstance(model, BaseAlgorithm):
            raise invalid_value("model", "a Stable-Baselines3 model, such as PPO.load(path)", model)
        self.network: Any = model.policy
        self.normalizer = normalizer or model.get_vec_normalize_env()
        if self.normalizer is None:
            _require_raw_observations(model)
        maskable = "action_masks" in inspect.signature(self.network.predict).parameters
        self.masked = maskable and use_masking
        sampled = maskable or type(getattr(self.network, "action_dist", None)) in _SAMPLED
        self.deterministic = deterministic or not sampled

    def fingerprint(self) -> str:
        """A hash of the network as it is now."""
        digest = hashlib.sha256(f"{self.deterministic} {self.network}".encode())
        digest.update(b"masked" * self.masked)
        for tensor in self.network.state_dict().values():
            digest.update(tensor.cpu().numpy().tobytes())
        probes = np.stack([self.network.observation_space.low, self.network.observation_space.high])
        digest.update(self._normalized(probes).tobytes())
        return digest.hexdigest()

    def needs(self, config: Config) -> dict[str, Any]:
        return model_needs(self.network.observation_space, self.network.action_space, config)

    def communicate(self, view: BatchView, actions: Actions) -> None:
        if not (acting := view.acting).any():
            return
        obs = match_axes(self.network.observation_space, view.observations[acting])
        obs = self._normalized(obs)
        masks = {"action_masks": action_masks(view)[acting]} if self.masked else {}
        draws = view.uniform(len(view.action_layout.names))[acting]
        if hasattr(self.network, "lstm_hidden_state_shape"):
            layers, _, width = self.network.lstm_hidden_state_shape
            states = view.memory(self._storage_key, np.zeros((2, layers, width), np.float32))
            # The LSTM takes its hidden and cell states shaped (layers, agents, width).
            state = np.ascontiguousarray(np.moveaxis(states[acting], 0, 2))
            elements, next_state = self._act_with_state(obs, state, draws)
            states[acting] = np.moveaxis(next_state, 2, 0)
        else:
            elements = self._act(obs, masks, draws)
        write_elements(view, actions, elements)

    def _normalized(self, observations: Array) -> Any:
        return self.normalizer.normalize_obs(observations) if self.normalizer else observations

    @torch.no_grad()
    def _act(self, obs: Array, masks: dict[str, Array], draws: Array) -> Array:
        if self.deterministic:
            return self.network.predict(obs, deterministic=True, **masks)[0]
        return self._sample(self.network.get_distribution(self._tensor(obs), **masks), draws)

    @torch.no_grad()
    def _act_with_state(self, obs: Array, state: Array, draws: Array) -> tuple[Array, Array]:
        if self.deterministic:
            elements, next_state = self.network.predict(obs, tuple(state), deterministic=True)
            return elements, np.stack(next_state)
        device = self.network.device
        lstm, starts = torch.as_tensor(state, device=device), torch.zeros(len(obs), device=device)
        heads, next_state = self.network.get_distribution(self._tensor(obs), tuple(lstm), starts)
        return self._sample(heads, draws), torch.stack(next_state).cpu().numpy()

    def _tensor(self, observations: Array) -> torch.Tensor:
        self.network.set_training_mode(False)
        return self.network.obs_to_tensor(observations)[0]

    def _sample(self, distribution: Any, draws: Array) -> Array:
        heads = getattr(distribution, "distributions", None) or distribution.distribution
        if isinstance(self.network.action_space, spaces.Box):
            mean, std = heads.mean.cpu().numpy(), heads.stddev.cpu().numpy()
            return np.clip(mean + std * ndtri(draws), -1, 1)
        heads = heads if isinstance(heads, list) else [heads]
        cdfs = (head.probs.cpu().numpy().cumsum(-1) for head in heads)
        choices = [(cdf < draws[:, [n]] * cdf[:, -1:]).sum(-1) for n, cdf in enumerate(cdfs)]
        return np.stack(choices, -1)


def _require_raw_observations(model: BaseAlgorithm) -> None:
    """A saved model has no `VecNormalize`, but its last observations show whether it had one."""
    if model._last_original_obs is None or not isinstance(model.observation_space, spaces.Box):
        return
    fix = "pass normalizer=VecNormalize.load(path, env)"
    last, space = model._last_obs, model.observation_space
    if last is not None:
        if ((last < space.low) | (last > space.high)).any():
            raise OptionError(f"the model was trained on normalised observations: {fix}")
    elif isinstance(model, OnPolicyAlgorithm):  # loading with an environment forgot them
        warn(f"the model was trained under VecNormalize: {fix}", UserWarning, stacklevel=3)
