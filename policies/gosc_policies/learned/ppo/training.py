"""MAPPO and IPPO on `vector_env`, with one actor for all agents and an optional warm start.

Tensors are shaped (slots, missions, agents, ...).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from gosc_env import OptionError, Policy
from gosc_env.toolkit.kernels import Array
from gosc_policies.learned.dense import DenseNetwork
from gosc_policies.learned.ppo import PPO
from gosc_policies.learned.ppo.environment import TrainingEnv
from gosc_policies.learned.ppo.networks import Model
from gosc_policies.learned.runs import Run, mission_seeds
from gosc_policies.learned.torch_state import isolated_torch, mean_terms, restore, snapshot
from gosc_policies.learned.weights import Weights

_LARGEST_GRADIENT = 0.5
_IMITATION_BOOST = 2  # supervised learning bears a higher learning rate


class Batch(NamedTuple):
    inputs: Tensor
    critic_inputs: Tensor  # if the team shares them, the agent axis has length 1
    masks: Tensor
    first: Tensor  # whether this is the first slot of a mission
    memory: Tensor  # the GRU's state before this slot
    choices: Tensor
    log_prob: Tensor  # of the choices, when they were made
    advantages: Tensor
    returns: Tensor


class RolloutCollector:
    """Plays the missions, and turns `horizon` slots of them into a batch."""

    def __init__(self, envs: TrainingEnv, model: Model, settings: PPO) -> None:
        self.envs, self.model, self.settings = envs, model, settings
        self.memory = torch.zeros((*envs.shape, model.width))

    @torch.no_grad()
    def play(self, teacher: Policy | None) -> Batch:
        """Returns a batch of the actor's play, or the teacher's."""
        envs, model, slots, outcomes = self.envs, self.model, [], []
        for _ in range(self.settings.horizon):
            inputs, critic_inputs, masks, first = map(torch.from_numpy, envs.observe())
            before = self.memory
            logits, self.memory = model.logits(inputs[None], first[None], before)
            log_probs = model.log_probs(logits[0], masks)
            taught = torch.from_numpy(envs.teacher_choices(teacher)) if teacher else None
            if taught is not None:
                envs.hide_unmade_choices(masks.numpy(), taught.numpy())
            choices = model.sample(log_probs) if taught is None else taught
            log_prob = model.log_prob_of(choices, log_probs)
            slots.append((inputs, critic_inputs, masks, first, before, choices, log_prob))

            rewards, ended, final_critic_inputs = envs.step(choices.numpy())
            outcomes.append((torch.from_numpy(rewards).float(), torch.from_numpy(ended)))
            for row, at_time_limit in final_critic_inputs.items():  # it was cut off, not over
                value = model.values(torch.from_numpy(at_time_limit))
                outcomes[-1][0][row] += self.settings.discount * value

        played = [torch.stack(part) for part in zip(*slots, strict=True)]
        all_rewards, ends = map(torch.stack, zip(*outcomes, strict=True))
        following = torch.from_numpy(envs.observe().critic_inputs)
        values = model.values(torch.cat([played[1], following[None]]))
        advantages = estimate_advantages(all_rewards, values, ends, self.settings)
        return Batch._make([*played, advantages, advantages + values[:-1]])


def estimate_advantages(rewards: Tensor, values: Tensor, ended: Tensor, settings: PPO) -> Tensor:
    """Generalised advantage estimation. `values` has one slot more than the others."""
    discount = settings.discount * ~ended
    advantages = rewards + discount * values[1:] - values[:-1]
    for slot in reversed(range(len(advantages) - 1)):
        advantages[slot] += settings.gae_lambda * discount[slot] * advantages[slot + 1]
    return advantages


def loss_terms(
    model: Model, batch: Batch, settings: PPO, entropy: float, imitating: bool
) -> dict[str, Tensor]:
    logits, _ = model.logits(batch.inputs, batch.first, batch.memory[0])
    log_probs = model.log_probs(logits, batch.masks)
    log_prob = model.log_prob_of(batch.choices, log_probs)
    errors = (model.values(batch.critic_inputs) - batch.returns) / model.returns.std
    terms = {"value_loss": errors.square().mean()}
    if imitating:
        return terms | {"policy_loss": -log_prob.mean(), "entropy_loss": torch.zeros(())}
    advantages = batch.advantages - batch.advantages.mean()
    advantages = advantages / (advantages.square().mean().sqrt() + 1e-12)
    ratio = (log_prob - batch.log_prob).exp()
    clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
    surrogate = torch.minimum(ratio * advantages, clipped * advantages)
    bonus = (entropy * model.entropy(log_probs)).mean()
    return terms | {"policy_loss": -surrogate.mean(), "entropy_loss": -bonus}


def minibatches(batch: Batch, settings: PPO) -> Iterator[Batch]:
    """Yields minibatches of single slots, or of whole sequences if the actor is recurrent."""
    if not settings.memory:
        batch = Batch(*(part.flatten(0, 1)[None] for part in batch))
    for _ in range(settings.epochs):
        for rows in torch.randperm(batch.inputs.shape[1]).tensor_split(settings.minibatches):
            yield Batch(*(part.index_select(1, rows) for part in batch))


def train(run: Run, settings: PPO) -> None:
    teacher = run.teacher
    for name, value in teacher.needs(run.config).items() if teacher else ():
        if getattr(run.config, name) != value:
            raise OptionError(f"the policy to imitate needs {name}={value!r}: train with that")
    envs = TrainingEnv(run.config, settings, run.workers)
    with run.open(), isolated_torch(int(run.random().integers(2**63))):
        envs.reset(mission_seeds(run.random(), settings.missions))
        n_critic_inputs = envs.observe().critic_inputs.shape[-1]
        model = Model(len(envs.inputs), n_critic_inputs, envs.heads, settings)
        adam = torch.optim.Adam(model.parameters(), eps=1e-5, fused=True)
        if run.state:
            restore(model, _with_wider_critic(run.state, n_critic_inputs), adam)
            run.rebuild(_weights(model, envs, settings))
        collector = RolloutCollector(envs, model, settings)
        while run.remaining:
            imitating = teacher is not None and run.steps < settings.imitation_steps
            rate = settings.learning_rate * run.remaining
            adam.param_groups[0]["lr"] = rate * (_IMITATION_BOOST if imitating else 1)
            batch = collector.play(teacher if imitating else None)
            model.returns.update(batch.returns)
            entropy, steps = settings.entropy * run.remaining, []
            for part in minibatches(batch, settings):
                adam.zero_grad()
                steps.append(loss_terms(model, part, settings, entropy, imitating))
                torch.stack([*steps[-1].values()]).sum().backward()
                _clip_gradients(model)
                adam.step()
            model.inputs.update(batch.inputs)
            model.critic_inputs.update(batch.critic_inputs)
            slots = settings.missions * settings.horizon * envs.config.slots_per_step
            weights = _weights(model, envs, settings)
            figures = mean_terms(steps) | envs.take_note_figures()
            run.record(slots, envs.take_ended(), weights, snapshot(model, adam), figures)


def _with_wider_critic(state: dict[str, Array], n_inputs: int) -> dict[str, Array]:
    """Gives weights of 0 to the last inputs of the critic, if an older checkpoint lacks them."""
    missing, state = max(n_inputs - len(state["clues.mean"]), 0), dict(state)
    for name in ("critic.0.weight", "critic.0.weight.exp_avg", "critic.0.weight.exp_avg_sq"):
        state[name] = np.pad(state[name], [(0, 0), (0, missing)])
    for name, value in (("clues.mean", 0), ("clues.variance", 1)):
        state[name] = np.pad(state[name], (0, missing), constant_values=value)
    return state


def _clip_gradients(model: Model) -> None:
    """Clips the critic's and the actor's gradients separately, so neither holds the other back."""
    for critic in (True, False):
        part = [value for name, value in model.named_parameters() if ("critic" in name) == critic]
        nn.utils.clip_grad_norm_(part, _LARGEST_GRADIENT, foreach=True)


def _weights(model: Model, envs: TrainingEnv, settings: PPO) -> Weights:
    (layers, gru), config = model.export(), envs.config
    return DenseNetwork(
        "actor",
        config.observation,
        envs.inputs,
        envs.heads,
        layers,
        config.rates,
        activation=settings.activation,
        play=settings.play,
        gru=gru,
        subchannels=config.subchannels,
        power_levels_db=config.power_levels_db,
    ).weights()
