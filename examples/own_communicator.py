"""A network of your own learns to talk, and beats the best silent team.

python examples/own_communicator.py [SLOTS]

Three of six drones fail early in `attrition`, and only talk can tell the others what is left to
search. The command `gosc train talk FOLDER --model own_communicator:Net --scenario attrition`, run
from this folder, trains the same network. Its swapped notes show only that it reacts to content.
What content is worth is shown only by a twin that is trained without it.
"""

import sys

import torch
from torch import nn

from gosc_policies.analysis import listening
from gosc_policies.communicators import Communicator, Decision
from gosc_policies.learned import Talk, train


class Net(Communicator):
    """Written for one drone: no tensor has a batch axis."""

    def __init__(self, sizes):
        super().__init__(sizes)
        self.encode = nn.Sequential(nn.Linear(sizes.observation, 96), nn.ReLU())
        self.read = nn.Sequential(nn.Linear(sizes.note_features, 96), nn.ReLU(), nn.Linear(96, 96))
        self.cell = nn.GRUCell(96, 96)
        self.bits = nn.Linear(96, sizes.note_bits)
        self.priority = nn.Linear(2 * 96, sizes.blocks)

    def initial_state(self):
        return torch.zeros(96)

    def forward(self, observation, inbox, state):
        encoded = self.encode(observation)
        heard = inbox.new @ self.read(inbox.notes)  # the sum over the notes that have just arrived
        state = self.cell(encoded + heard, state)
        return Decision(self.bits(encoded), self.priority(torch.cat([state, encoded])), state)


if __name__ == "__main__":
    slots = int(sys.argv[1]) if len(sys.argv) > 1 else 40_000
    trainer = Talk(model=Net, steps=slots)
    policy = train(trainer, "runs/own_communicator", scenario="attrition", progress=True)
    unseen = range(100_000, 100_000 + max(slots // 130, 10))
    print(listening(policy, unseen, silent="sectors", scenario="attrition").round(1))
