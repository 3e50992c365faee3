"""The missions that PPO trains on: what its actor and critic see, and what the actor chooses."""

from typing import NamedTuple

import numpy as np

from gosc_env import Config, Policy
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.policies import decide
from gosc_env.toolkit.privileged import PROGRESS, GoscVectorEnv
from gosc_env.toolkit.runs import call_tracking_files, reward_terms, slot_value
from gosc_env.toolkit.spaces import MEDIUM_HEADS, MESSAGE_SETS, ActionLayout, action_masks
from gosc_policies.learned.curves import CURVE_METRICS
from gosc_policies.learned.inputs import flatten, input_names
from gosc_policies.learned.ppo import PPO

# With heads="packets" these stay at 0: evidence fills its packet, nothing is streamed, and
# confirmations go one a slot.
_LEFT_OUT = (
    "evidence_length",
    "report",
    "stream_rate",
    *(f"confirm_rates[{i}]" for i in (1, 2, 3)),
)
# The critic reads the charge for leads in this unit, in slots, so that it varies like a feature.
_LEADS_UNIT = 0.4


class StepInputs(NamedTuple):
    """Arrays shaped (missions, agents, ...)."""

    inputs: Array  # for the actor
    critic_inputs: Array
    masks: Array
    first: Array  # whether the mission is in its first slot


class TrainingEnv:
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
        self._pays_for_leads = "leads" in reward_terms(config)
        self._ended = [np.zeros((0, len(CURVE_METRICS)))]
        self._notes: list[Array] = []

    def reset(self, seeds: Array) -> None:
        self._observations, _ = self.env.reset(seed=seeds.tolist())

    def observe(self) -> StepInputs:
        view = self.env.view
        inputs = flatten(self._observations, view.observation_layout)
        masks = action_masks(view, tuple(self.heads))
        return StepInputs(inputs, self._critic_inputs(inputs), masks, view.slot == 0)

    def teacher_choices(self, teacher: Policy) -> Array:
        """Returns a policy's choices, each masked one lowered to the nearest that is allowed."""
        view, sizes = self.env.view, list(self.heads.values())
        actions = call_tracking_files(decide, teacher, view)
        choices = self.layout.choices_of(actions, view.agents)[..., self._columns]
        for head, mask in enumerate(np.split(self.observe().masks, np.cumsum(sizes)[:-1], -1)):
            options = np.arange(mask.shape[-1])
            choices[..., head] = (options * mask * (options <= choices[..., [head]])).max(-1)
        return choices

    def hide_unmade_choices(self, masks: Array, taught: Array) -> None:
        """Masks all else where a teacher chose no subchannel or power, so that it teaches none.

        An actor that had learned never to choose would never try to.
        """
        parts = np.split(masks, np.cumsum(list(self.heads.values()))[:-1], -1)
        for head, (name, mask) in enumerate(zip(self.heads, parts, strict=True)):
            if name in MEDIUM_HEADS:
                mask[taught[..., head] == 0, 1:] = False

    def step(self, choices: Array) -> tuple[Array, Array, dict[int, Array]]:
        """Returns the rewards, the done flags, and the critic's inputs of each truncated row."""
        everything = np.zeros((*self.shape, len(self.layout.names)), np.int64)
        everything[..., self._columns] = choices
        if self.config.note_bits:
            self._notes.append(self._has_note(choices)[self.env.view.working])
        outcome = self.env.step(self.layout.elements(everything))
        self._observations, rewards, terminated, truncated, infos = outcome
        cut_off = np.flatnonzero(truncated[:, 0]).tolist()
        final = self.observe().critic_inputs[cut_off] if cut_off else ()
        if infos:
            ended, metrics = infos["_metrics"], infos["metrics"]
            self._ended.append(np.stack([metrics[name][ended] for name in CURVE_METRICS], 1))
            self._observations, _ = self.env.reset(options={"reset_mask": ended})
        return rewards, terminated | truncated, dict(zip(cut_off, final, strict=True))

    def take_ended(self) -> Array:
        """The `CURVE_METRICS` of each mission that ended since the last call."""
        ended, self._ended = np.concatenate(self._ended), self._ended[:1]
        return ended

    def take_note_figures(self) -> dict[str, float]:
        """With notes, the share of working drones' decisions since the last call that sent one."""
        notes, self._notes = self._notes, []
        return {"notes_sent": float(np.concatenate(notes).mean())} if notes else {}

    def _has_note(self, choices: Array) -> Array:
        if self.config.action == "compact":
            return choices[..., 0] % self.layout.compact_shape[-1] >= MESSAGE_SETS
        head = "send" if self.config.control == "pins" else "note_rate"
        return choices[..., list(self.heads).index(head)] > 0

    def _critic_inputs(self, inputs: Array) -> Array:
        """A central critic also reads the team's true progress.

        It has one value for the team if the reward is the team's, and else one for each agent.

        Among decoys it also reads the agent's latest charge for leads. A record that is not kept
        is charged for long afterwards, but leaves the observation as the drone flies on. A critic
        that did not see the charge would blame the choice for only its first few slots.
        """
        if not self._central:
            return inputs
        own = self.env.state()[:, None] if self.config.reward == "team" else inputs
        progress = np.broadcast_to(self.env.progress()[:, None], (*own.shape[:2], len(PROGRESS)))
        parts = [own, progress]
        if self._pays_for_leads:
            charge = -self.env.step_parts()["reward_leads"][..., None] / slot_value(self.config)
            parts.append((charge / _LEADS_UNIT).astype(np.float32))
        return np.concatenate(parts, axis=-1)
