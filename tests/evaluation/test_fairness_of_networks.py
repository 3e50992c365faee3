"""The check of fairness on PyTorch networks."""

import pytest

from gosc_env import FunctionPolicy, evaluate
from gosc_env.evaluation.fairness import judge

torch = pytest.importorskip("torch")
nn = torch.nn
OPTIONS = {"control": "comm", "action": "compact", "max_cycles": 25}


class Attention(nn.Module):
    def __init__(self, mask=None):
        super().__init__()
        self.layer, self.mask = nn.MultiheadAttention(32, 2, batch_first=True), mask

    def forward(self, rows):
        teams = rows.reshape(-1, 6, 32)
        return rows + self.layer(teams, teams, teams, attn_mask=self.mask)[0].reshape(-1, 32)


class Recurrent(nn.Module):
    """Keeps its state in a buffer, by row. Rows never leave a batch in 25 slots."""

    def __init__(self):
        super().__init__()
        self.cell = nn.GRUCell(32, 32)
        self.register_buffer("state", torch.zeros(72, 32))

    def forward(self, rows):
        return self.state.copy_(self.cell(rows, self.state))


LAYERS = {
    "layer normalisation": (lambda: nn.LayerNorm(32), "fair"),
    "frozen batch normalisation": (lambda: nn.BatchNorm1d(32).eval(), "fair"),
    "dropout": (nn.Dropout, "fair"),
    "a recurrent cell": (Recurrent, "fair"),
    "attention to itself": (lambda: Attention(~torch.eye(6, dtype=bool)), "fair"),
    "attention to teammates": (Attention, "unfair"),
    "batch normalisation": (lambda: nn.BatchNorm1d(32), "unfair"),
    "a GRU along the rows": (lambda: Along(32, 32), "unfair"),
}


class Along(nn.GRU):
    def forward(self, rows):
        return super().forward(rows)[0]


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("sampling", [False, True])
@pytest.mark.parametrize("name", LAYERS)
def test_a_network_is_judged_and_left_as_it_was(name, sampling):
    torch.manual_seed(0)
    make, expected = LAYERS[name]
    network = nn.Sequential(nn.Linear(79, 32), make(), nn.Linear(32, 8, bias=False))

    @torch.no_grad()
    def act(observations):
        logits = 10 * network(torch.from_numpy(observations))
        return (
            torch.distributions.Categorical(logits=logits).sample()
            if sampling
            else logits.argmax(1)
        )

    def state():
        return [each.tolist() for each in (torch.get_rng_state(), *network.state_dict().values())]

    before = state()
    assert judge(FunctionPolicy(act, batched=True), **OPTIONS).status == expected
    assert state() == before


def test_a_lazy_layer_still_works_afterwards():
    layer = nn.LazyLinear(8)
    policy = FunctionPolicy(lambda rows: layer(torch.from_numpy(rows)).argmax(1), batched=True)
    assert judge(policy, **OPTIONS).status == "fair"
    assert len(evaluate(policy, range(2), **OPTIONS)) == 2


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("deterministic", [False, True])
def test_a_model_of_stable_baselines_is_fair(deterministic):
    sb3 = pytest.importorskip("stable_baselines3")
    from gosc_env.adapters.sb3 import SB3Policy, SB3VecEnv

    model = sb3.PPO("MlpPolicy", SB3VecEnv(1, **OPTIONS), n_steps=32, seed=0)
    predicts = FunctionPolicy(lambda obs: model.predict(obs, deterministic=deterministic)[0], True)
    for policy in SB3Policy(model, deterministic), predicts:
        assert judge(policy, **OPTIONS).status == "fair"
