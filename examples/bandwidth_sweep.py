"""A variational communicator pays for its bits, and a sweep shows what they buy.

python examples/bandwidth_sweep.py [SLOTS] [--penalties 0 0.001 0.005]

As in IMAC (Wang et al., 2020), a note is drawn from a Gaussian that is held near a prior. The
network also chooses when to send and how many bits. The command line can train it too:
`gosc train talk FOLDER --model bandwidth_sweep:Net,penalty=0.001 --scenario attrition`.
"""

import argparse
from functools import partial

import matplotlib.pyplot as plt
import torch
from torch import nn
from torch.distributions import Normal, kl_divergence

from gosc_env import evaluate
from gosc_policies.communicators import Communicator, Decision
from gosc_policies.learned import Talk, train


class Net(Communicator):
    def __init__(self, sizes, penalty=0.0, beta=1e-4, width=96):
        super().__init__(sizes)
        self.penalty, self.beta = penalty, beta
        self.encode = nn.Sequential(nn.Linear(sizes.observation, width), nn.ReLU())
        self.read = nn.Sequential(nn.Linear(sizes.note_features, width), nn.ReLU())
        self.cell = nn.GRUCell(2 * width, width)
        self.note = nn.Linear(width, 2 * sizes.note_bits)
        self.priority = nn.Linear(2 * width, sizes.blocks)
        self.radio = nn.Linear(sizes.observation, 1 + sizes.note_bits)

    def initial_state(self):
        return torch.zeros(self.cell.hidden_size)

    def forward(self, observation, inbox, state):
        encoded = self.encode(observation)
        state = self.cell(torch.cat([encoded, inbox.new @ self.read(inbox.notes)]), state)
        mean, spread = self.note(encoded).chunk(2)
        note = Normal(mean, 0.01 + spread.sigmoid())
        radio = self.radio(observation)
        send, length = radio[0], radio[1:]
        lengths = torch.arange(1.0, 1 + len(length), device=length.device)
        bits = send.sigmoid() * (length.softmax(0) @ lengths)  # the expected number
        kl = kl_divergence(note, Normal(0.0, 1.0)).sum()
        losses = {"kl": self.beta * kl, "bandwidth": self.penalty * bits}
        priority = self.priority(torch.cat([state, encoded]))
        drawn = note.rsample() if self.training else mean
        return Decision(drawn, priority, state, send, length=length, losses=losses)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", type=int, nargs="?", default=30_000, help="to train each on")
    parser.add_argument("--penalties", type=float, nargs="+", default=[0.0, 1e-3, 5e-3])
    given = parser.parse_args()
    unseen = range(100_000, 100_000 + max(given.slots // 60, 10))
    size = {"missions": 16, "updates": 40} if given.slots > 1000 else {"missions": 4, "updates": 2}
    policies = {"a silent team": "sectors"}
    for penalty in given.penalties:
        trainer = Talk(model=partial(Net, penalty=penalty), steps=given.slots, **size)
        folder = f"runs/bandwidth/{penalty:g}"
        policies[f"penalty {penalty:g}"] = train(trainer, folder, scenario="attrition")
    for label, policy in policies.items():
        missions = evaluate(policy, unseen, scenario="attrition")
        bits, objective = missions["payload_bits"].mean(), missions["objective"]
        plt.errorbar(bits, objective.mean(), 1.96 * objective.sem(), fmt="o", label=label)
        print(f"{label:>16}: objective {objective.mean():.1f} for {bits:,.0f} bits")
    plt.xlabel("bits sent in a mission, with headers and confirmations")
    plt.ylabel("objective, with a 95% interval (lower is better)")
    plt.legend()
    plt.savefig("bandwidth_sweep.png")
