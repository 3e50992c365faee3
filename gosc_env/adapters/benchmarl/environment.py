"""The vector environment as a batched TorchRL environment."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from tensordict import TensorDict, TensorDictBase
from torchrl.data import Bounded, Categorical, Composite, Unbounded
from torchrl.envs import EnvBase

from gosc_env.api.actions.layout import ActionLayout
from gosc_env.api.observations.layout import ObservationLayout
from gosc_env.api.vector import GoscVectorEnv
from gosc_env.jit import Array
from gosc_env.options.config import Config

GROUP = "agents"
METRICS = ("objective", "slots", "saved_fraction", "channel_uses")
_TRAINING_SEEDS = 2**40, 2**62  # far from those that anybody evaluates on


class TorchRLEnv(EnvBase):
    """A batch of missions, with the whole team in one group.

    The group holds each agent's `observation`, `action` and `reward`. Beside it stand the global
    `state`, the flags, and `metrics`, which holds the `METRICS` in a mission's last step.

    Args:
        config: The options, with a compact or continuous action.
        n_missions: The size of the batch.
        seed: The seed from which the missions' seeds are drawn.
        device: Where the tensors go. The simulator always runs on the CPU.
        reward_scale: A factor on every reward.
    """

    def __init__(
        self, config: Config, n_missions: int, seed: int | None, device: Any, reward_scale: float
    ) -> None:
        missions = GoscVectorEnv(config, n_missions, autoreset_mode="disabled")
        super().__init__(device=device, batch_size=[n_missions])
        self.missions, self._reward_scale = missions, reward_scale
        self._team = n_missions, config.n_agents
        seen = _spec(ObservationLayout(config).space(), self._team)
        observed = self._group_spec(observation=seen)
        observed["state"] = _spec(missions.single_state_space, self.batch_size)
        observed["metrics"] = Unbounded((n_missions, len(METRICS)))
        self.observation_spec = observed
        self.action_spec = self._group_spec(action=_spec(ActionLayout(config).space(), self._team))
        self.reward_spec = self._group_spec(reward=Unbounded((*self._team, 1)))
        flag = Categorical(2, (n_missions, 1), dtype=torch.bool)
        flags = {name: flag.clone() for name in ("done", "terminated", "truncated")}
        self.done_spec = Composite(flags, shape=self.batch_size)
        self._set_seed(seed)

    def render(self) -> Any:
        """Returns a frame of the first mission."""
        return self.missions.render()

    def close(self, **keywords: Any) -> None:
        self.missions.close()
        super().close(**keywords)

    def _set_seed(self, seed: int | None) -> None:
        self._seeds = np.random.default_rng(seed)

    def _reset(self, tensordict: TensorDictBase | None = None, **unused: Any) -> TensorDictBase:
        mask = None if tensordict is None else tensordict.get("_reset", None)
        options = None if mask is None or mask.all() else {"reset_mask": mask[:, 0].cpu().numpy()}
        seeds = self._seeds.integers(*_TRAINING_SEEDS, self.missions.num_envs)
        observations, _ = self.missions.reset(seed=seeds.tolist(), options=options)
        return self._tensordict({"observation": observations}, {})

    def _step(self, tensordict: TensorDictBase) -> TensorDictBase:
        observations, rewards, terminated, truncated, infos = self.missions.step(
            tensordict[GROUP, "action"]
        )
        rewards = (self._reward_scale * rewards[..., None]).astype(np.float32)
        terminated, truncated = terminated[:, :1], truncated[:, :1]
        flags = {"done": terminated | truncated, "terminated": terminated, "truncated": truncated}
        return self._tensordict({"observation": observations, "reward": rewards}, infos, **flags)

    def _tensordict(
        self, agents: dict[str, Array], infos: dict[str, Any], **flags: Array
    ) -> TensorDictBase:
        metrics = np.zeros((self.missions.num_envs, len(METRICS)), np.float32)
        if (ended := infos.get("_metrics")) is not None:
            metrics[ended] = np.stack([infos["metrics"][name][ended] for name in METRICS], -1)
        entries = {GROUP: TensorDict(agents, self._team), "state": self.missions.state()}
        return TensorDict(entries | flags | {"metrics": metrics}, self.batch_size, self.device)

    def _group_spec(self, **entries: Any) -> Composite:
        return Composite({GROUP: Composite(entries, shape=self._team)}, shape=self.batch_size)


# TorchRL adds attributes to a class with its first instance. Were that left for later, the workers
# of `evaluate` would find that their class differs from the caller's, and refuse to play.
TorchRLEnv.__new__(TorchRLEnv)


def _spec(space: Any, batch: tuple[int, ...]) -> Any:
    """The TorchRL spec for a batch of elements of a `Box` or `Discrete` space."""
    if isinstance(space, spaces.Discrete):
        return Categorical(int(space.n), batch)
    return Bounded(space.low, space.high, space.shape).expand(*batch, *space.shape)
