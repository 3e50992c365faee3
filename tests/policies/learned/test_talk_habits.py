"""Ordinary PyTorch habits either train and play as written, or are refused before any work."""

import random
import types
from unittest import mock

import numpy as np
import pytest

pytest.importorskip("torch")

import torch
from torch import distributions, nn
from torch.func import functional_call, stack_module_state

from communicator_helpers import SHORT, Small, tiny
from gosc_env import Config, OptionError, evaluate
from gosc_policies.learned import Notes, load_communicator, train
from gosc_policies.learned.talk.batching import Inputs, decide
from gosc_policies.learned.talk.saving import sizes_for
from learning_helpers import tiny_ppo

pytestmark = pytest.mark.filterwarnings("ignore:the notes of .* seem to go unused")
SIZES = sizes_for(Config(control="priority", note_bits=8))
SHARED = nn.Linear(8, 8)


def with_part(make, use):
    """A network that keeps `make()` as `self.part`, and whose bits are `use(part, bits)`."""

    class Net(Small):
        def __init__(self, sizes):
            super().__init__(sizes)
            self.part = make()

        def forward(self, observation, inbox, state):
            decision = super().forward(observation, inbox, state)
            return decision._replace(bits=use(self.part, decision.bits))

    return Net


def with_buffer(values, **how):
    layer = nn.Identity()
    layer.register_buffer("values", values, **how)
    return layer


class Extra(nn.Identity):
    def get_extra_state(self):
        return {"temperature": 1.0}


class Annealed(nn.Module):
    calls = 0

    def forward(self, bits):
        if self.training:
            self.calls += 1
        return bits * (1 + self.calls)


def gated_noise():
    """Its noise has no effect until the gate has learned."""
    layer = nn.Module()
    layer.gate, layer.noise = nn.Parameter(torch.zeros(8)), torch.randn(8)
    return layer


def call(part, bits):
    return part(bits)


