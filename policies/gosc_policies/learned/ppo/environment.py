"""The missions that PPO trains on: what its actor and critic see, and what the actor chooses."""

from typing import NamedTuple

import numpy as np

from gosc_env import Config, Policy
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.policies import decide
from gosc_env.toolkit.privileged import PROGRESS, GoscVectorEnv
from gosc_env.toolkit.runs import watched
from gosc_env.toolkit.spaces import ActionLayout, action_masks
from gosc_policies.learned.inputs import flatten, input_names
from gosc_policies.learned.runs import MEASURES
from gosc_policies.learned.settings import PPO

# With heads="packets" these stay at 0: evidence fills its packet, nothing is streamed, and
# confirmations go one a slot.
_LEFT_OUT = (
    "evidence_length",
    "report",
    "stream_rate",
    *(f"confirm_rates[{i}]" for i in (1, 2, 3)),
)


class Sight(NamedTuple):
    """Arrays shaped (missions, agents, ...)."""

    inputs: Array  # for the actor
    clues: Array  # for the critic
    masks: Array
    first: Array  # whether the mission is in its first slot


class Arena:
    def __init__(self, config: Config, settings: PPO, workers: int) -> None:
        self.config, self.shape = config, (settings.missions, config.n_agents)
        self.env = GoscVectorEnv(config, settings.missions, workers, autoreset_mode="disabled")
        self.layout, self.inputs = ActionLayout(config), input_names(config)
        self.heads = {
            name: size
            for name, size in zip(self.layout.names, self.layout.sizes.tolist(), strict=True)
            if settings.heads == "all" or name not in _LEFT_OUT
        }
        self._columns = [self.layout.names.index(name) for name in self.heads]
        self._central = settings.critic == "central"
        self._ended = [np.zeros((0, len(MEASURES)))]

    def reset(self, seeds: Array) -> None:
        self._observations, _ = self.env.reset(seed=seeds.tolist())

    def look(self) -> Sight:
        view = self.env.view
        inputs = flatten(self._observations, view.observation_layout)
        masks = action_masks(view, tuple(self.heads))
        return Sight(inputs, self._clues(inputs), masks, view.slot == 0)

    def ask(self, teacher: Policy) -> Array:
        """Its choices, with each masked one replaced by the nearest below it that is not."""
        view, sizes = self.env.view, list(self.heads.values())
        actions = watched(decide, teacher, view)
        choices = self.layout.choices_of(actions, view.compiled)[..., self._columns]
        for head, mask in enumerate(np.split(self.look().masks, np.cumsum(sizes)[:-1], -1)):
            options = np.arange(mask.shape[-1])
            choices[..., head] = (options * mask * (options <= choices[..., [head]])).max(-1)
        return choices

    def step(self, choices: Array) -> tuple[Array, Array, dict[int, Array]]:
        """The rewards, whose mission ended, and by row the last clues of those cut off."""
        everything = np.zeros((*self.shape, len(self.layout.names)), np.int64)
        everything[..., self._columns] = choices
        outcome = self.env.step(self.layout.elements(everything))
        self._observations, rewards, terminated, truncated, infos = outcome
        last_clues = {}
        if truncated.any():
            clues = self.look().clues
            last_clues = {row: clues[row] for row in np.flatnonzero(truncated[:, 0]).tolist()}
        if infos:
            ended = infos["_metrics"]
            self._ended.append(np.stack([infos["metrics"][name][ended] for name in MEASURES], 1))
            self._observations, _ = self.env.reset(options={"reset_mask": ended})
        return rewards, terminated | truncated, last_clues

    def take_ended(self) -> Array:
        """The `MEASURES` of each mission that ended since the last call."""
        ended, self._ended = np.concatenate(self._ended), self._ended[:1]
        return ended

    def _clues(self, inputs: Array) -> Array:
        """A central critic also reads the team's true progress.

        It has one value for the team if the reward is the team's, and else one for each agent.
        """
        if not self._central:
            return inputs
        own = self.env.state()[:, None] if self.config.reward == "team" else inputs
        progress = np.broadcast_to(self.env.progress()[:, None], (*own.shape[:2], len(PROGRESS)))
        return np.concatenate([own, progress], axis=-1)
