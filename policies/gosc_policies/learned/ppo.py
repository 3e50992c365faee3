"""MAPPO and IPPO on `vector_env`, with one actor for all agents and an optional warm start.

Tensors are shaped (slots, missions, agents, ...), and (samples, agents, ...) in a minibatch.
"""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gosc_env import Actions, OptionError, Policy
from gosc_env.api.actions import HEADS
from gosc_env.api.vector import GoscVectorEnv
from gosc_env.errors import missing_extra
from gosc_env.jit import Array
from gosc_env.policy.registry import as_policy
from gosc_policies.learned.inputs import flatten, input_names
from gosc_policies.learned.runs import MEASURES, Run, mission_seeds
from gosc_policies.learned.settings import PPO
from gosc_policies.learned.weights import Weights

try:
    import torch
    from torch import Tensor, nn
except ImportError as error:
    raise missing_extra("The PPO trainer", "train") from error

# The odds of a head's first choice against all its others, at the start: follow the planner, and
# say little. Confirmations are not listed, since no search ends without them.
_FIRST_ODDS = {
    "target_x": 100.0,
    "target_y": 100.0,
    "evidence_length": 20.0,
    "report": 50.0,
    "intent_rate": 10.0,
    "evidence_rate": 10.0,
    "stream_rate": 10.0,
}
_MASKED = -1e4  # a logit whose probability is exactly 0, and that gives no NaN
_LARGEST_GRADIENT = 0.5
_IMITATION_BOOST = 5  # supervised learning bears a higher learning rate
_ADAM_STATE = ("step", "exp_avg", "exp_avg_sq")


class Batch(NamedTuple):
    inputs: Tensor
    states: Tensor  # what the critic sees; a central one has an agent axis of length 1
    masks: Tensor
    choices: Tensor
    log_chances: Tensor  # of the choices, when they were made
    advantages: Tensor
    returns: Tensor


def mlp(*widths: int) -> nn.Sequential:
    layers: list[nn.Module] = []
    for before, after in itertools.pairwise(widths):
        layer = nn.Linear(before, after)
        nn.init.orthogonal_(layer.weight, 2**0.5)
        nn.init.zeros_(layer.bias)
        layers += [layer, nn.Tanh()]
    nn.init.orthogonal_(layer.weight, 0.01)
    return nn.Sequential(*layers[:-1])


class Model(nn.Module):
    """The actor and the critic. The critic works in units of `value_scale`."""

    def __init__(self, env: GoscVectorEnv, settings: PPO) -> None:
        super().__init__()
        self.config, layout = env.config, env.view.action_layout
        self.heads = dict(zip(layout.names, layout.sizes.tolist(), strict=True))
        self.sizes = list(self.heads.values())
        self.inputs = input_names(env.config.observation)
        central = settings.critic == "central"
        seen = env.single_state_space.shape[0] if central else len(self.inputs)
        self.actor = mlp(len(self.inputs), *settings.hidden, sum(self.sizes))
        self.critic = mlp(seen, *settings.hidden, 1)
        self.value_scale = 30.0 if env.config.task == "search" else 1.0
        biases = self._actor_layers()[-1].bias.data.split(self.sizes)
        for name, bias in zip(self.heads, biases, strict=True):
            if name in _FIRST_ODDS:
                bias[0] = np.log(_FIRST_ODDS[name] * (len(bias) - 1))

    def log_chances(self, inputs: Tensor, masks: Tensor) -> Tensor:
        """Of every choice, with the heads side by side as in `action_masks`."""
        logits = self.actor(inputs).masked_fill(~masks, _MASKED)
        # PyTorch's softmax is several times faster over a leading axis than over a short last one.
        heads = logits.movedim(-1, 0).contiguous().split(self.sizes)
        return torch.cat([head.log_softmax(0) for head in heads]).movedim(0, -1)

    def sample(self, log_chances: Tensor) -> Tensor:
        heads = log_chances.exp().split(self.sizes, -1)
        totals = [head.cumsum(-1) for head in heads]
        below = [
            total < (1 - torch.rand_like(total[..., :1])) * total[..., -1:] for total in totals
        ]
        return torch.stack([passed.sum(-1) for passed in below], -1)

    def log_chance_of(self, choices: Tensor, log_chances: Tensor) -> Tensor:
        starts = torch.tensor([0, *itertools.accumulate(self.sizes[:-1])])
        return log_chances.gather(-1, starts + choices).sum(-1)

    def values(self, states: Tensor) -> Tensor:
        return self.value_scale * self.critic(states).squeeze(-1)

    def weights(self) -> Weights:
        layers = tuple(
            (layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy())
            for layer in self._actor_layers()
        )
        config = self.config
        return Weights("actor", config.observation, self.inputs, self.heads, layers, config.rates)

    def _actor_layers(self) -> list[nn.Linear]:
        return [layer for layer in self.actor if isinstance(layer, nn.Linear)]


