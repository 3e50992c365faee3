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
    CategoricalDistribution,
    DiagGaussianDistribution,
    MultiCategoricalDistribution,
)
from stable_baselines3.common.vec_env import VecNormalize

from gosc_env.api.action_layout import ActionLayout
from gosc_env.api.actions import Actions
from gosc_env.api.batch_view import BatchView
from gosc_env.api.observations import NAMES, ObservationLayout
from gosc_env.checks import refuse
from gosc_env.config import Config
from gosc_env.errors import OptionError
from gosc_env.jit import Array
from gosc_env.policy.base import Policy, act_on

_SAMPLED = (CategoricalDistribution, MultiCategoricalDistribution, DiagGaussianDistribution)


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
        kinds = {spaces.Box: "continuous", spaces.Discrete: "compact"}
        needs: dict[str, Any] = {"action": kinds.get(type(chosen), "discrete")}
        config = dataclasses.replace(config, **needs)
        controls = [config.control, "full", "comm", "move"]
        fits = (
            c
            for c in controls
            if ActionLayout(dataclasses.replace(config, control=c)).space() == chosen
        )
        needs["control"] = next(fits, config.control)
        needs["observation"] = next(
            (kind for kind, names in NAMES.items() if len(names) == seen.shape[-1]), "features"
        )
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
        acting, heads = view.acting, len(view.action_layout.names)
        seen = self._normalized(view.observations[acting])
        if self.deterministic:
            act_on(view, actions, self.network.predict(seen, deterministic=True)[0])
        else:
            act_on(view, actions, self._sample(seen, view.uniform(heads)[acting]))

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
        heads = heads if isinstance(heads, list) else [heads]
        totals = (head.probs.cpu().numpy().cumsum(-1)[:, :-1] for head in heads)
        return np.stack([(total < draws[:, [n]]).sum(-1) for n, total in enumerate(totals)], -1)