WASTEFUL = {
    "tensor": (lambda: torch.randn(8), torch.mul, "lack self.part:"),
    "permutation": (lambda: torch.randperm(8), lambda p, b: b[p], "lack self.part:"),
    "number": (random.random, lambda p, b: p * b, "lack self.part:"),
    "behind zeros": (gated_noise, lambda p, b: b + p.gate * p.noise, "lack self.part.noise:"),
    "unsaved buffer": (
        lambda: with_buffer(torch.randn(8), persistent=False),
        lambda p, b: p.values * b,
        "lack self.part.values:",
    ),
    "counter": (Annealed, call, "lack self.part.calls:"),
    "dict": (lambda: {"a": [nn.Linear(8, 8)]}, lambda p, b: p["a"][0](b), "in self.part that"),
    "namespace": (
        lambda: types.SimpleNamespace(layer=nn.Linear(8, 8)),
        lambda p, b: p.layer(b),
        "in self.part that",
    ),
    "bare leaf": (lambda: torch.ones(8, requires_grad=True), torch.mul, "in self.part that"),
    "scaled parameter": (lambda: nn.Parameter(torch.ones(8)) / 2, torch.mul, "in self.part that"),
    "global": (int, lambda _, bits: SHARED(bits), "in a global"),
    "float64": (lambda: nn.Linear(8, 8).double(), call, "self.part.weight is torch.float64"),
    "bfloat16": (lambda: nn.Linear(8, 8).bfloat16(), call, "self.part.weight cannot be saved"),
    "extra state": (Extra, call, "part._extra_state cannot be saved.*get_extra_state"),
    "sparse": (
        lambda: nn.Embedding(2, 8, sparse=True),
        lambda p, b: b + p(torch.tensor(0)),
        "cannot take a gradient step",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(("make", "use", "message"), WASTEFUL.values(), ids=WASTEFUL)
def test_what_would_waste_a_run_is_named_before_it_starts(make, use, message, tmp_path):
    with pytest.raises(OptionError, match=message):
        train(tiny(model=with_part(make, use)), tmp_path / "run", **SHORT)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_a_random_initial_state_is_refused(tmp_path):
    class Net(Small):
        def initial_state(self):
            return torch.randn(3)

    with pytest.raises(OptionError, match="random in initial_state"):
        train(tiny(model=Net), tmp_path, **SHORT)


MASK = torch.tensor([0.0] * 7 + [-torch.inf])
SOUND = {
    "infinite buffer": (lambda: with_buffer(MASK), lambda p, b: (b + p.values).softmax(0) - 0.1),
    "random buffer": (lambda: with_buffer(torch.randn(8)), lambda p, b: p.values * b),
    "constant": (lambda: torch.arange(8.0) - 3, torch.mul),
    "cast float64": (lambda: nn.Linear(8, 8).double(), lambda p, b: p(b.double())),
    "weight norm": (lambda: nn.utils.parametrizations.weight_norm(nn.Linear(8, 8)), call),
}


@pytest.mark.slow
@pytest.mark.parametrize(("make", "use"), SOUND.values(), ids=SOUND)
def test_a_sound_network_plays_the_same_at_every_load(make, use, tmp_path):
    policy = train(tiny(model=with_part(make, use), steps=1), tmp_path, **SHORT)
    played = (evaluate(one, range(3), workers=1, **SHORT) for one in (policy, tmp_path))
    assert next(played).equals(next(played))


@pytest.mark.slow
def test_an_initial_state_learns(tmp_path):
    class Net(Small):
        def __init__(self, sizes):
            super().__init__(sizes)
            self.first = nn.Parameter(torch.zeros(sizes.blocks))

        def initial_state(self):
            return self.first.tanh()

        def forward(self, observation, inbox, state):
            return super().forward(observation, inbox, state)._replace(priority=state)

    def towards_a_half(decisions, truth):
        return (decisions.priority - 0.5).square().mean(-1) + 0 * decisions.bits.sum(-1)

    trainer = tiny(model=Net, loss=towards_a_half, updates=40, learning_rate=0.2)
    with pytest.warns(UserWarning, match="never learn self.priority.weight, self.priority.bias,"):
        learned = load_communicator(train(trainer, tmp_path, **SHORT)).initial_state()
    assert learned.detach().numpy() == pytest.approx(0.5, abs=0.05)


NOISES = {
    "normal": lambda x: distributions.Normal(x, 1.0).rsample(),
    "several": lambda x: distributions.Normal(x, 1.0).rsample((3,)).mean(0),
    "prior": lambda x: x + distributions.Normal(torch.zeros(8), 1.0).rsample(),
    "sample": lambda x: x + distributions.Normal(torch.zeros(8), 1.0).sample(),
    "multivariate": lambda x: distributions.MultivariateNormal(x, torch.eye(8)).rsample(),
    "laplace": lambda x: distributions.Laplace(x, 1.0).rsample(),
    "exponential": lambda x: distributions.Exponential(x.exp()).rsample(),
    "gamma": lambda x: distributions.Gamma(x.exp(), 1.0).rsample(),
    "gumbel": lambda x: distributions.Gumbel(x, 1.0).rsample(),
    "concrete": lambda x: distributions.RelaxedBernoulli(torch.tensor(1.0), logits=x).rsample(),
    "one hot": lambda x: distributions.RelaxedOneHotCategorical(
        torch.tensor(1.0), logits=x
    ).rsample(),
    "softmax": lambda x: nn.functional.gumbel_softmax(x),
    "hard softmax": lambda x: x * nn.functional.gumbel_softmax(torch.zeros(8, 2), hard=True)[:, 0],
    "by keyword": lambda x: nn.functional.gumbel_softmax(logits=x),
    "in place": lambda x: x + torch.empty(8).uniform_(),
    "randn_like": lambda x: x + torch.randn_like(x),
}


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
def test_each_drone_draws_its_own_noise_with_gradients(noise):
    torch.manual_seed(0)
    model = with_part(int, lambda _, bits: noise(bits))(SIZES)
    alike = Inputs(*(part[[1] * 4] for part in Inputs.sample(model, 5)))
    bits = decide(model, alike).bits
    assert len(bits.unique(dim=0)) == 4
    bits.square().sum().backward()
    assert model.bits.weight.grad.any()


@pytest.mark.filterwarnings("ignore:There is a performance drop")
def test_a_dirichlet_is_refused_with_a_way_round_that_works():
    refused = with_part(int, lambda _, x: distributions.Dirichlet(x.exp()).rsample())(SIZES)
    with pytest.raises(OptionError, match="Gamma draws over their sum"):
        decide(refused, Inputs.sample(refused, 5))
    gamma = with_part(int, lambda _, x: distributions.Gamma(x.exp(), 1.0).rsample())(SIZES)
    assert decide(gamma, Inputs.sample(gamma, 5)).bits.requires_grad


@pytest.mark.slow
def test_what_training_would_lose_is_named(tmp_path):
    class Counting(Small):
        calls = 0

        def forward(self, *inputs):
            if self.training:
                self.calls += 1
            return super().forward(*inputs)

    def loss(decisions, truth):
        return SHARED(decisions.bits).sum(-1)

    with pytest.warns(UserWarning) as caught:
        train(tiny(model=Counting, loss=loss, steps=1), tmp_path, **SHORT)
    said = " ".join(str(warning.message) for warning in caught)
    assert "sets self.calls in training" in said and "the loss has weights" in said


RECURRENT = {
    "on constants": (lambda: nn.GRUCell(2, 8), lambda cell, b: b + cell(torch.ones(2))),
    "mapped again": (lambda: nn.GRUCell(2, 2), lambda c, b: torch.vmap(c)(b.view(4, 2)).flatten()),
    "both ways": (
        lambda: nn.LSTM(2, 1, 2, batch_first=True, bidirectional=True),
        lambda lstm, b: lstm(b.view(2, 2, 2))[0].flatten(),
    ),
    "with dropout": (
        lambda: nn.GRU(2, 2, 2, dropout=1e-9),
        lambda g, b: g(b.view(4, 2))[0].flatten(),
    ),
}


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(("make", "use"), RECURRENT.values(), ids=RECURRENT)
@pytest.mark.filterwarnings("ignore:There is a performance drop")
def test_a_recurrent_layer_gets_the_gradient_that_it_would_without_vmap(make, use):
    model = with_part(make, use)(SIZES)
    inputs, weight = Inputs.sample(model, 5), next(model.part.parameters())
    alone = [use(model.part, model.bits(row)) for row in inputs.observation]
    results = decide(model, inputs).bits, torch.stack(alone)
    gradients = (torch.autograd.grad(bits.square().sum(), weight)[0] for bits in results)
    assert torch.allclose(*results, atol=1e-5) and torch.allclose(*gradients, atol=1e-5)


@pytest.mark.filterwarnings("ignore:There is a performance drop")
def test_the_callers_own_vmap_is_left_alone():
    evaluate("commnet", [0], workers=1, **SHORT)
    cells, inputs = [nn.GRUCell(4, 4) for _ in range(3)], torch.randn(3, 2, 4)
    together = torch.vmap(lambda weights, x: functional_call(cells[0], weights, (x,)))
    alone = torch.stack([cell(x) for cell, x in zip(cells, inputs, strict=True)])
    assert torch.allclose(together(stack_module_state(cells)[0], inputs), alone, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "trainer", [tiny(steps=1), tiny_ppo(), Notes(steps=1, missions=2, updates=1)], ids=type
)
def test_training_on_the_cpu_touches_no_gpu_and_no_generator(trainer, tmp_path, monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    for name in ("get_rng_state", "manual_seed", "manual_seed_all"):
        monkeypatch.setattr(torch.cuda, name, mock.Mock(side_effect=RuntimeError("no driver")))
    before = torch.get_rng_state()
    train(trainer, tmp_path, **SHORT)
    assert np.array_equal(torch.get_rng_state(), before)