class Player:
    """Plays the missions, and turns `horizon` slots of them into a batch."""

    def __init__(self, env: GoscVectorEnv, model: Model, settings: PPO) -> None:
        self.env, self.model, self.settings = env, model, settings
        self.layout, self.actions = env.view.action_layout, Actions(env.view.shape)
        self.columns = [HEADS.index(name) for name in self.layout.names]
        self.inputs, self.states = self._look(env.view.observations)

    @torch.no_grad()
    def play(self, teacher: Policy | None) -> tuple[Batch, Array]:
        """A batch of the actor's play, or the teacher's, and the measures of ended missions."""
        slots, outcomes, ended = [], [], [np.zeros((0, len(MEASURES)))]
        for _ in range(self.settings.horizon):
            masks = torch.from_numpy(self.env.action_masks())
            log_chances = self.model.log_chances(self.inputs, masks)
            choices = self._ask(teacher, masks) if teacher else self.model.sample(log_chances)
            log_chance = self.model.log_chance_of(choices, log_chances)
            slots.append((self.inputs, self.states, masks, choices, log_chance))

            self.actions.heads[..., self.columns] = choices.numpy()
            observations, *outcome, infos = self.env.step(self.layout.export(self.actions))
            outcomes.append(tuple(map(torch.from_numpy, outcome)))
            self.inputs, self.states = self._look(observations)
            if infos:
                metrics = infos["final_info"]["metrics"]
                ended.append(np.stack([metrics[name] for name in MEASURES], 1)[infos["_final_obs"]])

        inputs, states, masks, choices, log_chance = map(torch.stack, zip(*slots, strict=True))
        rewards, terminated, truncated = map(torch.stack, zip(*outcomes, strict=True))
        values = self.model.values(torch.cat([states, self.states[None]]))
        gains = advantages(rewards.float(), values, terminated, truncated, self.settings)
        batch = inputs, states, masks, choices, log_chance, gains, gains + values[:-1]
        return Batch(*(part.flatten(0, 1) for part in batch)), np.concatenate(ended)

    def _look(self, observations: Array) -> tuple[Tensor, Tensor]:
        inputs = torch.from_numpy(flatten(observations, self.env.config.observation))
        central = self.settings.critic == "central"
        return inputs, torch.from_numpy(self.env.state())[:, None] if central else inputs

    def _ask(self, teacher: Policy, masks: Tensor) -> Tensor:
        """Its choices, with each masked one replaced by the nearest that is not."""
        self.layout.load(teacher.actions(self.env), self.actions)
        highest = torch.stack([head.sum(-1) - 1 for head in masks.split(self.model.sizes, -1)], -1)
        return torch.from_numpy(self.actions.heads[..., self.columns]).minimum(highest)


