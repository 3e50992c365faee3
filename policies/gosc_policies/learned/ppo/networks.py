"""The actor and the critic that `trainer.py` trains.

Tensors are shaped (slots, missions, agents, ...).
"""

import itertools

import numpy as np
import torch
from torch import Tensor, nn

from gosc_policies.learned.dense import Layer
from gosc_policies.learned.ppo import PPO

# The odds of a head's first choice against all its others, at the start: follow the planner, and
# say little. Confirmations are not listed, since no search ends without them.
_FIRST_ODDS = {
    "target_x": 100.0,
    "target_y": 100.0,
    "move": 5.0,
    "evidence_length": 20.0,
    "report": 50.0,
    "intent_rate": 2.0,
    "evidence_rate": 2.0,
    "stream_rate": 10.0,
    "subchannel": 10.0,
}
# The logit that each level of a priority block has over the one below, at the start. Maps then
# begin nearly flat, where uniform levels would span a factor of 50,000.
_PRIORITY_SLOPE = 0.25
_MASKED = -1e4  # a logit whose probability is exactly 0, and that gives no NaN
_NEGLIGIBLE = -50.0  # exp is ten times slower where it underflows
_SMALLEST_INPUT_STD = 0.1  # or a feature that is seldom set would be huge when it is
_SMALLEST_VALUE_STD = 1e-6


class Standardiser(nn.Module):
    """Takes away the mean of all the samples so far, and divides by their standard deviation."""

    mean: Tensor
    variance: Tensor
    count: Tensor

    def __init__(self, width: int, smallest_std: float) -> None:
        super().__init__()
        self.smallest_std = smallest_std
        self.register_buffer("mean", torch.zeros(width))
        self.register_buffer("variance", torch.ones(width))
        self.register_buffer("count", torch.zeros(()))

    @property
    def std(self) -> Tensor:
        return self.variance.sqrt().clamp(min=self.smallest_std)

    def forward(self, values: Tensor) -> Tensor:
        return (values - self.mean) / self.std

    def update(self, samples: Tensor) -> None:
        samples = samples.reshape(-1, len(self.mean))
        self.count += len(samples)
        share, shift = len(samples) / self.count, samples.mean(0) - self.mean
        variance = (samples - samples.mean(0)).square().mean(0)
        self.variance += share * (variance + (1 - share) * shift**2 - self.variance)
        self.mean += share * shift


def mlp(widths: list[int], activation: str) -> nn.Sequential:
    layers: list[nn.Module] = []
    for before, after in itertools.pairwise(widths):
        layer = nn.Linear(before, after)
        nn.init.orthogonal_(layer.weight)
        nn.init.zeros_(layer.bias)
        layers += [layer, nn.ReLU(inplace=True) if activation == "relu" else nn.Tanh()]
    nn.init.orthogonal_(layer.weight, 0.01)
    return nn.Sequential(*layers[:-1])


class Model(nn.Module):
    """The actor and the critic. With `memory`, the actor also reads a GRU's state."""

    def __init__(
        self, n_inputs: int, n_critic_inputs: int, heads: dict[str, int], settings: PPO
    ) -> None:
        super().__init__()
        self.sizes, self.width = list(heads.values()), settings.memory
        self.starts = torch.tensor([0, *itertools.accumulate(self.sizes[:-1])])
        hidden, activation = settings.hidden, settings.activation
        self.actor = mlp([n_inputs + self.width, *hidden, sum(self.sizes)], activation)
        self.critic = mlp([n_critic_inputs, *hidden, 1], activation)
        self.gru = nn.GRUCell(n_inputs, self.width) if self.width else None
        self.inputs = Standardiser(n_inputs, _SMALLEST_INPUT_STD)
        self.critic_inputs = Standardiser(n_critic_inputs, _SMALLEST_INPUT_STD)
        self.returns = Standardiser(1, _SMALLEST_VALUE_STD)
        biases = self._linear_layers()[-1].bias.data.split(self.sizes)
        for name, bias in zip(heads, biases, strict=True):
            if name in _FIRST_ODDS:
                bias[0] = np.log(_FIRST_ODDS[name] * (len(bias) - 1))
            elif name.startswith("priority["):
                bias.copy_(_PRIORITY_SLOPE * torch.arange(1 - len(bias), 1))

    def logits(self, inputs: Tensor, first: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
        """Returns the logits of consecutive slots, and the next memory. `first` marks slot 0."""
        inputs = self.inputs(inputs)
        if self.gru is None:
            return self.actor(inputs), memory
        memories = []
        for seen, anew in zip(inputs, first, strict=True):
            kept = memory * ~anew[..., None]
            memory = self.gru(seen.flatten(0, 1), kept.flatten(0, 1)).view_as(memory)
            memories.append(memory)
        return self.actor(torch.cat([inputs, torch.stack(memories)], -1)), memory

    def log_probs(self, logits: Tensor, masks: Tensor) -> Tensor:
        """Returns all log-probabilities along a new first axis, where softmax is fastest."""
        heads = logits.masked_fill(~masks, _MASKED).movedim(-1, 0).contiguous().split(self.sizes)
        return torch.cat([head.log_softmax(0) for head in heads])

    def sample(self, log_probs: Tensor) -> Tensor:
        probs = log_probs.clamp(min=_NEGLIGIBLE).exp()
        totals = [head.cumsum(0) for head in probs.split(self.sizes)]
        draws = [(1 - torch.rand_like(total[0])) * total[-1] for total in totals]
        return torch.stack([(t < draw).sum(0) for t, draw in zip(totals, draws, strict=True)], -1)

    def log_prob_of(self, choices: Tensor, log_probs: Tensor) -> Tensor:
        return log_probs.gather(0, (self.starts + choices).movedim(-1, 0)).sum(0)

    def entropy(self, log_probs: Tensor) -> Tensor:
        log_probs = log_probs.clamp(min=_NEGLIGIBLE)
        return -(log_probs.exp() * log_probs).sum(0)

    def values(self, critic_inputs: Tensor) -> Tensor:
        standardised = self.critic(self.critic_inputs(critic_inputs))
        return (standardised * self.returns.std + self.returns.mean).squeeze(-1)

    @torch.no_grad()
    def export(self) -> tuple[tuple[Layer, ...], tuple[Layer, ...]]:
        """Returns the actor's layers and the GRU's, with the inputs' standardisation folded in."""
        first, *later = ((layer.weight, layer.bias) for layer in self._linear_layers())
        layers, gru = [self._on_raw_inputs(*first), *later], []
        if self.gru is not None:
            from_inputs = self._on_raw_inputs(self.gru.weight_ih, self.gru.bias_ih)
            gru = [from_inputs, (self.gru.weight_hh, self.gru.bias_hh)]
        return _as_arrays(layers), _as_arrays(gru)

    def _on_raw_inputs(self, matrix: Tensor, bias: Tensor) -> tuple[Tensor, Tensor]:
        own, of_memory = matrix.tensor_split([len(self.inputs.mean)], 1)
        own = own / self.inputs.std
        return torch.cat([own, of_memory], 1), bias - own @ self.inputs.mean

    def _linear_layers(self) -> list[nn.Linear]:
        return [layer for layer in self.actor if isinstance(layer, nn.Linear)]


def _as_arrays(layers: list[tuple[Tensor, Tensor]]) -> tuple[Layer, ...]:
    return tuple((m.detach().numpy().T.copy(), b.detach().numpy().copy()) for m, b in layers)