def advantages(
    rewards: Tensor, values: Tensor, terminated: Tensor, truncated: Tensor, settings: PPO
) -> Tensor:
    """Generalised advantage estimation. `values` has one slot more than the others.

    A mission that hit the time limit was not over, so it is bootstrapped. Its last value stands
    in for that of the state after it, which the next mission has replaced.
    """
    following = torch.where(truncated, values[:-1], values[1:]) * ~terminated
    gains = rewards + settings.discount * following - values[:-1]
    carried = settings.discount * settings.gae_lambda * ~(terminated | truncated)
    for slot in reversed(range(len(gains) - 1)):
        gains[slot] += carried[slot] * gains[slot + 1]
    return gains


def loss(model: Model, batch: Batch, settings: PPO, imitating: bool) -> Tensor:
    log_chances = model.log_chances(batch.inputs, batch.masks)
    log_chance = model.log_chance_of(batch.choices, log_chances)
    value_loss = ((model.values(batch.states) - batch.returns) / model.value_scale).square().mean()
    if imitating:
        return value_loss - log_chance.mean()
    gains = (batch.advantages - batch.advantages.mean()) / (
        batch.advantages.std(correction=0) + 1e-8
    )
    ratio = (log_chance - batch.log_chances).exp()
    clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
    policy_loss = -torch.minimum(ratio * gains, clipped * gains).mean()
    entropy = -(log_chances.exp() * log_chances).sum(-1).mean()
    return value_loss + policy_loss - settings.entropy * entropy


def update(model: Model, adam: torch.optim.Adam, batch: Batch, settings: PPO, copy: bool) -> None:
    for _ in range(settings.epochs):
        for rows in torch.randperm(len(batch.inputs)).tensor_split(settings.minibatches):
            adam.zero_grad()
            loss(model, Batch(*(part[rows] for part in batch)), settings, copy).backward()
            for network in (model.actor, model.critic):
                nn.utils.clip_grad_norm_(network.parameters(), _LARGEST_GRADIENT)
            adam.step()


def train(run: Run, settings: PPO, workers: int) -> None:
    teacher = None if settings.imitate is None else as_policy(settings.imitate)
    for name, value in teacher.needs(run.config).items() if teacher else ():
        if getattr(run.config, name) != value:
            raise OptionError(f"the policy to imitate needs {name}={value!r}: train with that")
    env = GoscVectorEnv(run.config, settings.missions, workers)
    with run.open(), _own_torch(workers, int(run.random().integers(2**63))):
        env.reset(seed=mission_seeds(run.random(), settings.missions).tolist())
        model = Model(env, settings)
        adam = torch.optim.Adam(model.parameters(), eps=1e-5, fused=True)
        if run.state:
            _restore(model, adam, run.state)
        player = Player(env, model, settings)
        while run.remaining:
            imitating = teacher is not None and run.steps < settings.imitation_steps
            rate = settings.learning_rate * run.remaining
            adam.param_groups[0]["lr"] = rate * (_IMITATION_BOOST if imitating else 1)
            batch, ended = player.play(teacher if imitating else None)
            update(model, adam, batch, settings, imitating)
            run.record(len(batch.inputs), ended, model.weights(), _snapshot(model, adam))


@contextlib.contextmanager
def _own_torch(threads: int, seed: int) -> Iterator[None]:
    """Leaves the caller's random state and thread count as they were."""
    usual = torch.get_num_threads()
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        torch.set_num_threads(threads)
        try:
            yield
        finally:
            torch.set_num_threads(usual)


def _snapshot(model: Model, adam: torch.optim.Adam) -> dict[str, Array]:
    tensors: dict[str, Any] = dict(model.named_parameters())
    for name, parameter in model.named_parameters():
        tensors |= {f"{name}.{key}": adam.state[parameter][key] for key in _ADAM_STATE}
    return {name: tensor.detach().numpy().copy() for name, tensor in tensors.items()}


def _restore(model: Model, adam: torch.optim.Adam, state: dict[str, Array]) -> None:
    for name, parameter in model.named_parameters():
        parameter.data.copy_(torch.tensor(state[name]))
        adam.state[parameter] = {key: torch.tensor(state[f"{name}.{key}"]) for key in _ADAM_STATE}
